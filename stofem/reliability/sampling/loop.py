"""The loop that all methods with independent samples share: draw chunks until the answer is good enough."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import Notice, listed
from stofem.reliability.core.context import Findings, Moment, Study
from stofem.reliability.core.estimate import NEGLIGIBLE, Estimate, binomial, complement, weighted
from stofem.reliability.core.histogram import histogram_of
from stofem.reliability.core.history import GROWTH, Step, early_counts
from stofem.reliability.core.problem import Event, Problem, Quantile
from stofem.reliability.execution.chunks import fold
from stofem.reliability.sampling.accumulators import Tallier, Tally

# With fewer effective hits than this, the weights seen say too little about those not seen.
ENOUGH_HITS = 20
_MOST_NUMBERS_IN_A_CHUNK = 2**21

Goal = Event | Quantile


class Sampler(ABC):
    largest_weight: float | None = None  # that any sample can have; None if all weigh the same

    @abstractmethod
    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
        """Points (count, variables) in standard normal space, and their weights unless all weigh the same."""

    def chunk(self, generator: np.random.Generator, index: int, size: int, total: int) -> tuple[Floats, Floats | None]:
        """One chunk of at most `size` points, out of `total`."""
        return self.draw(generator, min(size, total - index * size))


def effective_hits(tally: Tally) -> Floats:
    return tally.sums**2 / np.where(tally.squares > 0, tally.squares, 1)


def estimate_of(tally: Tally, index: int, largest_weight: float | None) -> Estimate:
    drawn = tally.drawn
    if largest_weight is None:
        return binomial(tally.hits[index], drawn)

    def from_sums(total: float, squares: float, largest_seen: float) -> Estimate:
        trusted = total**2 >= ENOUGH_HITS * squares > 0
        variance = max(squares - total**2 / drawn, 0) / drawn**2
        return weighted(total / drawn, variance, (largest_seen if trusted else largest_weight) / drawn)

    total, squares = tally.sums[index], tally.squares[index]
    if total > 0.5 * max(tally.weight, drawn):  # a likely event is measured better by its complement
        missed = tally.hits[index] < drawn
        rest = (max(tally.weight - total, 0), max(tally.weight_squares - squares, 0)) if missed else (0, 0)
        return complement(from_sums(*rest, min(largest_weight, math.sqrt(rest[1]))))
    return from_sums(total, squares, tally.largest[index])


def shortfalls(tally: Tally, goals: Sequence[Goal], target_cov: float) -> Floats:
    """For each goal, how many times the samples drawn so far it seems to need; 1 or less once it is met."""
    relative_variance = np.where(tally.sums > 0, 1 / np.maximum(effective_hits(tally), 1) - 1 / tally.drawn, np.inf)
    # One sample that carries much of the variance shows that the variance is not yet known.
    dominance = (tally.largest / np.where(tally.sums > 0, tally.sums, 1)) / (0.4 * target_cov)
    needs = np.maximum.reduce([relative_variance / target_cov**2, dominance, ENOUGH_HITS / np.maximum(tally.hits, 1)])
    needs[(effective_hits(tally) >= ENOUGH_HITS) & (tally.sums < 0.1 * NEGLIGIBLE * tally.drawn)] = 0
    by_goal: dict[Goal, float] = dict(zip(tally.events, needs))
    for tail in tally.tails:
        if tail.quantile in goals:
            cov = tail.estimate()[1].cov or 0
            by_goal[tail.quantile] = 0 if tail.is_full else (cov / target_cov) ** 2
    return np.array([by_goal[goal] for goal in goals])


def sample(
    study: Study,
    sampler: Sampler,
    goals: Sequence[Goal],
    expected: int | None = None,
    fewest: int = 0,
    patience: float = math.inf,
    begun: Tally | None = None,
    exactly: int | None = None,
    keep: list[int] | slice | None = None,
) -> Tally:
    """Draw until `goals` meet the target, with at least `fewest` samples; or until the samples or `patience` run out.

    `expected` sizes the chunks for a short run. `begun` is a tally from the same sampler to add to. `exactly` draws
    that many whatever the target. The tally holds the exact values of the outputs in `keep`.
    """
    settings = study.settings
    size = min(study.problem.chunk, max(_MOST_NUMBERS_IN_A_CHUNK // study.dimension, 256))
    if expected and not settings.samples:
        size = int(np.clip(expected // 16, min(size, 1024), size))
    limit = exactly or settings.samples or max(study.remaining, min(settings.budget // 4 + 1, 1000))

    def work(problem: Problem, generator: np.random.Generator, index: int) -> Tally:
        (u, weights), tallier = sampler.chunk(generator, index, size, limit), Tallier(problem)
        outputs = problem.evaluate(u, sides_only=keep is None)
        tally = tallier.reduced(u, weights, outputs)
        tally.outputs += [] if keep is None else [outputs[:, keep]]
        for count in early_counts(len(u)) if index == 0 else ():
            part = tallier.reduced(u[:count], None if weights is None else weights[:count], outputs[:count])
            tally.history.append(_step(problem, sampler, part))
        return tally

    def merge(total: Tally | None, tally: Tally) -> Tally:
        total = earlier.merged(tally) if (earlier := total or begun) else tally
        if not total.history or total.drawn >= GROWTH * total.history[-1].samples:
            total.history.append(_step(study.problem, sampler, total))
        return total

    start, cov = study.evaluations - (begun.drawn if begun else 0), None if exactly else settings.target_cov
    last = study.evaluations + limit

    def goes_on(total: Tally) -> bool:
        need = shortfalls(total, goals, cov).max(initial=0) if cov else np.inf
        wanted, study.so_far = max(need * total.drawn, fewest), partial(findings_of, study, sampler, total, [])
        study.count(
            start + total.drawn - study.evaluations, "sampling", int(min(last, start + max(wanted, total.drawn)))
        )
        return total.drawn < min(wanted, patience)

    def identity(generator: np.random.Generator) -> list[Any]:
        return [*sampler.chunk(generator, 0, size, limit), keep, begun and begun.drawn]

    return fold(study, Tally, work, merge, goes_on, limit / size, identity)


def _moments(problem: Problem, tally: Tally) -> dict[int, Moment]:
    effective, moments = tally.weight**2 / tally.weight_squares if tally.weight_squares else 0, {}
    for output, weight, mean, squares in zip(problem.moments_of, *vars(tally.moments).values()):
        std = math.sqrt(squares / weight * effective / (effective - 1)) if weight and effective > 1 else None
        moments[output] = (mean if weight else None, std, std and std / math.sqrt(effective))
    return moments


def _step(problem: Problem, sampler: Sampler, tally: Tally) -> Step:
    event = problem.failure
    failure = estimate_of(tally, tally.events.index(event), sampler.largest_weight) if event else None
    return Step(tally.drawn, failure, {output: own[:2] for output, own in _moments(problem, tally).items()})


def findings_of(study: Study, sampler: Sampler, tally: Tally, goals: Sequence[Goal]) -> Findings:
    problem = study.problem
    estimates = {event: estimate_of(tally, index, sampler.largest_weight) for index, event in enumerate(tally.events)}
    findings = Findings({event: estimates[event] for event in problem.events})
    findings.failing, findings.system_failing = (own.samples for own in tally.failing)
    findings.watched = {event: estimates[event].p for event in problem.watched if estimates[event].p}
    seen = zip(tally.events, tally.heaviest, tally.hits)
    findings.witnesses = {event: u for event, u, hits in seen if hits and event in findings.estimates}
    findings.details["samples"] = tally.drawn
    findings.moments, (weights, *responses) = _moments(problem, tally), tally.shown.T
    findings.histograms = {output: histogram_of(own, weights) for output, own in zip(problem.moments_of, responses)}
    findings.history = [*(step for step in tally.history if step.samples < tally.drawn), _step(problem, sampler, tally)]
    findings.quantiles = {tail.quantile: tail.estimate()[0] for tail in tally.tails}
    if target := study.settings.target_cov:
        short = [goal.label for goal, need in zip(goals, shortfalls(tally, goals, target)) if need > 1]
        findings.notices += target_not_reached(study, short)
    if sampler.largest_weight is not None:
        doubtful = (tally.hits > 0) & (effective_hits(tally) < ENOUGH_HITS)
        labels = [event.label for event, low in zip(tally.events, doubtful) if low and event in findings.estimates]
        if labels:
            message = (
                f"A few heavily weighted samples dominate the estimates for {listed(labels, 3)}: fewer than "
                f"{ENOUGH_HITS} effective samples fall in each. These values can be wrong by orders of magnitude, so "
                "rely on their intervals only. Draw more samples, or use the method auto with no limit on samples."
            )
            findings.notices.append(Notice("low-effective-sample-size", message))
    return findings


def target_not_reached(study: Study, labels: list[str]) -> list[Notice]:
    settings = study.settings
    limit = f"{settings.samples:,} samples" if settings.samples else f"the budget of {settings.budget:,} evaluations"
    message = (
        f"With {limit}, the coefficient of variation did not reach {settings.target_cov} for {listed(labels, 3)}. "
        f"Read the intervals, or raise {'samples' if settings.samples else 'budget'}."
    )
    return [Notice("target-not-reached", message)] if labels else []


def main_goals(study: Study) -> list[Goal]:
    """What a method that cannot aim at every cell stops on: the probability of failure, if the model has one."""
    problem = study.problem
    return (
        list(dict.fromkeys([problem.failure, *problem.targeted]))
        if problem.failure
        else [*problem.events, *problem.quantiles]
    )


def simulate(study: Study, sampler: Sampler) -> Findings:
    goals = main_goals(study)
    return findings_of(study, sampler, sample(study, sampler, goals), goals)
