"""What an accumulator shows: probabilities, moments, and how far they are from the target precision."""

import math
from collections.abc import Sequence

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.context import Moment
from stofem.reliability.core.estimate import NEGLIGIBLE, Estimate, binomial, complement, weighted
from stofem.reliability.core.problem import Goal, Problem
from stofem.reliability.sampling.accumulators import Accumulator

# With fewer effective hits than this, the weights seen say too little about those not seen.
ENOUGH_HITS = 20
# Of the target error. One sample that carries more shows that the variance is not yet known.
_LARGEST_SHARE_OF_ERROR = 0.4
_SURELY_NEGLIGIBLE = 0.1 * NEGLIGIBLE  # with enough hits, even the upper end of its interval is negligible


def effective_hits(accumulator: Accumulator) -> Floats:
    """(events,) the effective sample size of each event's hits."""
    return accumulator.sums**2 / np.where(accumulator.squares > 0, accumulator.squares, 1)


def estimate_of(accumulator: Accumulator, index: int, largest_weight: float | None) -> Estimate:
    """Of the event at `index`. `largest_weight` is the sampler's: None if all samples weigh the same."""
    drawn = accumulator.drawn
    if largest_weight is None:
        return binomial(accumulator.hits[index], drawn)

    def from_sums(total: float, squares: float, largest_seen: float) -> Estimate:
        next_weight = largest_weight
        if total**2 >= ENOUGH_HITS * squares > 0:
            next_weight = largest_seen
        variance = max(squares - total**2 / drawn, 0) / drawn**2
        return weighted(total / drawn, variance, next_weight / drawn)

    total = accumulator.sums[index]
    squares = accumulator.squares[index]
    if not total > 0.5 * max(accumulator.weight, drawn):
        return from_sums(total, squares, accumulator.largest[index])
    # A likely event is measured better by its complement.
    missed_total = missed_squares = 0.0
    if accumulator.hits[index] < drawn:
        missed_total = max(accumulator.weight - total, 0)
        missed_squares = max(accumulator.weight_squares - squares, 0)
    return complement(from_sums(missed_total, missed_squares, min(largest_weight, math.sqrt(missed_squares))))


def moments_of(problem: Problem, accumulator: Accumulator) -> dict[int, Moment]:
    """By output. Bessel's correction and the error of the mean use the effective sample size."""
    effective_size = 0.0
    if accumulator.weight_squares:
        effective_size = accumulator.weight**2 / accumulator.weight_squares
    sums = accumulator.moments
    moments: dict[int, Moment] = {}
    for output, weight, mean, squares in zip(problem.moments_of, sums.weight, sums.mean, sums.squares):
        if not weight:
            moments[output] = (None, None, None)
        elif effective_size > 1:
            std = math.sqrt(squares / weight * effective_size / (effective_size - 1))
            moments[output] = (mean, std, std / math.sqrt(effective_size))
        else:
            moments[output] = (mean, None, None)
    return moments


def shortfalls(accumulator: Accumulator, goals: Sequence[Goal], target_cov: float) -> Floats:
    """(goals,) how many times the samples drawn so far each seems to need; 1 or less once it is met."""
    needs: dict[Goal, float] = dict(zip(accumulator.events, _event_shortfalls(accumulator, target_cov)))
    for tail in accumulator.tails:
        if tail.quantile not in goals:
            continue
        if tail.is_full:
            needs[tail.quantile] = 0
        else:
            _, probability = tail.estimate()
            needs[tail.quantile] = ((probability.cov or 0) / target_cov) ** 2
    return np.array([needs[goal] for goal in goals])


def _event_shortfalls(accumulator: Accumulator, target_cov: float) -> Floats:
    effective = effective_hits(accumulator)
    is_seen = accumulator.sums > 0
    squared_cov = np.where(is_seen, 1 / np.maximum(effective, 1) - 1 / accumulator.drawn, np.inf)
    largest_share = accumulator.largest / np.where(is_seen, accumulator.sums, 1)
    for_variance = squared_cov / target_cov**2
    for_largest_share = largest_share / (_LARGEST_SHARE_OF_ERROR * target_cov)
    for_hits = ENOUGH_HITS / np.maximum(accumulator.hits, 1)
    needs = np.maximum.reduce([for_variance, for_largest_share, for_hits])
    needs[(effective >= ENOUGH_HITS) & (accumulator.sums < _SURELY_NEGLIGIBLE * accumulator.drawn)] = 0
    return needs
