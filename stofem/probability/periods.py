"""From one reference period to another, taking the periods as independent and alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.closed_forms import GeneralisedExtreme
from stofem.probability.distributions.marginals import FARTHEST_SCORE, Gumbel, Marginal, with_tail_of


def convert_period(p: float, period: float, new_period: float) -> float:
    """The probability of failure in `new_period`, given that it is `p` in `period`."""
    if not (0 < p < 1 and 0 < period < np.inf and 0 < new_period < np.inf):
        raise InputError("the probability must lie between 0 and 1, and both periods must be above zero.")
    return float(-np.expm1(np.log1p(-p) * new_period / period))


def raised_score(score: Floats | float, power: float) -> Floats:
    """The score of Phi(score) ** power."""
    return ndtri_exp(power * log_ndtr(np.minimum(score, FARTHEST_SCORE)))


def beta_for_period(known: Mapping[float, float], period: float) -> float:
    """A target that passes through the `known` betas, by their periods, and falls as the period grows.

    Between them, the expected number of failures -ln(1 - p) is a power of the period. Outside them it is in
    proportion to the period, as for independent years (EN 1990, equation C.3).
    """
    if period in known:
        return known[period]
    periods = sorted(known)
    nearest = float(np.clip(period, periods[0], periods[-1]))
    log_counts = np.log(-log_ndtr([known[years] for years in periods]))
    count = np.exp(np.interp(np.log(nearest), np.log(periods), log_counts)) * period / nearest
    return float(ndtri_exp(-count))


@dataclass(frozen=True)
class _Largest(Marginal):
    parent: Marginal
    count: float

    def from_score(self, score: Floats) -> Floats:
        return self.parent.from_score(raised_score(score, 1 / self.count))

    def to_score(self, x: Floats) -> Floats:
        return raised_score(self.parent.to_score(x), self.count)

    def log_density(self, x: Floats) -> Floats:
        return self.parent.log_density(x) + np.log(self.count) + (self.count - 1) * log_ndtr(self.parent.to_score(x))

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self.parent.discrete

    @property
    def support(self) -> tuple[float, float]:
        return self.parent.support

    @cached_property
    def moments(self) -> tuple[float, float]:
        return with_tail_of(self.parent, super().moments)


def largest_of(marginal: Marginal, count: float) -> Marginal:
    """The maximum over `count` periods, which may be a fraction."""
    if not 0 < count < np.inf:
        raise InputError(f"maximum_of = {count:.9g} must be above zero.")
    if isinstance(marginal, Gumbel) and marginal.side == 1:
        return replace(marginal, location=marginal.location + marginal.scale * np.log(count))
    if isinstance(marginal, GeneralisedExtreme):
        return marginal.largest_of(count)
    return _Largest(marginal, count)
