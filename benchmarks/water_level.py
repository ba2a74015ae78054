"""What a random water level adds to the cost of a sample of the gravity dam."""

import time

import numpy as np
from common import ROOT, header, heading, row, target

import stofem
from stofem.coupling.problem import ModelProblem

CHUNKS = 8


def seconds_per_sample(model, settings):
    """The least CPU time to draw a chunk of samples and evaluate both limit states, as Monte Carlo does."""
    problem = ModelProblem(model, settings)
    generator = np.random.default_rng(1)
    times = []
    for _ in range(CHUNKS):
        start = time.process_time()
        u = generator.normal(size=(problem.chunk, problem.joint.dimension))
        problem.evaluate_physical(problem.joint.to_physical(u), sides_only=True)
        times.append(time.process_time() - start)
    return min(times) / problem.chunk


def main():
    heading("A random water level")
    model = stofem.load(ROOT / "models" / "gravity_dam.toml")
    fixed = seconds_per_sample(model, {"H": "20 m"})
    random = seconds_per_sample(model, {})
    header("Level", "A sample, one core")
    row("Fixed", f"{fixed * 1e9:.0f} ns")
    row("Random", f"{random * 1e9:.0f} ns")
    header("Ratio", "Value", "Target", "")
    target("Random over fixed level", random / fixed, 5, at_least=False)


if __name__ == "__main__":
    main()
