"""Hoshiya's extended Monte Carlo method: P(S > S0) P(R < R0) P(f|1) / P(1|f), where 1 is S > S0 and R < R0.

The paper's trial for P(1|f) draws S from its own distribution, and R below it. That is not the distribution given
failure: each trial needs the weight F_R(s), which it has here.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning
from stofem.probability.distributions.marginals import Marginal
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, binomial, bounded_by, interval_of, with_interval
from stofem.reliability.core.history import Step
from stofem.reliability.core.problem import Problem
from stofem.reliability.execution.chunks import fold
from stofem.reliability.sampling.estimates import ENOUGH_HITS
from stofem.reliability.sampling.load_resistance import (
    BasicProblem,
    PairSum,
    score_at,
    score_below,
    solve_basic_problem,
)
from stofem.reliability.sampling.mixture import Mixture

Thresholds = tuple[float | None, float | None]  # S0 and R0, where the user gives them

_COMPONENTS = ("P(S>S0)", "P(R<R0)", "P(f|1)", "P(1|f)")
_FARTHEST_SCORE = 38  # beyond this the normal tail underflows
_LOAD_SCORES = np.linspace(-37, 37, 1481)  # in steps of 0.05, among which the likeliest load at failure is sought
_LEAST_LOG_LIKELIHOOD = -340  # below this the squares of the weights underflow
_BOUND_WITHOUT_FAILURES = 1e-100  # well above any probability with so low a likelihood
_PILOT_TRIALS = 4000  # which leave a few failures beyond the most extreme candidate
# The candidates for a threshold leave out these shares of the failures, or lie at these standard normal variates.
_CANDIDATE_SHARES = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7)
_CANDIDATE_SCORES = np.arange(0, 6, 0.25)
_COST_OF_WEIGHTS = 3  # about how many weighted trials of P(1|f) are as good as one that is counted
_FEWEST_CHUNKS = 24  # so that the history has enough steps to draw
_LARGEST_CHUNK = 2**16  # as for the cheapest models
_HISTORY_GROWTH = 1.1  # of the trials, from one step of the history to the next


class Sums(NamedTuple):
    """Over some trials of each of the four components. Checkpoints store them as an array, in this order."""

    trials: float
    high_loads: float  # with S > S0
    low_resistances: float  # with R < R0
    failures: float  # given event 1
    weight_inside: float  # of the failures that lie in event 1
    weight_outside: float
    squares_inside: float  # of those weights
    squares_outside: float


def _scores_below(generator: np.random.Generator, top: Floats | float, count: int) -> Floats:
    """(count,) standard normal variates, given that they are below `top`."""
    scores = ndtri_exp(log_ndtr(top) + np.log1p(-generator.random(count)))
    return np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)


@dataclass(frozen=True)
class Trials:
    load: Marginal
    resistance: Marginal
    centre: float  # the load's likeliest variate at failure. Half of its draws are from there, or few would count.
    load_threshold: float = -np.inf  # S0
    resistance_threshold: float = np.inf  # R0

    def failures(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Loads, resistances below them, and the weights that make these a sample of failures; each (count,)."""
        mixture = Mixture.shifts([np.zeros(1), np.array([self.centre])], [1, 1])
        assert mixture is not None
        scores, weights = mixture.draw(generator, count)
        loads = self.load.from_score(scores[:, 0])
        top = score_below(self.resistance, loads)
        resistances = self.resistance.from_score(_scores_below(generator, top, count))
        return loads, resistances, weights * ndtr(top)

    def sums(self, generator: np.random.Generator, count: int) -> Sums:
        load_score = score_at(self.load, self.load_threshold)
        resistance_score = score_below(self.resistance, self.resistance_threshold)
        is_high_load = generator.standard_normal(count) > load_score
        is_low_resistance = generator.standard_normal(count) < resistance_score

        high_loads = self.load.from_score(-_scores_below(generator, -load_score, count))
        low_resistances = self.resistance.from_score(_scores_below(generator, resistance_score, count))

        loads, resistances, weights = self.failures(generator, count)
        inside = (loads > self.load_threshold) & (resistances < self.resistance_threshold)
        return Sums(
            trials=count,
            high_loads=is_high_load.sum(),
            low_resistances=is_low_resistance.sum(),
            failures=(high_loads > low_resistances).sum(),
            weight_inside=np.sum(weights[inside]),
            weight_outside=np.sum(weights[~inside]),
            squares_inside=np.sum(weights[inside] ** 2),
            squares_outside=np.sum(weights[~inside] ** 2),
        )

    def with_thresholds(self, generator: np.random.Generator, given: Thresholds) -> "Trials":
        """With each threshold that is not given set by a pilot run, for the least variance."""
        loads, resistances, weights = self.failures(generator, _PILOT_TRIALS)
        if not weights.any():
            return self
        s0 = _candidates(self.load, loads, weights, given[0], side=1)[:, None]
        r0 = _candidates(self.resistance, resistances, weights, given[1], side=-1)
        p_high_load = ndtr(-score_at(self.load, s0))
        p_low_resistance = ndtr(score_below(self.resistance, r0))
        p_inside = ((loads > s0) * weights / weights.sum()) @ (resistances < r0[:, None]).T  # P(1|f), (s0, r0)
        # The relative variance of a counted probability is about its inverse, and those of a product add up.
        with np.errstate(all="ignore"):
            of_failures = p_high_load * p_low_resistance / (weights.mean() * p_inside)  # 1 / P(f|1)
            variance = 1 / p_high_load + 1 / p_low_resistance + of_failures + _COST_OF_WEIGHTS / p_inside
        row, column = np.unravel_index(np.argmin(np.nan_to_num(variance, nan=np.inf)), variance.shape)
        return replace(self, load_threshold=float(s0[row, 0]), resistance_threshold=float(r0[column]))


