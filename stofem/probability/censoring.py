"""Fits to measurements of which some are known only to lie above or below a limit.

`censoring` has the shape of the values: 1 where the true value is above the one written, -1 below, and 0 where it is
exact. A limit is taken to say nothing else about its value.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from stofem.arrays import Floats, Indices
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Exponentiated, Gumbel, Marginal, Normal
from stofem.probability.fitting import SIMULATIONS, Fit, Gamma, ranked_fits

FEWEST_EXACT = 3  # distinct values; one more than there are parameters
_MOST_SIMULATED_VALUES = 200  # each simulated sample is fitted by iteration
_FEWEST_SIMULATIONS = SIMULATIONS // 2  # that can be fitted; with fewer, the tests would mean little
_MOST_STEPS = 60
_MOST_HALVINGS = 12
_DIFFERENCE = 1e-4  # in the parameters, which are scaled to about one
_TOLERANCE = 1e-5  # on a step of Newton's method, which squares the error
_LEAST_CURVATURE = 1e-6
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly, in any run of them


def fit_of(family: str, values: Floats, censoring: Indices) -> Fit:
    if censoring.any():
        return CensoredFit(family, values, censoring)
    return Fit(family, values)


def ranked_fits_of(values: Floats, censoring: Indices) -> list[Fit]:
    return ranked_fits(values, make_fit=lambda family, _: fit_of(family, values, censoring))


class CensoredFit(Fit):
    """An exact value adds its density to the likelihood, and a censored one the probability beyond its limit."""

    def __init__(self, name: str, values: Floats, censoring: Indices) -> None:
        if name == "uniform":
            raise InputError("censored values do not show where a uniform distribution ends. Choose another family.")
        exact_count = len(np.unique(values[censoring == 0]))
        if exact_count < FEWEST_EXACT:
            raise InputError(
                f"only {exact_count} different values are not censored, and a fit needs {FEWEST_EXACT}. Measure more."
            )
        super().__init__(name, values)  # as if all were exact, which is where the search starts
        self.censoring = censoring
        shifts, converged = _maximised(self.marginal, self.family.parameters, values[None], censoring[None])
        if not converged[0]:
            raise InputError(f"no {name} distribution fits these censored values. Look for a limit that is mistyped.")
        self.marginal = _moved(self.marginal, *shifts[0])
        log_likelihood = _log_likelihood(self.marginal, values[None], censoring[None])[0]
        self.aic = float(2 * self.family.parameters - 2 * log_likelihood)

    @cached_property
    def completed(self) -> Floats:
        order = np.argsort(self.values, kind="stable")
        levels = np.empty(len(order))
        levels[order] = _levels(self.marginal, self.values[order], self.censoring[order])
        spread = self.marginal.from_score(ndtri(levels))
        is_usable = (self.censoring != 0) & np.isfinite(spread)
        return np.where(is_usable, spread, self.values)

    @cached_property
    def _simulated_censored(self) -> tuple[Floats, Indices, Marginal]:
        """Sorted samples (samples, values) that are censored as the data were, their censoring, and the fit to each."""
        generator = np.random.default_rng(0)
        shape = (SIMULATIONS, min(len(self.values), _MOST_SIMULATED_VALUES))
        true_values = self._drawn(generator, shape)
        upper = _drawn_limits(self.values, self.censoring, generator.random(shape))
        lower = -_drawn_limits(-self.values, -self.censoring, generator.random(shape))
        censoring = np.select([true_values > upper, true_values < lower], [1, -1])
        samples = np.select([censoring > 0, censoring < 0], [upper, lower], true_values)
        order = np.argsort(samples, axis=1, kind="stable")
        can_be_fitted = (censoring == 0).sum(axis=1) >= FEWEST_EXACT
        samples = np.take_along_axis(samples, order, axis=1)[can_be_fitted]
        censoring = np.take_along_axis(censoring, order, axis=1)[can_be_fitted]
        shifts, converged = _maximised(self.marginal, self.family.parameters, samples, censoring)
        if converged.sum() < _FEWEST_SIMULATIONS:
            raise InputError(f"too many of the values are censored to test a {self.name} fit. Measure more.")
        fits = _moved(self.marginal, shifts[converged, :1], shifts[converged, 1:])
        return samples[converged], censoring[converged], fits

    @cached_property
    def _simulated(self) -> tuple[Floats, Marginal]:
        samples, _, fits = self._simulated_censored
        return samples, fits

    def _simulated_levels(self) -> Floats:
        samples, censoring, fits = self._simulated_censored
        return np.sort(_levels(fits, samples, censoring), axis=1)


def _levels(marginal: Marginal, values: Floats, censoring: Indices) -> Floats:
    """The cumulative probabilities of sorted values, with the censored ones spread evenly beyond their limits."""
    levels = ndtr(marginal.to_score(values))
    above = (0.5 + _GOLDEN * (np.cumsum(censoring > 0, axis=-1) - 1)) % 1
    below = (0.5 + _GOLDEN * (np.cumsum(censoring < 0, axis=-1) - 1)) % 1
    return np.select([censoring > 0, censoring < 0], [levels + above * (1 - levels), below * levels], levels)


def _drawn_limits(values: Floats, censoring: Indices, uniforms: Floats) -> Floats:
    """Upper limits from Kaplan and Meier's estimate of their distribution. An exact value hides its own limit."""
    limits, counts = np.unique(values[censoring > 0], return_counts=True)
    seen = np.sort(values[censoring >= 0])
    at_risk = counts + len(seen) - np.searchsorted(seen, limits, side="right")
    cumulative = 1 - np.cumprod(1 - counts / at_risk)
    return np.append(limits, np.inf)[np.searchsorted(cumulative, uniforms)]


