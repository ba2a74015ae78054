"""What the methods that fit a curve to the samples share: reading it off, and saying how far to trust it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning, InputError, listed
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import LOWER_LEVEL, UPPER_LEVEL, Estimate, from_beta, with_interval
from stofem.reliability.core.histogram import histogram_of
from stofem.reliability.core.problem import Event, Goal, Quantile
from stofem.reliability.sampling.loop import outcome_of, sample
from stofem.reliability.sampling.sampler import Sampler

RESAMPLES = 200  # of the bootstrap, which leaves five beyond each end of the interval
_FEWEST_BEYOND = 10  # with fewer samples past a level, it lies at their edge
_FEWEST_SAMPLES = 20  # of which half must have a value, for a curve of up to four parameters
_MOST_NUMBERS = 50_000_000  # samples times outputs: 400 MB
_CONTRADICTION = 1e-3  # a count that is less likely than this under the curve contradicts it


class Curve(ABC):
    """A distribution fitted to an output. Arrays are (1 + resamples,), with the fit to the samples themselves first."""

    details: dict[str, Any]  # for the JSON

    @abstractmethod
    def tail(self, level: float) -> Floats:
        """The probability of passing the level, on the side that the curve is for."""

    @abstractmethod
    def level(self, tail: float) -> Floats:
        """The inverse of `tail`."""

    @abstractmethod
    def tails(self, levels: Floats) -> Floats:
        """(levels,) as `tail`, by the fit to the samples themselves."""


# From the finite values, what they are wanted for, and the number of resamples.
Fitter = Callable[[Floats, Goal, int], Curve]


class Extrapolation:
    """Samples that are all kept, and the estimates from curves fitted to them: one for each tail of each output."""

    def __init__(self, context: RunContext, sampler: Sampler, default_samples: int, fitter: Fitter) -> None:
        self.problem = problem = context.problem
        count = context.settings.samples or min(default_samples, context.settings.budget)
        width = len({event.output for event in problem.events}) + len(problem.quantiles) + len(problem.moments_of)
        if not _FEWEST_SAMPLES <= count <= _MOST_NUMBERS // width:
            raise InputError(
                f"this method keeps its samples, and takes from {_FEWEST_SAMPLES} to {_MOST_NUMBERS // width:,} of "
                f"them on this model, not {count:,}."
            )
        accumulator = sample(context, sampler, [], exactly=count, keep=slice(None))
        self.outputs = np.concatenate(accumulator.outputs)  # (samples, outputs)
        self.outcome = outcome_of(context, sampler, accumulator, [])
        self._fitter = fitter
        self._curves: dict[tuple[int, bool], Curve] = {}
        self._extrapolated: list[str] = []  # labels of the goals at the edge of the samples, or beyond
        self._contradicted: list[str] = []

    def run(self, as_fitted: Callable[[Event], Event] = lambda event: event) -> EstimatorOutput:
        """`as_fitted` gives an event as the passing of a level by the output that is to be fitted."""
        problem = self.problem
        outcome = self.outcome
        outcome.counted = dict(outcome.estimates)
        for event in problem.events:
            self._fit_event(event, as_fitted(event), outcome.counted[event])
        for quantile in problem.quantiles:
            self._fit_quantile(quantile)
        if problem.failure:
            self._refit_history(as_fitted(problem.failure))
        self._add_fitted_densities()
        _raise_unions(outcome.estimates)
        outcome.details["curves"] = [curve.details for curve in self._curves.values()]
        outcome.notes.append(
            "The intervals come from resampling. They leave out the error of the curve's shape, often the larger."
        )
        outcome.warnings += self._warnings()
        return outcome

    def _curve(self, goal: Goal) -> Curve:
        side = (goal.output, goal.above)
        if side not in self._curves:
            self._curves[side] = self._fitter(self._finite(goal), goal, RESAMPLES)
        return self._curves[side]

    def _fit_event(self, event: Event, fitted_event: Event, counted: Estimate) -> None:
        hits = int(event.happens(self.outputs).sum())
        if not np.ptp(self._finite(fitted_event)) > 0:  # the count is all that such samples show
            if not hits:
                self._extrapolated.append(event.label)
            return
        estimate = self._estimate(fitted_event, counted)
        self.outcome.estimates[event] = estimate
        if hits < _FEWEST_BEYOND:
            self._extrapolated.append(event.label)
        p_so_few = bdtr(hits, len(self.outputs), estimate.p)
        p_so_many = bdtrc(hits - 1, len(self.outputs), estimate.p)
        if min(p_so_few, p_so_many) < _CONTRADICTION:
            self._contradicted.append(f"{event.label} ({estimate.p:.2g}, but {hits} samples)")

    def _fit_quantile(self, quantile: Quantile) -> None:
        finite = self._finite(quantile)
        if len(finite) < len(self.outputs) or not np.ptp(finite) > 0:
            return
        levels = self._curve(quantile).level(quantile.tail)
        low, high = _percentile_interval(levels)
        self.outcome.quantiles[quantile] = (levels[0], min(low, levels[0]), max(high, levels[0]))
        if quantile.tail * len(finite) < _FEWEST_BEYOND:
            self._extrapolated.append(quantile.label)

    def _finite(self, goal: Goal, count: int | None = None) -> Floats:
        """The finite values of the goal's output, among the first `count` samples."""
        values = self.outputs[:count, goal.output]
        is_finite = np.isfinite(values)
        if is_finite.sum() < _FEWEST_SAMPLES // 2:
            raise AnalysisError(f"too few samples of {goal.label} have a value to fit a curve to. Use the method auto.")
        return values[is_finite]

    def _probabilities(self, event: Event, curve: Curve, count: int | None = None) -> Floats:
        """(1 + resamples,) with the samples that have no finite value counted as they are."""
        unfitted = ~np.isfinite(self.outputs[:count, event.output])
        counted_share = np.mean(unfitted & event.happens(self.outputs[:count]))
        return counted_share + (1 - unfitted.mean()) * curve.tail(event.level)

    def _estimate(self, event: Event, counted: Estimate) -> Estimate:
        probabilities = self._probabilities(event, self._curve(event))
        p = probabilities[0]
        if 0 < p < 1:
            low, high = _percentile_interval(probabilities)
            return with_interval(p, probabilities.std(), low, high)
        # The curve ends short of the level, which is no reason to think that the truth does.
        if counted.p == p:
            return replace(counted, cov=None)
        return counted

    def _refit_history(self, event: Event) -> None:
        history = self.outcome.history
        for index, step in enumerate(history):
            try:
                curve = self._fitter(self._finite(event, step.samples), event, 0)
                p = self._probabilities(event, curve, step.samples)[0]
            except (AnalysisError, InputError):  # too few samples as yet
                history[index] = replace(step, failure=None)
            else:
                history[index] = replace(step, failure=from_beta(float(-ndtri(p))))

    def _add_fitted_densities(self) -> None:
        for (output, _), curve in self._curves.items():
            histogram = histogram_of(self.outputs[:, output], np.ones(len(self.outputs)))
            if histogram is None:
                continue
            density = np.abs(np.diff(curve.tails(histogram.edges))) / np.diff(histogram.edges)
            self.outcome.histograms[output] = replace(histogram, fitted=curve.details["dist"], fitted_density=density)

    def _warnings(self) -> list[AnalysisWarning]:
        warnings = []
        if self._extrapolated:
            labels = listed(dict.fromkeys(self._extrapolated), 3)
            message = (
                f"The answer for {labels} lies at the edge of the samples or beyond them, so it rests on the shape of "
                "the fitted curve. The interval leaves out the error of that shape, which can be orders of magnitude. "
                "Confirm it with the method auto."
            )
            warnings.append(AnalysisWarning("extrapolated-tail", message))
        if self._contradicted:
            labels = listed(self._contradicted, 3)
            message = f"The samples themselves contradict the fitted curve for {labels}. Use the method auto."
            warnings.append(AnalysisWarning("poor-fit", message))
        return warnings


def _percentile_interval(resampled: Floats) -> list[float]:
    """Ranks of p (n + 1) hold 95% between them; NumPy's default holds a point less."""
    return np.quantile(resampled, [LOWER_LEVEL, UPPER_LEVEL], method="weibull").tolist()


def _raise_unions(estimates: dict[Event, Estimate]) -> None:
    """Curves fitted apart can make a whole less likely than a part of it."""
    for event in sorted(estimates, key=lambda event: len(event.basic_events())):
        if not event.needs_all_parts:
            candidates = [estimates[member] for member in (event, *event.parts) if member in estimates]
            estimates[event] = max(candidates, key=lambda estimate: estimate.p)