def _candidates(marginal: Marginal, failing: Floats, weights: Floats, given: float | None, side: int) -> Floats:
    """Thresholds among the failing values, and on the way to them from the body of the distribution.

    `side` is 1 for the load and -1 for the resistance.
    """
    if given is not None:
        return np.array([given])
    among_failures = np.quantile(side * failing, _CANDIDATE_SHARES, weights=weights, method="inverted_cdf")
    on_the_way = side * marginal.from_score(side * _CANDIDATE_SCORES)
    # Just short of each value, so that the value itself passes the threshold.
    return side * np.nextafter(np.append(among_failures, on_the_way), -np.inf)


def _components(sums: Sums) -> list[Estimate]:
    """In the order of `_COMPONENTS`."""
    weight = sums.weight_inside + sums.weight_outside
    squares = sums.squares_inside + sums.squares_outside
    effective_size = 1.0
    if squares:
        effective_size = weight**2 / squares
    share = 0.0
    if sums.weight_inside:
        share = sums.weight_inside / weight
    variance = ((1 - share) ** 2 * sums.squares_inside + share**2 * sums.squares_outside) / (weight**2 or 1)
    if variance > 0 and min(share, 1 - share) * effective_size >= ENOUGH_HITS:
        effective_size = share * (1 - share) / variance  # Korn and Graubard's
    counted = [binomial(hits, sums.trials) for hits in (sums.high_loads, sums.low_resistances, sums.failures)]
    return [*counted, binomial(share * effective_size, effective_size)]


def _quotient(factors: list[Estimate], divisor: Estimate) -> Estimate:
    """The product of the factors, over the divisor.

    Their own intervals are combined on a log scale (Zou and Donner), so that small counts stay honest.
    """
    least_divisor, largest_divisor = interval_of(divisor)
    # Each one's value, the end that lowers the result, and the end that raises it.
    rows = [(factor.p, *interval_of(factor)) for factor in factors]
    table = np.array([*rows, (divisor.p, largest_divisor, least_divisor)])
    if not table[:, 0].all():
        if not least_divisor:
            return bounded_by(1)
        return bounded_by(min(table[:-1, 2].prod() / least_divisor, 1))
    p = table[:-1, 0].prod() / divisor.p
    with np.errstate(divide="ignore", over="ignore"):
        down, up = np.exp(np.linalg.norm(np.log(table[:, 1:] / table[:, :1]), axis=0))
    cov = math.hypot(*(estimate.cov or 0 for estimate in (*factors, divisor)))
    return with_interval(p, p * cov, p / down, p * up)


