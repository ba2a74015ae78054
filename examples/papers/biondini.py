"""Biondini's table 1, from a distribution fitted to 10,000 collapse multipliers of the beam."""

from functools import cache
from pathlib import Path

import numpy as np
from comparison import Figure, show

import stofem

model = stofem.load(Path(__file__).resolve().parents[2] / "models" / "biondini_beam.toml")
fitted = cache(lambda seed: stofem.run(model, method="fit", samples=10_000, seed=seed))

# A ratio of lognormals is lognormal.
mean, variance_of_log = 2.8 * (1 + 0.3**2), np.log((1 + 0.3**2) * (1 + 0.15**2))
figures = [
    Figure("Table 1: mean", "3.05", mean, lambda seed: fitted(seed).responses["theta"].mean),
    Figure(
        "Table 1: deviation",
        "1.03",
        mean * np.expm1(variance_of_log) ** 0.5,
        lambda s: fitted(s).responses["theta"].std,
    ),
    Figure(
        "Table 1: beta",
        "3.22",
        (np.log(mean) - variance_of_log / 2) / variance_of_log**0.5,
        lambda seed: fitted(seed).failure.beta,
    ),
]

if __name__ == "__main__":
    show(figures)
