"""The triangular and the generalised extreme value distribution, each exact to the end of both tails."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel, ndtr

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Gumbel, Marginal, score_of_tails

_STANDARD_GUMBEL = Gumbel(0, 1)
_SLIGHT_SHAPE = 0.05  # below this the gamma functions in a GEV's moments cancel, and quadrature is exact


@dataclass(frozen=True)
class Triangular(Marginal):
    lower: float
    mode: float
    upper: float

    def __post_init__(self) -> None:
        if not self.lower <= self.mode <= self.upper:
            raise InputError(
                f"mode = {self.mode:.9g} must lie between lower = {self.lower:.9g} and upper = {self.upper:.9g}."
            )

    def from_score(self, score: Floats) -> Floats:
        width = self.upper - self.lower
        tail = ndtr(-np.abs(score))
        peak = np.where(score < 0, self.mode - self.lower, self.upper - self.mode) / width  # from the tail's end
        # Past the peak the inset is 1 - root, written so that it keeps its digits when the peak is at the end.
        root = np.sqrt((1 - tail) * (1 - peak))
        inset = width * np.where(tail < peak, np.sqrt(tail * peak), (tail + peak - tail * peak) / (1 + root))
        return np.where(score < 0, self.lower + inset, self.upper - inset)

    def to_score(self, x: Floats) -> Floats:
        below = self._tail(x - self.lower, self.mode - self.lower)
        above = self._tail(self.upper - x, self.upper - self.mode)
        return score_of_tails(below, above)

    @np.errstate(divide="ignore", invalid="ignore")
    def _tail(self, distance: Floats, peak_distance: float) -> Floats:
        """The probability within `distance` of an end."""
        width = self.upper - self.lower
        inset = np.clip(distance / width, 0, 1)
        peak = peak_distance / width
        past_the_peak = np.where(inset < 1, (inset * (2 - inset) - peak) / (1 - peak), 1)
        return np.where(inset < peak, inset**2 / peak, past_the_peak)

    @np.errstate(divide="ignore", invalid="ignore")
    def log_density(self, x: Floats) -> Floats:
        rising = np.divide(x - self.lower, self.mode - self.lower)
        falling = np.divide(self.upper - x, self.upper - self.mode)
        return np.log(2 * np.fmin(rising, falling) / (self.upper - self.lower))

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @cached_property
    def moments(self) -> tuple[float, float]:
        width = self.upper - self.lower
        peak = self.mode - self.lower
        return self.lower + (width + peak) / 3, math.sqrt((width**2 + peak**2 - width * peak) / 18)


@dataclass(frozen=True)
class GeneralisedExtreme(Marginal):
    """location + scale * (exp(shape * Y) - 1) / shape, for a standard Gumbel Y and a shape that is not zero."""

    location: float
    scale: float
    shape: float

    @np.errstate(over="ignore")
    def from_score(self, score: Floats) -> Floats:
        return self.location + self.scale * np.expm1(self.shape * _STANDARD_GUMBEL.from_score(score)) / self.shape

    @np.errstate(divide="ignore")
    def _reduced(self, x: Floats) -> Floats:
        return np.log1p(np.maximum(self.shape * (x - self.location) / self.scale, -1)) / self.shape

    def to_score(self, x: Floats) -> Floats:
        return _STANDARD_GUMBEL.to_score(self._reduced(x))

    def log_density(self, x: Floats) -> Floats:
        reduced = self._reduced(x)
        return _STANDARD_GUMBEL.log_density(reduced) - self.shape * reduced - np.log(self.scale)

    @property
    def support(self) -> tuple[float, float]:
        end = self.location - self.scale / self.shape
        if self.shape > 0:
            return end, np.inf
        return -np.inf, end

    @cached_property
    def moments(self) -> tuple[float, float]:
        if abs(self.shape) < _SLIGHT_SHAPE:
            return super().moments
        if self.shape >= 1:
            return np.inf, np.inf
        first = math.gamma(1 - self.shape)
        mean = self.location + self.scale * (first - 1) / self.shape
        if self.shape >= 0.5:
            return mean, np.inf
        return mean, self.scale * math.sqrt(math.gamma(1 - 2 * self.shape) - first**2) / abs(self.shape)

    def largest_of(self, count: float) -> "GeneralisedExtreme":
        rise = self.scale * math.log(count) * float(exprel(self.shape * math.log(count)))
        return replace(self, location=self.location + rise, scale=self.scale * count**self.shape)


def gev(location: float, scale: float, shape: float) -> Marginal:
    if shape == 0:
        return Gumbel(location, scale)
    return GeneralisedExtreme(location, scale, shape)


def gev_by_moments(mean: float, std: float, shape: float) -> Marginal:
    if shape >= 0.5:
        raise InputError(f"with shape = {shape:.9g} there is no finite variance. Give location and scale.")
    standard_mean, standard_std = gev(0, 1, shape).moments
    scale = std / standard_std
    return gev(mean - scale * standard_mean, scale, shape)
