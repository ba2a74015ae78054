"""Distributions given by a table: a histogram, or the observed values themselves."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Marginal, score_of_tails


class Histogram(Marginal):
    """Uniform within each bin. `weights` are the bins' probabilities, to any scale."""

    def __init__(self, edges: Floats, weights: Floats) -> None:
        if np.ndim(edges) != 1 or np.ndim(weights) != 1 or len(edges) != len(weights) + 1:
            raise InputError(
                f"edges must be a list with one more entry than weights, but they have {np.size(edges)} and "
                f"{np.size(weights)}."
            )
        if (np.diff(edges) <= 0).any():
            raise InputError("the edges must rise from each to the next.")
        if (weights < 0).any() or not weights.any():
            raise InputError("the weights must be zero or more, and not all zero.")
        first, last = np.flatnonzero(weights)[[0, -1]]
        self.edges = edges[first : last + 2]
        self.shares = weights[first : last + 1] / weights.sum()
        self._below = np.append(0, np.cumsum(self.shares))  # the probability below each edge
        self._above = np.append(0, np.cumsum(self.shares[::-1]))  # and above each, from the last edge down

    def from_score(self, score: Floats) -> Floats:
        share = ndtr(-np.abs(score))
        low = np.interp(share, self._below, self.edges)
        high = np.interp(share, self._above, self.edges[::-1])
        return np.where(score < 0, low, high)

    def to_score(self, x: Floats) -> Floats:
        below = np.interp(x, self.edges, self._below)
        above = np.interp(x, self.edges, self._above[::-1])
        return score_of_tails(below, above)

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.shares / np.diff(self.edges))[np.searchsorted(self.edges[1:-1], x, side="right")]

    @property
    def support(self) -> tuple[float, float]:
        return float(self.edges[0]), float(self.edges[-1])

    @cached_property
    def moments(self) -> tuple[float, float]:
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        mean = float(self.shares @ middles)
        return mean, float(np.sqrt(self.shares @ ((middles - mean) ** 2 + np.diff(self.edges) ** 2 / 12)))


class Empirical(Marginal):
    """Each of the stored `values` is equally likely."""

    discrete = True

    def __init__(self, values: Floats) -> None:
        self.values = np.sort(np.atleast_1d(values))

    def from_score(self, score: Floats) -> Floats:
        return self.values[np.minimum((ndtr(score) * len(self.values)).astype(np.intp), len(self.values) - 1)]

    def to_score(self, x: Floats) -> Floats:
        return ndtri(np.searchsorted(self.values, x, side="right") / len(self.values))

    def log_density(self, x: Floats) -> Floats:
        return np.log((np.searchsorted(self.values, x, "right") - np.searchsorted(self.values, x)) / len(self.values))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @cached_property
    def moments(self) -> tuple[float, float]:
        return float(self.values.mean()), float(self.values.std())
