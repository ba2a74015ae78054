"""Subset simulation, repeated independently.

The spread between the runs is the error, so it includes every correlation within and between their levels.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, listed
from stofem.reliability.adaptive.adaptive_density import adapted_density
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.core.context import EstimatorOutput, FailingSamples, RunContext
from stofem.reliability.core.estimate import NEGLIGIBLE, Estimate, binomial, bounded_by, with_interval
from stofem.reliability.core.history import Step
from stofem.reliability.core.problem import Event, Problem, Quantile
from stofem.reliability.design_points.regions import Regions
from stofem.reliability.execution.chunks import fold
from stofem.reliability.sampling.loop import outcome_of, sample, target_not_reached
from stofem.reliability.sampling.sampler import CrudeMonteCarlo
from stofem.reliability.sampling.subset_levels import SubsetRun, driving_variable_of, run_subset_levels

_FEWEST_RUNS = 20
_FEWEST_FIXED_RUNS = 10
_MOST_KEPT_NUMBERS = 400_000
_LEAST_CORRELATION = 15.0  # samples of a chain that are worth one independent sample


def subset_simulation(context: RunContext) -> EstimatorOutput:
    problem, settings = context.problem, context.settings
    # Means, and the share of undefined samples, come from a plain sample of their own.
    plain, size = CrudeMonteCarlo(context.dimension), context.exploration
    accumulator = sample(context, plain, [], exactly=min(settings.samples or 4 * size, 10**5))
    outcome = outcome_of(context, plain, accumulator, [])
    outcome.history = [replace(step, failure=None) for step in outcome.history]
    most_runs, context.so_far = 10**6, lambda: outcome
    if settings.samples:
        most_runs = max(_FEWEST_FIXED_RUNS, math.ceil(settings.samples / size))
        size = max(settings.samples // most_runs, 50)
    goals: list[Event | Quantile] = [*problem.events, *problem.quantiles]
    sides = list(dict.fromkeys((goal.output, goal.above) for goal in goals))
    short, runs = [], []
    for index, side in enumerate(sides):
        own = [goal for goal in goals if (goal.output, goal.above) == side]
        allowance = math.inf if settings.samples else context.remaining / (len(sides) - index)
        runs.append(_repeat(context, own, size, most_runs, allowance, outcome))
        short += [e.label for e in own if isinstance(e, Event) and not _is_met(outcome.estimates[e], context)]
    outcome.details = {"samples_per_level": size, "runs": sum(runs)}
    outcome.notes.append(f"{sum(runs)} independent runs of {size} samples a level; their spread gives the error.")
    outcome.warnings += target_not_reached(context, short) if settings.target_cov else []
    outcome.warnings += _missed_regions(context, outcome)
    return outcome


@dataclass(frozen=True, eq=False)
class Runs:
    """What is kept of independent runs."""

    table: Floats  # (runs, goals) each one's estimates: the events', then the quantiles'
    bounds: Floats  # (runs,)
    costs: Floats  # (runs,) evaluations
    witnesses: Floats  # (events, variables) a failing point of each, or NaN; checkpoints store it by this name
    failing: list[FailingSamples]  # of the system, in the first runs

    @classmethod
    def of(
        cls, subset_run: SubsetRun, events: list[Event], quantiles: list[Quantile], sign: int, failure: Event | None
    ) -> "Runs":
        row = [subset_run.probability(sign * event.level) for event in events]
        row += [sign * subset_run.threshold_at(quantile.tail) for quantile in quantiles]
        witnesses, failing = np.full((len(events), subset_run.levels[0].u.shape[1]), np.nan), []
        for witness, event in zip(witnesses, events):
            rung = subset_run.level_containing(sign * event.level)
            u = rung.u[rung.driving > sign * event.level]
            witness[:] = u[0] if len(u) else np.nan
            failing += [FailingSamples(u, np.full(len(u), rung.p / len(rung.u)))] * (event == failure)
        return cls(
            np.array([row]), np.array([subset_run.bound()]), np.array([subset_run.evaluations]), witnesses, failing
        )


def _merged(first: Runs | None, second: Runs) -> Runs:
    if first is None:
        return second
    has_room = len(first.failing) < 200 and sum(own.u.size for own in first.failing) < _MOST_KEPT_NUMBERS
    return Runs(
        np.vstack([first.table, second.table]),
        np.append(first.bounds, second.bounds),
        np.append(first.costs, second.costs),
        np.where(np.isnan(first.witnesses), second.witnesses, first.witnesses),
        first.failing + second.failing * has_room,
    )


def _repeat(
    context: RunContext,
    goals: list[Event | Quantile],
    size: int,
    most_runs: int,
    allowance: float,
    outcome: EstimatorOutput,
) -> int:
    """Estimate the goals on one side of one output, which one ladder serves together. Returns the number of runs."""
    events = [goal for goal in goals if isinstance(goal, Event)]
    quantiles = [goal for goal in goals if isinstance(goal, Quantile)]
    sign, start, failure = 1 if goals[0].above else -1, context.evaluations, context.problem.failure
    top = max((sign * event.level for event in events), default=-np.inf)
    least_p = min((quantile.tail for quantile in quantiles), default=1.0)

    def work(problem: Problem, generator: np.random.Generator, _: int) -> Runs:
        severity = driving_variable_of(problem.evaluate, goals[0].output, goals[0].above)
        subset_run = run_subset_levels(severity, generator, (size, problem.joint.dimension), top, least_p)
        return Runs.of(subset_run, events, quantiles, sign, failure)

    def goes_on(runs: Runs) -> bool:
        context.count(start + (spent := int(runs.costs.sum())) - context.evaluations, "climbing")
        out_of_budget = spent >= allowance and len(runs.table) >= _FEWEST_FIXED_RUNS
        if len(runs.table) < min(_FEWEST_RUNS, most_runs) and not out_of_budget:
            return True
        for event, column in zip(events, runs.table.T):
            outcome.estimates[event] = _from_runs(column, size, float(np.median(runs.bounds)))
        settled = all(_is_met(e, context) or not e.p for e in (outcome.estimates[event] for event in events))
        return not (out_of_budget or (context.settings.target_cov and settled))

    runs = fold(context, Runs, work, _merged, goes_on, most_runs, lambda _: [size, goals])
    table, costs = runs.table, start + np.cumsum(runs.costs)
    outcome.failure_points = {
        e: u for e, u in zip(events, runs.witnesses) if not np.isnan(u[0])
    } | outcome.failure_points
    if failure in events and failure:
        outcome.system_failing = _pooled(runs.failing)
        for count in np.unique(np.geomspace(2, len(table), 12).round().astype(int)):
            estimate = _from_runs(table[:count, events.index(failure)], size, float(np.median(runs.bounds)))
            outcome.history.append(Step(int(costs[count - 1]), estimate, {}))
    for quantile, column in zip(quantiles, table.T[len(events) :]):
        if np.isfinite(column).all():
            half = stdtrit(len(table) - 1, 0.975) * column.std(ddof=1) / math.sqrt(len(table))
            outcome.quantiles[quantile] = (column.mean(), column.mean() - half, column.mean() + half)
    return len(table)


def _pooled(runs: list[FailingSamples]) -> FailingSamples:
    """The runs' failing samples together. The spread between their means shows how correlated the chains are."""
    u = np.vstack([run.u for run in runs])
    shares = np.concatenate([run.shares for run in runs]) / len(runs)
    pooled = FailingSamples(u, shares)
    filled = [run for run in runs if run.shares.any()]
    if len(filled) < 2:
        return replace(pooled, correlation=_LEAST_CORRELATION)
    mean = np.average(u, axis=0, weights=shares)
    variance = np.average((u - mean) ** 2, axis=0, weights=shares)
    # By the jackknife, since a few runs may carry most of the weight.
    weights = np.array([run.shares.sum() for run in filled])
    sums = np.array([run.shares @ run.u for run in filled])
    others = 1 - np.eye(len(filled))
    means_without_one = others @ sums / (others @ weights)[:, None]
    variance_of_mean = (len(filled) - 1) * means_without_one.var(axis=0)
    correlation = pooled.effective_size * variance_of_mean.sum() / (variance.sum() or 1)
    return replace(pooled, correlation=max(float(correlation), _LEAST_CORRELATION))


