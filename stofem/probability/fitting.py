"""Maximum likelihood for the usual families, with tests of fit that allow for the parameters being estimated.

Every estimator takes many samples at once, as (samples, values), so that simulating its own error is quick.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices
from stofem.errors import InputError, suggestion
from stofem.probability.distributions.marginals import Exponentiated, Gumbel, Marginal, Normal, Uniform

FEWEST_VALUES = 5
SIMULATIONS = 999  # with the sample itself, p-values come in steps of 0.001
_MOST_SIMULATED_VALUES = 500  # beyond this, the scaled statistics no longer depend on the count
_STANDARD_GUMBEL_SCALE = 0.78  # sqrt(6) / pi, which gives a unit variance: where Newton's method starts
_MOST_GUMBEL_STEPS = 60
_GUMBEL_TOLERANCE = 1e-11
_GAMMA_STEPS = 4  # the start is within a few percent, and each step squares the error
_LARGE_GAMMA_SHAPE = 1e4  # from here the start is exact, and a step is only rounding
_UNROUNDED_SHARE = 0.9  # values are taken as rounded if fewer than this share of them are distinct
_VALUES_PER_CELL = 5  # the usual least expected count for a chi-square test
_FEWEST_CELLS = 4


@dataclass(frozen=True)
class Gamma(Marginal):
    shape: Any
    scale: Any

    def from_score(self, score: Floats) -> Floats:
        return self.scale * np.where(
            score < 0, special.gammaincinv(self.shape, ndtr(score)), special.gammainccinv(self.shape, ndtr(-score))
        )

    def to_score(self, x: Floats) -> Floats:
        shape, reduced = np.broadcast_arrays(self.shape, x / self.scale)
        score = np.array(ndtri(special.gammainc(shape, reduced)))
        score[score > 4] = -ndtri(special.gammaincc(shape[score > 4], reduced[score > 4]))
        return score

    def log_density(self, x: Floats) -> Floats:
        reduced = x / self.scale
        return special.xlogy(self.shape - 1, reduced) - reduced - special.gammaln(self.shape) - np.log(self.scale)

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.shape * self.scale, self.shape**0.5 * self.scale


def _mean(x: Floats) -> Any:
    return x.mean(axis=-1, keepdims=x.ndim > 1)


def _normal(x: Floats) -> Normal:
    return Normal(_mean(x), np.sqrt(_mean((x - _mean(x)) ** 2)))


def _gumbel(x: Floats, side: int) -> Gumbel:
    start = _normal(x)
    z = side * start.to_score(x)
    lowest = z.min(axis=-1, keepdims=x.ndim > 1)
    z -= lowest  # so that the weights cannot overflow
    scale = _STANDARD_GUMBEL_SCALE + 0 * lowest
    for _ in range(_MOST_GUMBEL_STEPS):  # Newton's method on the likelihood equation, which rises with the scale
        weights = np.exp(-z / scale)
        first = _mean(weights * z) / _mean(weights)
        second = _mean(weights * z * z) / _mean(weights)
        step = (scale + lowest + first) / (1 + (second - first**2) / scale**2)
        scale = np.maximum(scale - step, scale / 4)
        if not (np.abs(step) > _GUMBEL_TOLERANCE).any():
            break
    location = lowest - scale * np.log(_mean(np.exp(-z / scale)))
    return Gumbel(start.mean + start.std * side * location, scale * start.std, side)


def _gamma(x: Floats) -> Gamma:
    """By Newton's method on the likelihood equation, log(shape) - digamma(shape) = log(mean x) - mean(log x)."""
    gap = -_mean(np.log(x / _mean(x)))
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(_GAMMA_STEPS):
        step = (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.polygamma(1, shape))
        shape = shape - np.where(shape < _LARGE_GAMMA_SHAPE, step, 0)
    return Gamma(shape, _mean(x) / shape)


@dataclass(frozen=True)
class Family:
    estimate: Callable[[Floats], Marginal]
    is_positive: bool = False
    parameters: int = 2


FAMILIES = {
    "normal": Family(_normal),
    "lognormal": Family(lambda x: Exponentiated(_normal(np.log(x))), True),
    "gumbel": Family(partial(_gumbel, side=1)),
    "gumbel-min": Family(partial(_gumbel, side=-1)),
    "frechet": Family(lambda x: Exponentiated(_gumbel(np.log(x), 1)), True),
    "weibull": Family(lambda x: Exponentiated(_gumbel(np.log(x), -1)), True),
    "gamma": Family(_gamma, True),
    "exponential": Family(lambda x: Exponentiated(Gumbel(np.log(_mean(x)), 1, -1)), True, 1),
    "uniform": Family(lambda x: Uniform(x.min(-1, keepdims=x.ndim > 1), x.max(-1, keepdims=x.ndim > 1))),
}
# A uniform fit rules out any value beyond those seen, so it is used only when asked for.
RANKED = [name for name in FAMILIES if name != "uniform"]


def require_variety(values: Floats, fewest: int = FEWEST_VALUES) -> None:
    if len(values) < fewest:
        raise InputError(f"there are {len(values)} values, and a fit needs at least {fewest}. Measure more.")
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise InputError(f"every value is {values[0]:.9g}, so there is no spread to fit. Use a constant.")


