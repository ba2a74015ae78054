"""The loop that all methods with independent samples share: draw chunks until the answer is good enough."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, listed
from stofem.reliability.core.context import EstimatorOutput, Moment, RunContext
from stofem.reliability.core.estimate import NEGLIGIBLE, Estimate, binomial, complement, weighted
from stofem.reliability.core.histogram import histogram_of
from stofem.reliability.core.history import GROWTH, Step, early_counts
from stofem.reliability.core.problem import Event, Problem, Quantile
from stofem.reliability.execution.chunks import fold
from stofem.reliability.sampling.accumulators import Accumulator, ChunkAccumulator
from stofem.reliability.sampling.sampler import Sampler

# With fewer effective hits than this, the weights seen say too little about those not seen.
ENOUGH_HITS = 20
_MOST_NUMBERS_IN_A_CHUNK = 2**21

Goal = Event | Quantile


def effective_hits(accumulator: Accumulator) -> Floats:
    return accumulator.sums**2 / np.where(accumulator.squares > 0, accumulator.squares, 1)


def estimate_of(accumulator: Accumulator, index: int, largest_weight: float | None) -> Estimate:
    drawn = accumulator.drawn
    if largest_weight is None:
        return binomial(accumulator.hits[index], drawn)

    def from_sums(total: float, squares: float, largest_seen: float) -> Estimate:
        trusted = total**2 >= ENOUGH_HITS * squares > 0
        variance = max(squares - total**2 / drawn, 0) / drawn**2
        return weighted(total / drawn, variance, (largest_seen if trusted else largest_weight) / drawn)

    total, squares = accumulator.sums[index], accumulator.squares[index]
    if total > 0.5 * max(accumulator.weight, drawn):  # a likely event is measured better by its complement
        missed = accumulator.hits[index] < drawn
        rest = (max(accumulator.weight - total, 0), max(accumulator.weight_squares - squares, 0)) if missed else (0, 0)
        return complement(from_sums(*rest, min(largest_weight, math.sqrt(rest[1]))))
    return from_sums(total, squares, accumulator.largest[index])


def shortfalls(accumulator: Accumulator, goals: Sequence[Goal], target_cov: float) -> Floats:
    """For each goal, how many times the samples drawn so far it seems to need; 1 or less once it is met."""
    relative_variance = np.where(
        accumulator.sums > 0, 1 / np.maximum(effective_hits(accumulator), 1) - 1 / accumulator.drawn, np.inf
    )
    # One sample that carries much of the variance shows that the variance is not yet known.
    dominance = (accumulator.largest / np.where(accumulator.sums > 0, accumulator.sums, 1)) / (0.4 * target_cov)
    needs = np.maximum.reduce(
        [relative_variance / target_cov**2, dominance, ENOUGH_HITS / np.maximum(accumulator.hits, 1)]
    )
    needs[(effective_hits(accumulator) >= ENOUGH_HITS) & (accumulator.sums < 0.1 * NEGLIGIBLE * accumulator.drawn)] = 0
    by_goal: dict[Goal, float] = dict(zip(accumulator.events, needs))
    for tail in accumulator.tails:
        if tail.quantile in goals:
            cov = tail.estimate()[1].cov or 0
            by_goal[tail.quantile] = 0 if tail.is_full else (cov / target_cov) ** 2
    return np.array([by_goal[goal] for goal in goals])


def sample(
    context: RunContext,
    sampler: Sampler,
    goals: Sequence[Goal],
    expected: int | None = None,
    fewest: int = 0,
    patience: float = math.inf,
    begun: Accumulator | None = None,
    exactly: int | None = None,
    keep: list[int] | slice | None = None,
) -> Accumulator:
    """Draw until `goals` meet the target, with at least `fewest` samples; or until the samples or `patience` run out.

    `expected` sizes the chunks for a short run. `begun` is a tally from the same sampler to add to. `exactly` draws
    that many whatever the target. The tally holds the exact values of the outputs in `keep`.
    """
    settings = context.settings
    size = min(context.problem.chunk, max(_MOST_NUMBERS_IN_A_CHUNK // context.dimension, 256))
    if expected and not settings.samples:
        size = int(np.clip(expected // 16, min(size, 1024), size))
    limit = exactly or settings.samples or max(context.remaining, min(settings.budget // 4 + 1, 1000))

    def work(problem: Problem, generator: np.random.Generator, index: int) -> Accumulator:
        (u, weights), tallier = sampler.chunk(generator, index, size, limit), ChunkAccumulator(problem)
        outputs = problem.evaluate(u, sides_only=keep is None)
        accumulator = tallier.reduced(u, weights, outputs)
        accumulator.outputs += [] if keep is None else [outputs[:, keep]]
        for count in early_counts(len(u)) if index == 0 else ():
            part = tallier.reduced(u[:count], None if weights is None else weights[:count], outputs[:count])
            accumulator.history.append(_step(problem, sampler, part))
        return accumulator

    def merge(total: Accumulator | None, accumulator: Accumulator) -> Accumulator:
        total = earlier.merged(accumulator) if (earlier := total or begun) else accumulator
        if not total.history or total.drawn >= GROWTH * total.history[-1].samples:
            total.history.append(_step(context.problem, sampler, total))
        return total

    start, cov = context.evaluations - (begun.drawn if begun else 0), None if exactly else settings.target_cov
    last = context.evaluations + limit

    def goes_on(total: Accumulator) -> bool:
        need = shortfalls(total, goals, cov).max(initial=0) if cov else np.inf
        wanted, context.so_far = max(need * total.drawn, fewest), partial(outcome_of, context, sampler, total, [])
        context.count(
            start + total.drawn - context.evaluations, "sampling", int(min(last, start + max(wanted, total.drawn)))
        )
        return total.drawn < min(wanted, patience)

    def identity(generator: np.random.Generator) -> list[Any]:
        return [*sampler.chunk(generator, 0, size, limit), keep, begun and begun.drawn]

    return fold(context, Accumulator, work, merge, goes_on, limit / size, identity)


def _moments(problem: Problem, accumulator: Accumulator) -> dict[int, Moment]:
    effective, moments = accumulator.weight**2 / accumulator.weight_squares if accumulator.weight_squares else 0, {}
    for output, weight, mean, squares in zip(problem.moments_of, *vars(accumulator.moments).values()):
        std = math.sqrt(squares / weight * effective / (effective - 1)) if weight and effective > 1 else None
        moments[output] = (mean if weight else None, std, std and std / math.sqrt(effective))
    return moments


def _step(problem: Problem, sampler: Sampler, accumulator: Accumulator) -> Step:
    event = problem.failure
    failure = estimate_of(accumulator, accumulator.events.index(event), sampler.largest_weight) if event else None
    return Step(accumulator.drawn, failure, {output: own[:2] for output, own in _moments(problem, accumulator).items()})


def outcome_of(
    context: RunContext, sampler: Sampler, accumulator: Accumulator, goals: Sequence[Goal]
) -> EstimatorOutput:
    problem = context.problem
    estimates = {
        event: estimate_of(accumulator, index, sampler.largest_weight) for index, event in enumerate(accumulator.events)
    }
    outcome = EstimatorOutput({event: estimates[event] for event in problem.events})
    outcome.failing, outcome.system_failing = (own.samples for own in accumulator.failing)
    outcome.watched = {event: estimates[event].p for event in problem.watched if estimates[event].p}
    seen = zip(accumulator.events, accumulator.heaviest, accumulator.hits)
    outcome.failure_points = {event: u for event, u, hits in seen if hits and event in outcome.estimates}
    outcome.details["samples"] = accumulator.drawn
    outcome.moments, (weights, *responses) = _moments(problem, accumulator), accumulator.shown.T
    outcome.histograms = {output: histogram_of(own, weights) for output, own in zip(problem.moments_of, responses)}
    outcome.history = [
        *(step for step in accumulator.history if step.samples < accumulator.drawn),
        _step(problem, sampler, accumulator),
    ]
    outcome.quantiles = {tail.quantile: tail.estimate()[0] for tail in accumulator.tails}
    if target := context.settings.target_cov:
        short = [goal.label for goal, need in zip(goals, shortfalls(accumulator, goals, target)) if need > 1]
        outcome.warnings += target_not_reached(context, short)
    if sampler.largest_weight is not None:
        doubtful = (accumulator.hits > 0) & (effective_hits(accumulator) < ENOUGH_HITS)
        labels = [event.label for event, low in zip(accumulator.events, doubtful) if low and event in outcome.estimates]
        if labels:
            message = (
                f"A few heavily weighted samples dominate the estimates for {listed(labels, 3)}: fewer than "
                f"{ENOUGH_HITS} effective samples fall in each. These values can be wrong by orders of magnitude, so "
                "rely on their intervals only. Draw more samples, or use the method auto with no limit on samples."
            )
            outcome.warnings.append(AnalysisWarning("low-effective-sample-size", message))
    return outcome


def target_not_reached(context: RunContext, labels: list[str]) -> list[AnalysisWarning]:
    settings = context.settings
    limit = f"{settings.samples:,} samples" if settings.samples else f"the budget of {settings.budget:,} evaluations"
    message = (
        f"With {limit}, the coefficient of variation did not reach {settings.target_cov} for {listed(labels, 3)}. "
        f"Read the intervals, or raise {'samples' if settings.samples else 'budget'}."
    )
    return [AnalysisWarning("target-not-reached", message)] if labels else []


def main_goals(context: RunContext) -> list[Goal]:
    """What a method that cannot aim at every cell stops on: the probability of failure, if the model has one."""
    problem = context.problem
    return (
        list(dict.fromkeys([problem.failure, *problem.targeted]))
        if problem.failure
        else [*problem.events, *problem.quantiles]
    )


def simulate(context: RunContext, sampler: Sampler) -> EstimatorOutput:
    goals = main_goals(context)
    return outcome_of(context, sampler, sample(context, sampler, goals), goals)
