"""What the methods that fit a curve to the samples share: reading it off, and saying how far to trust it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning, InputError, listed
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, from_beta, with_interval
from stofem.reliability.core.histogram import histogram_of
from stofem.reliability.core.problem import Event, Quantile
from stofem.reliability.sampling.loop import outcome_of, sample
from stofem.reliability.sampling.sampler import Sampler

RESAMPLES = 200
_FEWEST_BEYOND = 10  # with fewer samples past a level, it lies at their edge
_FEWEST_SAMPLES = 20
_MOST_NUMBERS = 50_000_000


class Curve(ABC):
    """A distribution fitted to an output. Arrays are (1 + resamples,), with the fit to the samples themselves first."""

    details: dict[str, Any]

    @abstractmethod
    def tail(self, level: float) -> Floats:
        """The probability of passing the level, on the side that the curve is for."""

    @abstractmethod
    def level(self, tail: float) -> Floats: ...

    @abstractmethod
    def tails(self, levels: Floats) -> Floats:
        """(levels,) as `tail`, by the fit to the samples themselves."""


# From the finite values, what they are wanted for, and the number of resamples.
Fitter = Callable[[Floats, Event | Quantile, int], Curve]


class Extrapolation:
    def __init__(self, context: RunContext, sampler: Sampler, default_samples: int) -> None:
        problem, self.context = context.problem, context
        count = context.settings.samples or min(default_samples, context.settings.budget)
        width = len({event.output for event in problem.events}) + len(problem.quantiles) + len(problem.moments_of)
        if not _FEWEST_SAMPLES <= count <= _MOST_NUMBERS // width:
            raise InputError(
                f"this method keeps its samples, and takes from {_FEWEST_SAMPLES} to {_MOST_NUMBERS // width:,} of "
                f"them on this model, not {count:,}."
            )
        accumulator = sample(context, sampler, [], exactly=count, keep=slice(None))
        self.outputs, self.outcome = np.concatenate(accumulator.outputs), outcome_of(context, sampler, accumulator, [])

    def run(self, fitter: Fitter, as_fitted: Callable[[Event], Event] = lambda event: event) -> EstimatorOutput:
        """`as_fitted` gives an event as the passing of a level by the output that is to be fitted."""
        problem, outcome = self.context.problem, self.outcome
        curves: dict[tuple[int, bool], Curve] = {}

        def curve(goal: Event | Quantile) -> Curve:
            if (goal.output, goal.above) not in curves:
                curves[goal.output, goal.above] = fitter(self._finite(goal), goal, RESAMPLES)
            return curves[goal.output, goal.above]

        outcome.counted, beyond, belied = dict(outcome.estimates), [], []
        for event in problem.events:
            own, hits = as_fitted(event), int(event.happens(self.outputs).sum())
            if not np.ptp(self._finite(own)) > 0:  # the count is all that such samples show
                beyond += [event.label] * (not hits)
                continue
            outcome.estimates[event] = found = self._estimate(own, curve(own), outcome.counted[event])
            beyond += [event.label] * (hits < _FEWEST_BEYOND)
            likelihood = min(bdtr(hits, len(self.outputs), found.p), bdtrc(hits - 1, len(self.outputs), found.p))
            belied += [f"{event.label} ({found.p:.2g}, but {hits} samples)"] * bool(likelihood < 1e-3)
        for quantile in problem.quantiles:
            finite = self._finite(quantile)
            if len(finite) == len(self.outputs) and np.ptp(finite) > 0:
                levels = curve(quantile).level(quantile.tail)
                low, high = _middle(levels)
                outcome.quantiles[quantile] = (levels[0], min(low, levels[0]), max(high, levels[0]))
                beyond += [quantile.label] * (quantile.tail * len(finite) < _FEWEST_BEYOND)
        if problem.failure:
            self._refit_history(as_fitted(problem.failure), fitter)
        for (output, _), fitted in curves.items():
            if bins := histogram_of(self.outputs[:, output], np.ones(len(self.outputs))):
                density = np.abs(np.diff(fitted.tails(bins.edges))) / np.diff(bins.edges)
                outcome.histograms[output] = replace(bins, fitted=fitted.details["dist"], fitted_density=density)
        _raise_unions(outcome.estimates)
        outcome.details["curves"] = [own.details for own in curves.values()]
        outcome.notes.append(
            "The intervals come from resampling. They leave out the error of the curve's shape, often the larger."
        )
        outcome.warnings += _warnings(beyond, belied)
        return outcome

    def _finite(self, goal: Event | Quantile, count: int | None = None) -> Floats:
        values = self.outputs[:count, goal.output]
        if (finite := np.isfinite(values)).sum() < _FEWEST_SAMPLES // 2:
            raise AnalysisError(f"too few samples of {goal.label} have a value to fit a curve to. Use the method auto.")
        return values[finite]

    def _tails(self, event: Event, curve: Curve, count: int | None = None) -> Floats:
        """With the samples that have no finite value counted as they are."""
        odd = ~np.isfinite(self.outputs[:count, event.output])
        return np.mean(odd & event.happens(self.outputs[:count])) + (1 - odd.mean()) * curve.tail(event.level)

    def _estimate(self, event: Event, curve: Curve, counted: Estimate) -> Estimate:
        tails = self._tails(event, curve)
        low, high = _middle(tails)
        if not 0 < tails[0] < 1:  # the curve ends short of the level, which is no reason to think that the truth does
            return counted if counted.p != tails[0] else replace(counted, cov=None)
        return with_interval(tails[0], tails.std(), low, high)

    def _refit_history(self, event: Event, fitter: Fitter) -> None:
        history = self.outcome.history
        for index, step in enumerate(history):
            try:
                p = self._tails(event, fitter(self._finite(event, step.samples), event, 0), step.samples)[0]
            except (AnalysisError, InputError):  # too few samples as yet
                p = None
            history[index] = replace(step, failure=None if p is None else from_beta(float(-ndtri(p))))


def _middle(resampled: Floats) -> list[float]:
    """Ranks of p (n + 1) hold 95% between them; NumPy's default holds a point less."""
    return np.quantile(resampled, [0.025, 0.975], method="weibull").tolist()


def rescaled(betas: Floats, factor: float) -> Floats:
    """The probabilities of `betas`, with each resample's distance from the first scaled by `factor`."""
    betas = np.clip(betas, -40, 40)
    return ndtr(-(betas[0] + factor * (betas - betas[0])))


def _raise_unions(estimates: dict[Event, Estimate]) -> None:
    """Curves fitted apart can make a whole less likely than a part of it."""
    for event in sorted(estimates, key=lambda event: len(event.basic_events())):
        if not event.needs_all_parts:
            alike = [estimates[each] for each in (event, *event.parts) if each in estimates]
            estimates[event] = max(alike, key=lambda estimate: estimate.p)


def _warnings(beyond: list[str], belied: list[str]) -> list[AnalysisWarning]:
    far = (
        f"The answer for {listed(dict.fromkeys(beyond), 3)} lies at the edge of the samples or beyond them, so it "
        "rests on the shape of the fitted curve. The interval leaves out the error of that shape, which can be "
        "orders of magnitude. Confirm it with the method auto."
    )
    wrong = f"The samples themselves contradict the fitted curve for {listed(belied, 3)}. Use the method auto."
    return [AnalysisWarning("extrapolated-tail", far)] * bool(beyond) + [AnalysisWarning("poor-fit", wrong)] * bool(
        belied
    )
