"""Pearson's system: the curve with four given moments (Elderton and Johnson, 1969).

In standard form, p'(x) / p(x) = -(d x + c1) / (c0 + c1 x + c2 x^2). The roots of the denominator decide the type.
A curve with a gentle lower end is a beta distribution in some variable. Any other is integrated from its density,
whose formula passes smoothly through the borders at which the textbook parameters become infinite.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import FARTHEST_SCORE, Marginal
from stofem.probability.distributions.quantile_table import QuantileTable

_BORDER = 1e-9  # within this, a curve is called by the name of the border
_STEEP = 500  # a density that starts with a higher power than this is integrated
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class _Equation:
    """For a skewness of zero or more. With real roots the density is |x - near|^m1 |x - far|^m2."""

    def __init__(self, skewness: float, kurtosis: float) -> None:
        self.c0, self.c1 = 4 * kurtosis - 3 * skewness**2, skewness * (kurtosis + 3)
        self.d, self.c2 = 10 * kurtosis - 12 * skewness**2 - 18, 2 * kurtosis - 3 * skewness**2 - 6
        self.c2 = self.c2 if abs(self.c2) > 1e-12 else -1e-12  # a gamma is then a beta with a very distant end
        self.discriminant = self.c1**2 - 4 * self.c0 * self.c2
        self.near, self.far, self.m1, self.m2 = -np.inf, np.inf, np.inf, np.inf
        if self.discriminant > 0:
            root = math.sqrt(self.discriminant)
            self.near, self.far = -2 * self.c0 / (self.c1 + root), -(self.c1 + root) / (2 * self.c2)
            self.m1, self.m2 = -(self.d * self.near + self.c1) / root, (self.d * self.far + self.c1) / root
        self.support = (self.near, self.far if self.c2 < 0 else np.inf)

    @property
    def type(self) -> str:
        symmetric = self.c1 < _BORDER
        if abs(self.c2) < _BORDER:
            return "normal" if symmetric else "III"
        if symmetric:
            return "II" if self.c2 < 0 else "VII"
        if self.c2 < 0:
            return "I"
        return "V" if abs(self.discriminant) < _BORDER * self.c1**2 else "VI" if self.discriminant > 0 else "IV"

    def log_shape(self, x: Floats) -> Floats:
        """The log of the density over its value at the mean."""
        root, run = math.sqrt(abs(self.discriminant)), 2 * self.c0 + self.c1 * x
        if self.discriminant > 0.01 * self.c1**2:
            logs = special.xlog1py(self.m1, -x / self.near) + special.xlog1py(self.m2, -x / self.far)
        else:
            angle = np.arctanh(root * x / run) if self.discriminant > 0 else np.arctan2(root * x, run)
            power = self.d / (2 * self.c2)
            logs = self.c1 * (power - 1) * 2 * (angle / root if root else x / run)
            logs -= power * np.log1p((self.c1 + self.c2 * x) * x / self.c0)
            logs = np.where((run > 0) | (self.discriminant < 0), logs, -np.inf)
        return np.where((x >= self.support[0]) & (x <= self.support[1]) & ~np.isnan(logs), logs, -np.inf)


class _Beta:
    """Types I, II and III, and type VI through y / (1 + y)."""

    def __init__(self, equation: _Equation) -> None:
        self.near, self.span, self.bounded = equation.near, abs(equation.far - equation.near), equation.c2 < 0
        self.a, self.b = equation.m1 + 1, equation.m2 + 1 if self.bounded else equation.d / equation.c2 - 1
        start = -self.near / self.span
        self.log_peak = equation.m1 * math.log(start) + equation.m2 * math.log1p(-start if self.bounded else start)
        log_beta = special.gammaln(self.a) - math.log(special.poch(self.b, 1)) * self.a  # as b grows without limit
        self.log_peak -= math.log(self.span) + (log_beta if self.b > 1e9 else special.betaln(self.a, self.b))

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        y = np.clip((x - self.near) / self.span, 0, 1 if self.bounded else 1e300)
        t = y if self.bounded else y / (1 + y)
        above = special.betaincc(self.a, self.b, t)
        if not self.bounded:
            above = np.where(y > 1, special.betainc(self.b, self.a, 1 / (1 + y)), above)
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
        self.equation, self.mode = equation, -equation.c1 / equation.d
        self.scale = math.sqrt((equation.c0 + (equation.c1 + equation.c2 * self.mode) * self.mode) / equation.d) / 2
        masses = self._mass(self._EDGES[:-1], self._EDGES[1:])
        self.total, self.log_peak = masses.sum(), -math.log(masses.sum())
        self.below, self.above = np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0)

    def _x(self, t: Floats) -> Floats:
        return self.mode + self.scale * np.sinh(np.sinh(t))

    def _mass(self, start: Floats, end: Floats) -> Floats:
        half = (end - start)[..., None] / 2
        t = start[..., None] + half * (_NODES + 1)
        return (np.exp(self.equation.log_shape(self._x(t))) * np.cosh(np.sinh(t)) * np.cosh(t) * half) @ (
            self.scale * _WEIGHTS
        )

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        t = np.clip(np.arcsinh(np.arcsinh((x - self.mode) / self.scale)), *self._EDGES[[0, -1]])
        panel = np.minimum(np.searchsorted(self._EDGES, t, side="right"), len(self._EDGES) - 1)
        below = self.below[panel - 1] + self._mass(self._EDGES[panel - 1], t)
        return below / self.total, (self.above[panel] + self._mass(t, self._EDGES[panel])) / self.total

    def quantile(self, score: Floats) -> Floats:
        """By false position on the score, within the panel that holds it."""
        scores = np.clip(_score(self.below / self.total, self.above / self.total), -40, 40)
        panel = np.clip(np.searchsorted(scores, score), 1, len(scores) - 1)
        (low, high), (under, over) = self._x(self._EDGES[np.array([panel - 1, panel])]), scores[[panel - 1, panel],]
        for _ in range(12):
            x = low + (high - low) * np.nan_to_num((score - under) / (over - under))
            reached = np.clip(_score(*self.tails(x)), -40, 40)
            if (np.abs(reached - score) < 1e-11).all():
                break
            short = reached < score
            low, under = np.where(short, x, low), np.where(short, reached, under)
            high, over = np.where(short, high, x), np.where(short, over, reached)
        return x


def _score(below: Floats, above: Floats) -> Floats:
    return np.where(below < above, ndtri(below), -ndtri(above))


class PearsonCurve(Marginal):
    """`kurtosis` is 3 for a normal distribution."""

    def __init__(self, mean: float, std: float, skewness: float, kurtosis: float) -> None:
        if not kurtosis > (least := skewness**2 + 1) + 1e-9:
            raise InputError(
                f"kurtosis = {kurtosis:.9g} must be above skewness**2 + 1 = {least:.9g}. A normal distribution's is 3."
            )
        self.mean, self.std, self.side = mean, std, -1 if skewness < 0 else 1
        self._equation = equation = _Equation(abs(skewness), kurtosis)
        self.type = equation.type
        with np.errstate(all="ignore"):
            self._shape = _Integrated(equation) if equation.m1 > _STEEP else _Beta(equation)

    def _standard(self, x: Floats) -> Floats:
        return self.side * (np.asarray(x, dtype=float) - self.mean) / self.std

    @np.errstate(all="ignore")
    def from_score(self, score: Floats) -> Floats:
        score = np.clip(self.side * np.asarray(score, dtype=float), -FARTHEST_SCORE, FARTHEST_SCORE)
        return np.clip(self.mean + self.side * self.std * self._shape.quantile(score), *self.support)

    @np.errstate(all="ignore")
    def to_score(self, x: Floats) -> Floats:
        return self.side * _score(*self._shape.tails(self._standard(x)))

    @np.errstate(all="ignore")
    def log_density(self, x: Floats) -> Floats:
        return self._equation.log_shape(self._standard(x)) + self._shape.log_peak - math.log(self.std)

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
        low, high = (
            end if abs(end - self.mean) < 1e3 * self.std else np.sign(end - self.mean) * np.inf for end in self.support
        )
        return QuantileTable(super().from_score, (low, high))

    @np.errstate(all="ignore")
    def from_score(self, score: Floats) -> Floats:
        scores = np.atleast_1d(np.asarray(score, dtype=float))
        x, usable = self._table(scores)
        if not usable.all():
            x[~usable] = super().from_score(scores[~usable])
        return x.reshape(np.shape(score))
