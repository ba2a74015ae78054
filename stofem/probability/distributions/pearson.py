"""Pearson's system: the curve with four given moments (Elderton and Johnson, 1969).

In standard form, p'(x) / p(x) = -(d x + c1) / (c0 + c1 x + c2 x^2). The roots of the denominator decide the type.
A curve with a gentle lower end is a beta distribution in some variable. Any other is integrated from its density,
whose formula passes smoothly through the borders at which the textbook parameters become infinite.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special
from scipy.special import ndtr

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import FARTHEST_SCORE, Marginal, score_of_tails
from stofem.probability.distributions.quantile_table import QuantileTable

_BORDER = 1e-9  # within this, a curve is called by the name of the border
_STEEP = 500  # a density that starts with a higher power than this is integrated
_LEAST_C2 = 1e-12  # a smaller c2 is replaced, so that a gamma is a beta with a very distant end
_DISTINCT_ROOTS = 0.01  # the discriminant over c1^2, below which the two powers of the density cancel too much
_HUGE_EXPONENT = 1e9  # beyond this the beta function is taken at its limit
_DISTANT_END = 1e3  # standard deviations; the table of quantiles treats an end beyond this as infinite
_SCORE_RANGE = 40  # keeps the scores of empty tails finite
_MOST_ITERATIONS = 12  # of false position, which starts within a narrow panel
_SCORE_TOLERANCE = 1e-11
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class _Equation:
    """For a skewness of zero or more. With real roots the density is |x - near|^m1 |x - far|^m2."""

    def __init__(self, skewness: float, kurtosis: float) -> None:
        self.c0 = 4 * kurtosis - 3 * skewness**2
        self.c1 = skewness * (kurtosis + 3)
        self.c2 = 2 * kurtosis - 3 * skewness**2 - 6
        self.d = 10 * kurtosis - 12 * skewness**2 - 18
        if not abs(self.c2) > _LEAST_C2:
            self.c2 = -_LEAST_C2
        self.discriminant = self.c1**2 - 4 * self.c0 * self.c2
        self.near = -np.inf
        self.far = self.m1 = self.m2 = np.inf
        if self.discriminant > 0:
            root = math.sqrt(self.discriminant)
            self.near = -2 * self.c0 / (self.c1 + root)
            self.far = -(self.c1 + root) / (2 * self.c2)
            self.m1 = -(self.d * self.near + self.c1) / root
            self.m2 = (self.d * self.far + self.c1) / root
        self.is_bounded = self.c2 < 0
        self.support = (self.near, self.far if self.is_bounded else np.inf)

    @property
    def type(self) -> str:
        on_gamma_line = abs(self.c2) < _BORDER
        if self.c1 < _BORDER:  # symmetric
            if on_gamma_line:
                return "normal"
            if self.is_bounded:
                return "II"
            return "VII"
        if on_gamma_line:
            return "III"
        if self.is_bounded:
            return "I"
        if abs(self.discriminant) < _BORDER * self.c1**2:
            return "V"
        if self.discriminant > 0:
            return "VI"
        return "IV"

    def log_shape(self, x: Floats) -> Floats:
        """The log of the density over its value at the mean."""
        if self.discriminant > _DISTINCT_ROOTS * self.c1**2:
            logs = special.xlog1py(self.m1, -x / self.near) + special.xlog1py(self.m2, -x / self.far)
        else:
            root = math.sqrt(abs(self.discriminant))
            run = 2 * self.c0 + self.c1 * x
            if self.discriminant > 0:
                angle_per_root = np.arctanh(root * x / run) / root
            elif self.discriminant < 0:
                angle_per_root = np.arctan2(root * x, run) / root
            else:
                angle_per_root = x / run
            power = self.d / (2 * self.c2)
            logs = self.c1 * (power - 1) * 2 * angle_per_root
            logs -= power * np.log1p((self.c1 + self.c2 * x) * x / self.c0)
            logs = np.where((run > 0) | (self.discriminant < 0), logs, -np.inf)
        return np.where((x >= self.support[0]) & (x <= self.support[1]) & ~np.isnan(logs), logs, -np.inf)


class _Beta:
    """Types I, II and III, and type VI through y / (1 + y)."""

    def __init__(self, equation: _Equation) -> None:
        self.near = equation.near
        self.span = abs(equation.far - equation.near)
        self.bounded = equation.is_bounded
        at_mean = -self.near / self.span
        self.a = equation.m1 + 1
        if self.bounded:
            self.b = equation.m2 + 1
            log_far_factor = math.log1p(-at_mean)
        else:
            self.b = equation.d / equation.c2 - 1
            log_far_factor = math.log1p(at_mean)
        if self.b > _HUGE_EXPONENT:
            log_beta = special.gammaln(self.a) - math.log(special.poch(self.b, 1)) * self.a
        else:
            log_beta = special.betaln(self.a, self.b)
        self.log_density_at_mean = equation.m1 * math.log(at_mean) + equation.m2 * log_far_factor
        self.log_density_at_mean -= math.log(self.span) + log_beta

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The probabilities below and above x."""
        if self.bounded:
            t = np.clip((x - self.near) / self.span, 0, 1)
            return special.betainc(self.a, self.b, t), special.betaincc(self.a, self.b, t)
        y = np.clip((x - self.near) / self.span, 0, 1e300)
        t = y / (1 + y)
        above = np.where(y > 1, special.betainc(self.b, self.a, 1 / (1 + y)), special.betaincc(self.a, self.b, t))
        return special.betainc(self.a, self.b, t), above

    def quantile(self, score: Floats) -> Floats:
        share = ndtr(-np.abs(score))
        t = np.where(score < 0, special.betaincinv(self.a, self.b, share), special.betainccinv(self.a, self.b, share))
        if not self.bounded:
            t = t / np.where((t > 0.5) & (score > 0), special.betaincinv(self.b, self.a, share), 1 - t)
        return self.near + self.span * t