class Fit:
    """One family, fitted to `values`."""

    def __init__(self, name: str, values: Floats) -> None:
        if name not in FAMILIES:
            raise InputError(f'"{name}" is not a distribution that can be fitted. {suggestion(name, FAMILIES)}')
        require_variety(values)
        self.name = name
        self.family = FAMILIES[name]
        self.values = values
        self.censoring: Indices = np.zeros(len(values), dtype=np.intp)
        if self.family.is_positive and values.min() <= 0:
            raise InputError(
                f"a {name} distribution holds only values above zero, and the smallest is {values.min():.6g}. "
                "If that marks a gap, leave it out. Otherwise use normal, gumbel or gumbel-min."
            )
        with np.errstate(all="ignore"):
            self.marginal = self.family.estimate(values)
            self.aic = float(2 * self.family.parameters - 2 * self.marginal.log_density(values).sum())

    @property
    def parameters(self) -> dict[str, float]:
        """As a model file would give them."""
        marginal: Any = self.marginal
        if self.name in ("frechet", "weibull"):  # a Frechet variable may have no moments
            gumbel = marginal.logarithm
            return {"shape": float(1 / gumbel.scale), "scale": float(np.exp(gumbel.location))}
        mean, std = marginal.moments
        if self.family.parameters == 1:
            return {"mean": float(mean)}
        return {"mean": float(mean), "std": float(std)}

    @cached_property
    def completed(self) -> Floats:
        """The values, with any censored ones spread beyond their limits as the fit would have them."""
        return self.values

    def _drawn(self, generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
        if isinstance(self.marginal, Gamma):  # far quicker than inverting its distribution function
            return np.maximum(generator.gamma(self.marginal.shape, self.marginal.scale, shape), 1e-300)
        return self.marginal.from_score(generator.standard_normal(shape))

    @cached_property
    def _simulated(self) -> tuple[Floats, Marginal]:
        """Samples from the fitted distribution, and the fit to each."""
        generator = np.random.default_rng(0)
        shape = (SIMULATIONS, min(len(self.values), _MOST_SIMULATED_VALUES))
        samples = self._drawn(generator, shape)
        samples.sort(axis=1)
        return samples, self.family.estimate(samples)

    def _simulated_levels(self) -> Floats:
        """(samples, values) the sorted cumulative probabilities of each simulated sample, under its own fit."""
        samples, fits = self._simulated
        return ndtr(fits.to_score(samples))

    def unrounded(self) -> Floats:
        """Many ties show that the values were rounded, which alone would fail a test. Spread them over their step."""
        is_exact = self.censoring == 0
        distinct = np.unique(self.values[is_exact])
        if len(distinct) > _UNROUNDED_SHARE * is_exact.sum():
            return self.completed
        step = np.diff(distinct).min()
        if step > self.completed.std():
            return self.completed
        spread = self.completed + is_exact * step * np.random.default_rng(0).uniform(-0.5, 0.5, len(self.values))
        return np.clip(spread, *self.marginal.support)

    @np.errstate(all="ignore")
    def p_values(self) -> tuple[float, float | None]:
        """Of Kolmogorov and Smirnov's test and of chi-square, which needs 20 values, by parametric bootstrap."""
        levels = self._simulated_levels()
        count = levels.shape[1]
        cells = min(count // _VALUES_PER_CELL, round(2 * count**0.4))
        observed = _statistics(ndtr(self.marginal.to_score(np.sort(self.unrounded())))[None], cells)
        simulated = _statistics(levels, cells)
        ks, chi2 = (1 + (simulated >= observed * (1 - 1e-9)).sum(axis=1)) / (1 + len(levels))
        if cells < _FEWEST_CELLS:
            return float(ks), None
        return float(ks), float(chi2)

    @np.errstate(all="ignore")
    def fractile(self, share: float) -> tuple[float, float, float]:
        """The value with `share` below it, and its 95% limits. The pivot is exact for all families but the gamma."""
        samples, fits = self._simulated
        scores = np.array([ndtri(share), -1, 1])

        def value_and_spread(marginal: Marginal) -> tuple[Floats, Floats]:
            quantiles = marginal.from_score(scores)
            if self.family.is_positive:  # the logarithm has a location and a scale
                quantiles = np.log(quantiles)
            value, low, high = quantiles.T
            return value, high - low

        value, spread = value_and_spread(self.marginal)
        values, spreads = value_and_spread(fits)
        pivots = np.quantile((values - value) / spreads, [0.975, 0.025]) * np.sqrt(samples.shape[1] / len(self.values))
        estimates = value - spread * np.append(0, pivots)
        if self.family.is_positive:
            estimates = np.exp(estimates)
        estimate, lower, upper = estimates.tolist()
        return estimate, lower, upper


def _statistics(levels: Floats, cells: int) -> Floats:
    """(2, samples) from each sample's sorted cumulative probabilities; the first is scaled as by Stephens (1974)."""
    rows, count = levels.shape
    distance = np.abs(levels - (np.arange(count) + 0.5) / count).max(axis=1) + 0.5 / count
    cell = np.minimum(np.nan_to_num(levels * cells).astype(np.intp), cells - 1) + cells * np.arange(rows)[:, None]
    counts = np.bincount(cell.ravel(), minlength=rows * cells).reshape(rows, cells)
    chi2 = ((counts - count / cells) ** 2).sum(axis=1) * cells / count
    return np.array([distance * (count**0.5 - 0.01 + 0.85 / count**0.5), chi2])


def ranked_fits(values: Floats, positive: bool = True, make_fit: Callable[[str, Floats], Fit] = Fit) -> list[Fit]:
    """Of the families that can hold the values, best first by AIC; with `positive` false, only unbounded ones."""
    require_variety(values)
    names = [name for name in RANKED if (positive and values.min() > 0) or not FAMILIES[name].is_positive]
    fits = [make_fit(name, values) for name in names]
    return sorted((fit for fit in fits if np.isfinite(fit.aic)), key=lambda fit: fit.aic)