def _from_runs(values: np.ndarray, size: int, bound: float) -> Estimate:
    p, runs = float(values.mean()), len(values)
    if not p:
        return bounded_by(bound)
    if values.min() > 0.2:  # every run stopped at its first level, which is crude Monte Carlo
        return binomial(round(p * runs * size), runs * size)
    error = float(values.std(ddof=1)) / math.sqrt(runs)
    # On a log scale and corrected for skew (Johnson, 1978), since a run's estimate has a long upper tail.
    skew = float(np.mean((values - p) ** 3) / values.var() ** 1.5) if error else 0.0
    t = float(stdtrit(runs - 1, 0.975))
    reach = t + max(skew, 0) * (2 * t**2 + 1) / (6 * math.sqrt(runs))
    return with_interval(p, error, p * math.exp(-t * error / p), p * math.exp(reach * error / p))


def _is_met(estimate: Estimate, context: RunContext) -> bool:
    negligible = estimate.ci95 is not None and estimate.ci95[1] <= NEGLIGIBLE
    return negligible or (estimate.cov is not None and estimate.cov <= (context.settings.target_cov or 0))


def _missed_regions(context: RunContext, outcome: EstimatorOutput) -> list[AnalysisWarning]:
    """Chains follow the margin, which can lead away from the likeliest failure. An independent search can tell."""
    multistart, missed = MultiStartSearch(context, context.exploration), []
    for event in context.problem.events:
        high = (outcome.estimates[event].ci95 or (0, 1))[1]
        parts = [part for part in event.alternatives() if not part.parts and high <= 0.05]
        outcome.modes |= {part: multistart.regions(part).modes for part in parts}
        branches = [own.mass.sum() for part in parts for own in multistart.branch_failures(part)]
        # All regions together: the chains may have found the likeliest and lost the others.
        centres = [centre for part in parts for centre in multistart.regions(part).centres]
        in_doubt = sum(ndtr(-np.linalg.norm(centre)) for centre in centres) > high
        if max(branches, default=0) > 3 * high or (in_doubt and _at_least(multistart, event, centres) > high):
            missed.append(event.label)
    message = (
        f"A separate search found failures that the chains missed, so the estimates and intervals for "
        f"{listed(dict.fromkeys(missed), 3)} are too low. Use the method auto."
    )
    return [AnalysisWarning("missed-failure-region", message)] if missed else []


def _at_least(multistart: MultiStartSearch, event: Event, centres: list[Floats]) -> float:
    """A cautious (low) estimate of the event's probability, by importance sampling around the centres."""
    context, generator = multistart.context, multistart.generator
    proposal = adapted_density(context, generator, event, Regions(nonsmooth_points=centres), [])
    u, weights = proposal.mixture.draw(generator, multistart.samples)
    terms = weights * event.happens(context.evaluate(u, sides_only=True))
    return float(terms.mean() - 2 * terms.std() / np.sqrt(len(u)))
