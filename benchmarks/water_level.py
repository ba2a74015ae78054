"""What a random water level adds to the cost of a sample of the gravity dam."""

import time

from common import MODELS, header, heading, row, target

import stofem

SAMPLES = (200_000, 2_200_000)  # the difference leaves out what a run costs once


def seconds_per_sample(model, settings):
    def cpu_time(samples):
        start = time.process_time()
        stofem.run(model, method="mc", samples=samples, seed=1, jobs=1, set=settings)
        return time.process_time() - start

    cpu_time(SAMPLES[0])
    few, many = (min(cpu_time(samples) for _ in range(2)) for samples in SAMPLES)
    return (many - few) / (SAMPLES[1] - SAMPLES[0])


def main():
    heading("A random water level")
    model = stofem.load(MODELS / "gravity_dam.toml")
    fixed = seconds_per_sample(model, {"H": "20 m"})
    random = seconds_per_sample(model, {})
    header("Level", "A sample, one core")
    row("Fixed", f"{fixed * 1e9:.0f} ns")
    row("Random", f"{random * 1e9:.0f} ns")
    header("Ratio", "Value", "Target", "")
    target("Random over fixed level", random / fixed, 5, at_least=False)


if __name__ == "__main__":
    main()