def _moved(marginal: Any, shift: Any, log_stretch: Any) -> Marginal:
    """The same family, shifted in units of its scatter, and with that scatter stretched."""
    stretch = np.exp(log_stretch)
    if isinstance(marginal, Exponentiated):
        return replace(marginal, logarithm=_moved(marginal.logarithm, shift, log_stretch))
    if isinstance(marginal, Normal):
        return Normal(marginal.mean + shift * marginal.std, marginal.std * stretch)
    if isinstance(marginal, Gumbel):
        return Gumbel(marginal.location + shift * marginal.scale, marginal.scale * stretch, marginal.side)
    return Gamma(marginal.shape / stretch**2, marginal.scale * stretch**2 * np.exp(shift / marginal.shape**0.5))


def _log_likelihood(marginal: Marginal, values: Floats, censoring: Indices) -> Floats:
    """(samples,) for values (samples, values). The marginal's parameters are numbers or (samples, 1)."""
    with np.errstate(all="ignore"):
        exact = np.where(censoring == 0, marginal.log_density(values), 0).sum(axis=1)
        columns = censoring.any(axis=0)  # sorted samples have their limits in few columns
        sides = censoring[:, columns]
        beyond = log_ndtr(-sides * marginal.to_score(values[:, columns]))
        total = exact + np.where(sides != 0, beyond, 0).sum(axis=1)
    return np.where(np.isnan(total), -np.inf, total)


@np.errstate(all="ignore")
def _maximised(start: Marginal, parameters: int, values: Floats, censoring: Indices) -> tuple[Floats, Any]:
    """For each sample, the arguments (samples, 2) of `_moved` that are likeliest, and whether it converged."""
    free = np.array([1, parameters == 2])  # an exponential variable's scatter follows from its mean
    shifts = np.zeros((len(values), 2))
    converged = np.zeros(len(values), dtype=bool)
    active = np.arange(len(values))

    def likelihood(rows: Indices, trial: Floats) -> Floats:
        marginal = _moved(start, *np.hsplit(trial * free, 2))
        return _log_likelihood(marginal, values[rows], censoring[rows])

    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here = likelihood(active, shifts[active])
        step = _newton_step(lambda offset: likelihood(active, shifts[active] + offset), here) * free  # noqa: B023
        is_done = np.abs(step).max(axis=1) < _TOLERANCE
        worse = np.flatnonzero(~is_done)
        for _ in range(_MOST_HALVINGS):
            worse = worse[likelihood(active[worse], shifts[active[worse]] + step[worse]) < here[worse]]
            if not len(worse):
                break
            step[worse] /= 2
        shifts[active] += step
        converged[active[is_done]] = True
        active = active[~is_done & np.isfinite(step).all(axis=1)]
    return shifts, converged


def _newton_step(likelihood_at: Callable[[Floats], Floats], here: Floats) -> Floats:
    """(samples, 2) uphill, by central differences; NaN where the likelihood is not finite."""
    offsets = _DIFFERENCE * np.array([[1, 0], [0, 1], [1, 1]])
    ahead = np.column_stack([likelihood_at(offset) for offset in offsets])
    behind = np.column_stack([likelihood_at(-offset) for offset in offsets])
    gradient = (ahead - behind)[:, :2] / (2 * _DIFFERENCE)
    first, second, diagonal = (ahead + behind - 2 * here[:, None]).T / _DIFFERENCE**2
    mixed = (diagonal - first - second) / 2
    hessian = np.column_stack([first, mixed, mixed, second]).reshape(-1, 2, 2)
    curvatures, axes = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0))
    # With the size of each curvature in place of its value, the step goes uphill at a saddle too.
    along_axes = np.einsum("sij,si->sj", axes, gradient) / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)
    step = np.einsum("sij,sj->si", axes, along_axes)
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
