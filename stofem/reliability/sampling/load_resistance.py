"""What the methods for the basic problem share: an independent load and resistance, each with one distribution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, listed
from stofem.probability.distributions.marginals import Marginal
from stofem.probability.distributions.tabulated import Empirical
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, weighted, with_interval
from stofem.reliability.core.problem import LoadOrResistance
from stofem.reliability.sampling.estimates import ENOUGH_HITS
from stofem.reliability.sampling.loop import outcome_of, sample, target_not_reached
from stofem.reliability.sampling.sampler import CrudeMonteCarlo

_FOR_OTHER_ANSWERS = 20_000  # samples, which give a mean to within 1% of the standard deviation
_MOST_STORED = 5_000_000  # samples of the load and the resistance: 80 MB
_MOST_TRIALS_ON_DATA = 10**6  # beyond this the error is that of the user's own values, which no trial lessens
_NEED_OF_FEW_VALUES = 4  # times the trials, where too few values overlap for the error to be known
_MOST_GROWTH = 20  # of the trials from one round to the next, since a rough error can overstate the need
_SAFETY_FACTOR = 1.3  # on the trials that seem needed, since falling short means starting again
_HUGE = 1e300  # stands for infinity among stored values


@np.errstate(all="ignore")
def score_at(marginal: Marginal, x: Floats | float) -> Floats:
    """The standard normal variate of the probability of `x` or less, for any `x`."""
    low, high = marginal.support
    inside = marginal.to_score(np.clip(x, low, high))
    return np.where(np.less(x, low), -np.inf, np.where(np.greater_equal(x, high), np.inf, inside))


def score_below(marginal: Marginal, x: Floats | float) -> Floats:
    """The same for less than `x`, since a tie is no failure."""
    return score_at(marginal, np.nextafter(x, -np.inf))


def _is_sample(marginal: Marginal | None) -> bool:
    """Whether it is stored values, other than the one value of a constant."""
    return isinstance(marginal, Empirical) and len(marginal.values) > 1


@dataclass(frozen=True)
class PairSum:
    """The probability of failure as a sum over stored values."""

    estimate: Estimate
    has_enough_values: bool  # whether enough of them bear on it for its error to be known


@dataclass(frozen=True)
class BasicProblem:
    """Failure is the load exceeding the resistance."""

    load: Marginal
    resistance: Marginal

    def summed(self) -> PairSum | None:
        """Over all pairs, if the load or the resistance is stored values."""
        given_value = {}  # for each that is stored, the probability of failure given each of its values
        if isinstance(self.load, Empirical):
            given_value[self.load] = ndtr(score_below(self.resistance, self.load.values))
        if isinstance(self.resistance, Empirical):
            given_value[self.resistance] = ndtr(-score_at(self.load, self.resistance.values))
        if not given_value:
            return None
        p = float(next(iter(given_value.values())).mean())
        sampled = [terms for marginal, terms in given_value.items() if _is_sample(marginal)]
        if not sampled:
            return PairSum(with_interval(p, 0, p, p), has_enough_values=True)
        # A two-sample U-statistic, whose variance has one part from each sample.
        variance = sum(terms.var() / len(terms) for terms in sampled)
        next_shares = []
        has_enough_values = True
        for terms in sampled:
            if terms.sum() ** 2 >= ENOUGH_HITS * (terms @ terms) > 0:
                next_shares.append(terms.max() / len(terms))
            else:  # where few values carry it, the next could be a certain failure
                next_shares.append(1 / len(terms))
                has_enough_values = False
        return PairSum(weighted(p, variance, max(next_shares)), has_enough_values)


# From a basic problem, a number of trials and the output to add to: the probability of failure.
Solver = Callable[[BasicProblem, int, EstimatorOutput], Estimate]


def solve_basic_problem(context: RunContext, solver: Solver) -> EstimatorOutput:
    """Start again with more trials until the target is met.

    A load or resistance with no known distribution is sampled. Means and other events come from the same samples.
    """
    settings = context.settings
    sides, events = context.problem.basic_problem()
    sampled_labels = [side.label for side in sides if side.marginal is None]
    rests_on_data = any(_is_sample(side.marginal) for side in sides)
    trials = settings.samples or min(context.problem.cost_class.crude_samples // 2, settings.budget)
    while True:
        basic_problem, outcome, drawn = _sample_sides(context, sides, trials)
        estimate = solver(basic_problem, trials, outcome)
        pair_sum = basic_problem.summed()
        has_enough_values = pair_sum is None or pair_sum.has_enough_values
        need = _shortfall(estimate, settings.target_cov, bool(sampled_labels) and not has_enough_values)
        most_trials = context.remaining
        if sampled_labels:
            most_trials = min(most_trials, _MOST_STORED)
        is_settled = need <= 1 or estimate.ci95 == (0, 0)
        is_limited_by_data = rests_on_data and trials >= _MOST_TRIALS_ON_DATA
        if is_settled or is_limited_by_data or settings.samples or most_trials <= trials:
            break
        trials = int(min(_SAFETY_FACTOR * min(need, _MOST_GROWTH) * trials, most_trials))
    outcome.estimates |= dict.fromkeys(events, estimate)
    if need > 1 and not rests_on_data:
        outcome.warnings += target_not_reached(context, [events[0].label])
    if sampled_labels:
        names = listed(sampled_labels)
        outcome.notes.append(f"The distribution of {names} is that of {drawn:,} samples; the interval allows for it.")
    if not has_enough_values:
        message = (
            f"Fewer than {ENOUGH_HITS} of the values of the load or the resistance reach the other's range, so the "
            "estimate can be far too low. Rely on its interval only, and get more values or use the method auto."
        )
        outcome.warnings.append(AnalysisWarning("low-effective-sample-size", message))
    return outcome


def _sample_sides(
    context: RunContext, sides: tuple[LoadOrResistance, LoadOrResistance], trials: int
) -> tuple[BasicProblem, EstimatorOutput, int]:
    """The two distributions, all else that crude Monte Carlo shows, and the number of samples that it drew."""
    load, resistance = sides
    if load.marginal is None or resistance.marginal is None:
        drawn = min(trials, _MOST_STORED)
        keep = [load.output, resistance.output]
    else:
        drawn = min(trials, _FOR_OTHER_ANSWERS)
        keep = None
    crude = CrudeMonteCarlo(context.dimension)
    accumulator = sample(context, crude, [], exactly=drawn, keep=keep)
    outcome = outcome_of(context, crude, accumulator, [])
    # An undefined load, or resistance, is one that fails.
    basic_problem = BasicProblem(
        load.marginal or _stored_values(accumulator.outputs, column=0, undefined=_HUGE),
        resistance.marginal or _stored_values(accumulator.outputs, column=1, undefined=-_HUGE),
    )
    return basic_problem, outcome, drawn


def _stored_values(chunks: list[Floats], column: int, undefined: float) -> Empirical:
    values = np.concatenate([chunk[:, column] for chunk in chunks])
    return Empirical(np.nan_to_num(values, nan=undefined, posinf=_HUGE, neginf=-_HUGE))


def _shortfall(estimate: Estimate, target_cov: float | None, lacks_values: bool) -> float:
    """How many times the trials so far seem to be needed; 1 or less once the target is met."""
    if not target_cov:
        return 0
    if estimate.cov is None:
        return np.inf
    need = (estimate.cov / target_cov) ** 2
    if lacks_values:
        return max(need, _NEED_OF_FEW_VALUES)
    return need