class _Integrated:
    """Gauss's rule on panels that widen doubly exponentially from the mode, to hold both light and heavy tails."""

    _EDGES = np.linspace(-5.5, 5.5, 441)

    def __init__(self, equation: _Equation) -> None:
        self.equation = equation
        self.mode = -equation.c1 / equation.d
        self.scale = math.sqrt((equation.c0 + (equation.c1 + equation.c2 * self.mode) * self.mode) / equation.d) / 2
        masses = self._mass(self._EDGES[:-1], self._EDGES[1:])
        self.total = masses.sum()
        self.log_density_at_mean = -math.log(self.total)
        self.below = np.append(0, np.cumsum(masses))
        self.above = np.append(np.cumsum(masses[::-1])[::-1], 0)

    def _x(self, t: Floats) -> Floats:
        return self.mode + self.scale * np.sinh(np.sinh(t))

    def _mass(self, start: Floats, end: Floats) -> Floats:
        half = (end - start)[..., None] / 2
        t = start[..., None] + half * (_NODES + 1)
        integrand = np.exp(self.equation.log_shape(self._x(t))) * np.cosh(np.sinh(t)) * np.cosh(t) * half
        return integrand @ (self.scale * _WEIGHTS)

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        t = np.clip(np.arcsinh(np.arcsinh((x - self.mode) / self.scale)), *self._EDGES[[0, -1]])
        panel = np.minimum(np.searchsorted(self._EDGES, t, side="right"), len(self._EDGES) - 1)
        below = self.below[panel - 1] + self._mass(self._EDGES[panel - 1], t)
        return below / self.total, (self.above[panel] + self._mass(t, self._EDGES[panel])) / self.total

    def quantile(self, score: Floats) -> Floats:
        """By false position on the score, within the panel that holds it."""
        scores = _finite_score(self.below / self.total, self.above / self.total)
        panel = np.clip(np.searchsorted(scores, score), 1, len(scores) - 1)
        bracket = np.array([panel - 1, panel])
        low, high = self._x(self._EDGES[bracket])
        low_score, high_score = scores[bracket]
        for _ in range(_MOST_ITERATIONS):
            x = low + (high - low) * np.nan_to_num((score - low_score) / (high_score - low_score))
            reached = _finite_score(*self.tails(x))
            if (np.abs(reached - score) < _SCORE_TOLERANCE).all():
                break
            short = reached < score
            low = np.where(short, x, low)
            low_score = np.where(short, reached, low_score)
            high = np.where(short, high, x)
            high_score = np.where(short, high_score, reached)
        return x


def _finite_score(below: Floats, above: Floats) -> Floats:
    return np.clip(score_of_tails(below, above), -_SCORE_RANGE, _SCORE_RANGE)


class PearsonCurve(Marginal):
    """`kurtosis` is 3 for a normal distribution."""

    def __init__(self, mean: float, std: float, skewness: float, kurtosis: float) -> None:
        least = skewness**2 + 1
        if not kurtosis > least + 1e-9:
            raise InputError(
                f"kurtosis = {kurtosis:.9g} must be above skewness**2 + 1 = {least:.9g}. A normal distribution's is 3."
            )
        self.mean = mean
        self.std = std
        self.side = -1 if skewness < 0 else 1  # a curve of negative skewness is the mirror image of another
        self._equation = equation = _Equation(abs(skewness), kurtosis)
        self.type = equation.type
        self._shape: _Integrated | _Beta
        with np.errstate(all="ignore"):
            if equation.m1 > _STEEP:
                self._shape = _Integrated(equation)
            else:
                self._shape = _Beta(equation)

    def _standard(self, x: Floats) -> Floats:
        return self.side * (np.asarray(x, dtype=float) - self.mean) / self.std

    @np.errstate(all="ignore")
    def from_score(self, score: Floats) -> Floats:
        score = np.clip(self.side * np.asarray(score, dtype=float), -FARTHEST_SCORE, FARTHEST_SCORE)
        return np.clip(self.mean + self.side * self.std * self._shape.quantile(score), *self.support)

    @np.errstate(all="ignore")
    def to_score(self, x: Floats) -> Floats:
        return self.side * score_of_tails(*self._shape.tails(self._standard(x)))

    @np.errstate(all="ignore")
    def log_density(self, x: Floats) -> Floats:
        return self._equation.log_shape(self._standard(x)) + self._shape.log_density_at_mean - math.log(self.std)

    @property
    def support(self) -> tuple[float, float]:
        low, high = sorted(self.mean + self.side * self.std * end for end in self._equation.support)
        return low, high

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.std


class PearsonVariable(PearsonCurve):
    """With its quantiles tabulated, for sampling."""

    @cached_property
    def _table(self) -> QuantileTable:
        low, high = map(self._infinite_if_distant, self.support)
        return QuantileTable(super().from_score, (low, high))

    def _infinite_if_distant(self, end: float) -> float:
        if abs(end - self.mean) < _DISTANT_END * self.std:
            return end
        return np.sign(end - self.mean) * np.inf

    @np.errstate(all="ignore")
    def from_score(self, score: Floats) -> Floats:
        scores = np.atleast_1d(np.asarray(score, dtype=float))
        x, usable = self._table(scores)
        if not usable.all():
            x[~usable] = super().from_score(scores[~usable])
        return x.reshape(np.shape(score))
