"""The correlation of normal scores that gives two variables their own (Nataf's model)."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import ndtr

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Marginal, Normal, Uniform
from stofem.probability.multinormal import both_exceed

_MOST_PAIRS_OF_STEPS = 40_000  # with more, the variables are as good as continuous
_TERMS = 120  # of the Hermite series; a polynomial of this order is still resolved by the grid below
_SCORES = np.linspace(-14, 14, 14_001)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()


@lru_cache(maxsize=256)
def _expansion(marginal: Marginal) -> tuple[Floats, Floats]:
    """The standardised variable on the grid of scores, and its coefficients on orthonormal Hermite polynomials."""
    if not np.isfinite(marginal.moments[1]):
        raise InputError("a variable with no finite variance has no correlation coefficient. Use gaussian = true.")
    x = marginal.from_score(_SCORES)
    x = x - _WEIGHTS @ x
    x /= np.sqrt(_WEIGHTS @ x**2)
    coefficients = np.zeros(_TERMS + 1)
    previous = np.ones_like(_SCORES)
    current = _SCORES
    for order in range(1, _TERMS + 1):
        coefficients[order] = (_WEIGHTS * x) @ current
        following = (_SCORES * current - np.sqrt(order) * previous) / np.sqrt(order + 1)
        previous = current
        current = following
    return x, coefficients


def score_correlation(first: Marginal, second: Marginal, rho: float) -> float:
    """Invert Mehler's series, rho = sum of a_k b_k r^k, which unlike a double integral is regular at r = 1 and -1."""
    if not rho or (isinstance(first, Normal) and isinstance(second, Normal)):
        return rho
    from scipy.optimize import brentq

    x, a = _expansion(first)
    y, b = _expansion(second)
    # The correlations of the variables when their scores are opposite, and when they are equal.
    least = float(_WEIGHTS @ (x * y[::-1]))
    most = float(_WEIGHTS @ (x * y))
    if not least - 1e-9 <= rho <= most + 1e-9:
        raise InputError(
            f"rho = {rho:.9g} cannot be attained: with these distributions the correlation lies between "
            f"{least:.4f} and {most:.4f}."
        )
    if rho <= least + 1e-12 or rho >= most - 1e-12:
        return float(np.sign(rho))
    if first.discrete and second.discrete and len(np.unique(x)) * len(np.unique(y)) <= _MOST_PAIRS_OF_STEPS:
        if abs(rho) >= abs(_stepped_correlation(first, second, np.sign(rho))):
            return float(np.sign(rho))
        return brentq(lambda r: _stepped_correlation(first, second, r) - rho, -1, 1, xtol=1e-15)
    # Two more terms make the series exact at both ends.
    high = most - polynomial.polyval(1, a * b)
    low = least - polynomial.polyval(-1, a * b)
    series = np.append(a * b, [(high - low) / 2, (high + low) / 2])
    return brentq(lambda r: polynomial.polyval(r, series) - rho, -1, 1, xtol=1e-15)


class _MidRanks(Marginal):
    """The rank of a discrete variable, from 0 to 1. Tied values share the mean of their ranks."""

    discrete = True

    def __init__(self, stepped: Marginal) -> None:
        self._last_scores = stepped.to_score(np.unique(stepped.from_score(_SCORES)))  # where each value ends
        edges = np.append(0, ndtr(self._last_scores))
        self._ranks = (edges[:-1] + edges[1:]) / 2

    def from_score(self, score: Floats) -> Floats:
        return self._ranks[np.searchsorted(self._last_scores[:-1], score)]

    def to_score(self, x: Floats) -> Floats:
        return self._last_scores[np.searchsorted(self._ranks, x)]

    def log_density(self, x: Floats) -> Floats:
        return np.log(np.diff(ndtr(self._last_scores), prepend=0))[np.searchsorted(self._ranks, x)]


def _ranks(marginal: Marginal) -> Marginal:
    if marginal.discrete:
        return _MidRanks(marginal)
    return Uniform(0, 1)


def score_correlation_of_ranks(first: Marginal, second: Marginal, rho: float) -> float:
    """For Spearman's coefficient `rho`, which is Pearson's of the ranks. Without ties it has a closed form."""
    if first.discrete or second.discrete:
        return score_correlation(_ranks(first), _ranks(second), rho)
    if abs(rho) == 1:  # the sine would miss it by rounding
        return rho
    return float(2 * np.sin(np.pi * rho / 6))


def _stepped_correlation(first: Marginal, second: Marginal, score_rho: float) -> float:
    """For two discrete variables, whose series converges too slowly: each is a sum of steps in its score."""
    values = [np.unique(marginal.from_score(np.linspace(-9, 9, 9001))) for marginal in (first, second)]
    a = first.to_score(values[0][:-1])
    b = second.to_score(values[1][:-1])
    covariances = both_exceed(a[:, None], b, np.asarray(score_rho)) - np.outer(ndtr(-a), ndtr(-b))
    return float(np.diff(values[0]) @ covariances @ np.diff(values[1]) / first.moments[1] / second.moments[1])


def variable_correlation(first: Marginal, second: Marginal, score_rho: float) -> float:
    """Pearson's coefficient of two variables whose scores have the correlation `score_rho`."""
    return float(polynomial.polyval(score_rho, _expansion(first)[1] * _expansion(second)[1]))
