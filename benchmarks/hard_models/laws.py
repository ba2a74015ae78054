"""Distributions of sums, by convolution on a grid. Every term is positive, so far tails keep their digits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator

# Loads are scaled so that the ordinary scatter of a margin is about 1. Rounding to this step moves p by under 0.5%.
STEP = 0.01
LOWEST = -12.0
HIGHEST = 40.0  # any load this far above its mean fails for certain, so the tail beyond is lumped here

Survival = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Law:
    """The probabilities `masses` at `first * STEP`, `(first + 1) * STEP` and so on."""

    first: int
    masses: np.ndarray

    @classmethod
    def of(cls, survival: Survival) -> "Law":
        cells = np.arange(round(LOWEST / STEP), round(HIGHEST / STEP) + 1)
        beyond = np.concatenate([[1.0], survival((cells[:-1] + 0.5) * STEP), [0.0]])
        masses = np.maximum(-np.diff(beyond), 0)
        used = np.flatnonzero(masses > 1e-40)
        return cls(int(cells[used[0]]), masses[used[0] : used[-1] + 1])

    @property
    def values(self) -> np.ndarray:
        return (self.first + np.arange(len(self.masses))) * STEP

    def __add__(self, other: "Law") -> "Law":
        return Law(self.first + other.first, np.convolve(self.masses, other.masses))

    def survival(self, x: np.ndarray) -> np.ndarray:
        beyond = np.cumsum(self.masses[::-1])[::-1]
        return np.interp(x, self.values - STEP / 2, beyond, left=1, right=0)


NOTHING = Law(0, np.ones(1))


def largest_of_normals(correlation: np.ndarray, generator: np.random.Generator) -> Survival:
    """The survival function of the largest of correlated standard normal variables, to about 0.5%.

    Each trial draws one variable beyond the level and the others given that one, and scores the union bound divided
    by the number beyond the level. This is unbiased, and its relative error is bounded at any level.
    """
    count = len(correlation)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    trials = 30_000
    chosen = np.arange(trials) % count
    free = generator.standard_normal((trials, count)) @ root.T
    residual = free - free[np.arange(trials), chosen][:, None] * correlation[chosen]
    shares = 1 - generator.random(trials)
    levels = np.arange(-3, 10.1, 0.5)
    tails = []
    for level in levels:
        common = np.mean(free.max(axis=1) > level)
        if common > 0.3:
            tails.append(common)
            continue
        forced = stats.norm.isf(shares * stats.norm.sf(level))
        beyond = (residual + forced[:, None] * correlation[chosen] > level).sum(axis=1)
        tails.append(count * stats.norm.sf(level) * np.mean(1 / np.maximum(beyond, 1)))
    log_tail = PchipInterpolator(levels, np.log(tails))
    return lambda x: np.exp(log_tail(np.clip(x, levels[0], levels[-1])))
