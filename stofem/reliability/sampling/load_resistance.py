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
from stofem.reliability.sampling.loop import ENOUGH_HITS, outcome_of, sample, target_not_reached
from stofem.reliability.sampling.sampler import CrudeMonteCarlo

_FOR_OTHER_ANSWERS = 20_000
_MOST_STORED = 5_000_000


@np.errstate(all="ignore")
def score_at(marginal: Marginal, x: Floats | float) -> Floats:
    """The normal score of the probability of `x` or less, for any `x`."""
    low, high = marginal.support
    inside = marginal.to_score(np.clip(x, low, high))
    return np.where(np.less(x, low), -np.inf, np.where(np.greater_equal(x, high), np.inf, inside))


def score_below(marginal: Marginal, x: Floats | float) -> Floats:
    """The same for less than `x`, since a tie is no failure."""
    return score_at(marginal, np.nextafter(x, -np.inf))


def is_sample(marginal: Marginal) -> bool:
    return isinstance(marginal, Empirical) and len(marginal.values) > 1


@dataclass(frozen=True)
class Pair:
    load: Marginal
    resistance: Marginal

    def summed(self) -> tuple[Estimate, bool] | None:
        """If a side is stored values: the probability over all pairs, and whether enough of the values bear on it."""
        terms = {}
        if isinstance(self.load, Empirical):
            terms[self.load] = ndtr(score_below(self.resistance, self.load.values))
        if isinstance(self.resistance, Empirical):
            terms[self.resistance] = ndtr(-score_at(self.load, self.resistance.values))
        if not terms:
            return None
        p, sampled = float(next(iter(terms.values())).mean()), [own for side, own in terms.items() if is_sample(side)]
        if not sampled:
            return with_interval(p, 0, p, p), True
        # A two-sample U-statistic. Where few values carry it, the next could be a certain failure.
        trusted = [own.sum() ** 2 >= ENOUGH_HITS * (own @ own) > 0 for own in sampled]
        heaviest = max((own.max() if ok else 1) / len(own) for own, ok in zip(sampled, trusted))
        return weighted(p, sum(own.var() / len(own) for own in sampled), heaviest), all(trusted)


# From a pair, a number of trials and the findings to add to: the probability of failure.
Solver = Callable[[Pair, int, EstimatorOutput], Estimate]


def on_two_sides(context: RunContext, solver: Solver) -> EstimatorOutput:
    """A side with no known distribution is sampled. Means and other events come from the same plain samples."""
    problem, settings, plain = context.problem, context.settings, CrudeMonteCarlo(context.dimension)
    sides, events = problem.basic_problem()
    stored = any(side.marginal is None for side in sides)
    count = settings.samples or min(problem.cost_class.crude_samples // 2, settings.budget)
    while True:
        drawn = min(count, _MOST_STORED if stored else _FOR_OTHER_ANSWERS)
        accumulator = sample(
            context, plain, [], exactly=drawn, keep=[side.output for side in sides] if stored else None
        )
        outcome = outcome_of(context, plain, accumulator, [])
        marginals = [side.marginal or _pool(accumulator.outputs, column) for column, side in enumerate(sides)]
        estimate = solver(pair := Pair(*marginals), count, outcome)
        enough = (pair.summed() or (None, True))[1]
        need = ((np.inf if estimate.cov is None else estimate.cov) / (settings.target_cov or np.inf)) ** 2
        need = 0 if not settings.target_cov else max(need, 1 if enough or not stored else 4)
        most = min(context.remaining, _MOST_STORED) if stored else context.remaining
        given = any(side.marginal and is_sample(side.marginal) for side in sides)  # more trials cannot enlarge these
        if need <= 1 or settings.samples or most <= count or (given and count >= 10**6) or estimate.ci95 == (0, 0):
            break
        count = int(min(1.3 * min(need, 20) * count, most))
    outcome.estimates |= dict.fromkeys(events, estimate)
    outcome.warnings += target_not_reached(context, [events[0].label] * (need > 1 and not given))
    if stored:
        names = listed(side.label for side in sides if side.marginal is None)
        outcome.notes.append(f"The distribution of {names} is that of {drawn:,} samples; the interval allows for it.")
    if not enough:
        message = (
            f"Fewer than {ENOUGH_HITS} of the values of the load or the resistance reach the other's range, so the "
            "estimate can be far too low. Rely on its interval only, and get more values or use the method auto."
        )
        outcome.warnings.append(AnalysisWarning("low-effective-sample-size", message))
    return outcome


def _pool(outputs: list[Floats], column: int) -> Empirical:
    """An undefined load, or resistance, is one that fails."""
    values = np.concatenate([own[:, column] for own in outputs])
    return Empirical(np.nan_to_num(values, nan=(1e300, -1e300)[column], posinf=1e300, neginf=-1e300))