def _error_of_stored_values(pair_sum: PairSum | None) -> list[Estimate]:
    """As one more factor, whose value is 1; none if no values are stored."""
    if pair_sum is None:
        return []
    estimate = pair_sum.estimate
    low, high = interval_of(estimate)
    return [Estimate(1, None, estimate.cov, (low / estimate.p, high / estimate.p))]


def _run_trials(context: RunContext, trials: Trials, count: int, given: Thresholds) -> list[Sums]:
    """The running sums at each step of the history, the last of them over all `count` trials."""
    size = min(math.ceil(count / _FEWEST_CHUNKS), _LARGEST_CHUNK)
    start = context.evaluations

    def work(_: Problem, generator: np.random.Generator, index: int) -> Floats:
        return np.array([trials.sums(generator, min(size, count - index * size))])

    def goes_on(steps: Floats) -> bool:
        context.count(start + int(steps[-1, 0]) - context.evaluations, "sampling")
        return True

    steps = fold(context, np.ndarray, work, _merged, goes_on, count / size, lambda _: [size, count, given])
    return [Sums(*row) for row in steps]


def _merged(steps: Floats | None, chunk: Floats) -> Floats:
    """The running sums (steps, 8), with the last replaced until it has grown enough to be a step of the history."""
    if steps is None:
        return chunk
    total = steps[-1] + chunk
    if len(steps) < 2 or steps[-1, 0] >= _HISTORY_GROWTH * steps[-2, 0]:
        return np.vstack([steps, total])
    return np.vstack([steps[:-1], total])


def _solve(
    context: RunContext, given: Thresholds, basic_problem: BasicProblem, count: int, outcome: EstimatorOutput
) -> Estimate:
    load = basic_problem.load
    resistance = basic_problem.resistance
    log_likelihood = log_ndtr(score_below(resistance, load.from_score(_LOAD_SCORES))) - _LOAD_SCORES**2 / 2
    has_no_failures = log_likelihood.max() < _LEAST_LOG_LIKELIHOOD
    pair_sum = basic_problem.summed()
    if pair_sum and (has_no_failures or not pair_sum.estimate.p):
        return pair_sum.estimate
    if has_no_failures:
        return bounded_by(_BOUND_WITHOUT_FAILURES)

    trials = Trials(load, resistance, centre=float(_LOAD_SCORES[log_likelihood.argmax()]))
    trials = trials.with_thresholds(context.generator(context.new_stream()), given)
    if trials.load_threshold >= load.support[1] or trials.resistance_threshold <= resistance.support[0]:
        raise AnalysisError("no load is above S0, or no resistance below R0. Leave them out, and they are chosen.")
    stored_error = _error_of_stored_values(pair_sum)
    steps = _run_trials(context, trials, count, given)
    outcome.history = []
    for sums in steps:
        *factors, divisor = _components(sums)
        estimate = _quotient([*factors, *stored_error], divisor)
        outcome.history.append(Step(int(sums.trials), estimate, {}))
    _report(outcome, trials, count, steps[-1])
    return estimate


def _report(outcome: EstimatorOutput, trials: Trials, count: int, sums: Sums) -> None:
    s0 = trials.load_threshold
    r0 = trials.resistance_threshold
    components = dict(zip(_COMPONENTS, _components(sums)))
    outcome.details |= {"S0": s0, "R0": r0, "trials": count, "components": components}
    values = ", ".join(f"{name} = {component.p:.4g}" for name, component in components.items())
    outcome.notes.append(f"With S0 = {s0:.6g} and R0 = {r0:.6g}, and {count:,} trials for each: {values}.")
    if not sums.weight_inside > 0 or sums.weight_inside**2 < ENOUGH_HITS * sums.squares_inside:
        message = "Hardly any failure has S above S0 and R below R0. Leave S0 and R0 out, or draw more samples."
        outcome.warnings.append(AnalysisWarning("low-effective-sample-size", message))


def conditional(
    context: RunContext, load_threshold: float | None = None, resistance_threshold: float | None = None
) -> EstimatorOutput:
    return solve_basic_problem(context, partial(_solve, context, (load_threshold, resistance_threshold)))
