"""Biondini's beam: reliability against plastic collapse, where the exact answer is known."""

from pathlib import Path

import stofem

model = stofem.load(Path(__file__).resolve().parents[1] / "models" / "biondini_beam.toml")

# At the mean, hinges at the clamp and under the load give the multiplier 3 Mp / (F l) = 2.8.
collapse = stofem.solve(model).collapse
print(f"Multiplier {collapse.multiplier:.3f}, with hinges at {' and '.join(hinge.place for hinge in collapse.hinges)}")

# A ratio of lognormals is lognormal, which gives the paper's Table 1: mean 3.05, deviation 1.03, beta 3.22.
result = stofem.run(model, method="mc", samples=500_000, seed=1)
theta = result.responses["theta"]
print(f"Sampled: mean {theta.mean:.2f}, deviation {theta.std:.2f}, beta = {result.failure.beta:.2f}")
