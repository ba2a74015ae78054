"""Hoshiya's extended Monte Carlo method: P(S > S0) P(R < R0) P(f|1) / P(1|f), where 1 is S > S0 and R < R0.

The paper's trial for P(1|f) draws S from its own distribution, and R below it. That is not the distribution given
failure: each trial needs the weight F_R(s), which it has here.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning
from stofem.probability.distributions.marginals import Marginal
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, binomial, bounded_by, with_interval
from stofem.reliability.core.history import Step
from stofem.reliability.core.problem import Problem
from stofem.reliability.execution.chunks import fold
from stofem.reliability.sampling.load_resistance import Pair, on_two_sides, score_at, score_below
from stofem.reliability.sampling.loop import ENOUGH_HITS
from stofem.reliability.sampling.mixture import Mixture

_PILOT = 4000
_LARGEST_CHUNK = 2**16
_COMPONENTS = ("P(S>S0)", "P(R<R0)", "P(f|1)", "P(1|f)")


def _below(generator: np.random.Generator, top: Floats | float, count: int) -> Floats:
    """Standard normal scores, given that they are below `top`."""
    return np.clip(ndtri_exp(log_ndtr(top) + np.log1p(-generator.random(count))), -38, 38)


@dataclass(frozen=True)
class Trials:
    pair: Pair
    centre: float  # the load's likeliest score at failure. Half of its draws are from there, or few would count.
    least_load: float = -np.inf  # S0
    most_resistance: float = np.inf  # R0

    def failures(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Loads, resistances below them, and the weights that make these a sample of failures."""
        mixture = Mixture.shifts([np.zeros(1), np.array([self.centre])], [1, 1])
        assert mixture is not None
        scores, weights = mixture.draw(generator, count)
        load = self.pair.load.from_score(scores[:, 0])
        top = score_below(self.pair.resistance, load)
        return load, self.pair.resistance.from_score(_below(generator, top, count)), weights * ndtr(top)

    def sums(self, generator: np.random.Generator, count: int) -> Floats:
        """The trials, the hits of the first three kinds, and the weights and their squares in and outside event 1."""
        load, resistance = self.pair.load, self.pair.resistance
        low, high = score_at(load, self.least_load), score_below(resistance, self.most_resistance)
        heavy, weak = generator.standard_normal(count) > low, generator.standard_normal(count) < high
        fails = load.from_score(-_below(generator, -low, count)) > resistance.from_score(_below(generator, high, count))
        s, r, weights = self.failures(generator, count)
        inside = (s > self.least_load) & (r < self.most_resistance)
        moments = [np.sum(weights[side] ** power) for power in (1, 2) for side in (inside, ~inside)]
        return np.array([count, heavy.sum(), weak.sum(), fails.sum(), *moments])

    def adapted_density(self, generator: np.random.Generator, s0: float | None, r0: float | None) -> "Trials":
        """With each threshold that is not given set by a pilot run, for the least variance."""
        s, r, weights = self.failures(generator, _PILOT)
        if not weights.any():
            return self
        shares = [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7]

        def candidates(side: int, failing: Floats, marginal: Marginal, given: float | None) -> Floats:
            """Among the failing values, and on the way to them from the body of the distribution."""
            found = np.quantile(side * failing, shares, weights=weights, method="inverted_cdf")
            found = np.append(found, side * marginal.from_score(side * np.arange(0, 6, 0.25)))
            return np.array([given]) if given is not None else side * np.nextafter(found, -np.inf)

        lows, highs = candidates(1, s, self.pair.load, s0)[:, None], candidates(-1, r, self.pair.resistance, r0)
        heavy, weak = ndtr(-score_at(self.pair.load, lows)), ndtr(score_below(self.pair.resistance, highs))
        inside = ((s > lows) * weights / weights.sum()) @ (r < highs[:, None]).T
        with np.errstate(all="ignore"):
            variance = 1 / heavy + 1 / weak + heavy * weak / (weights.mean() * inside) + 3 / inside
        row, column = np.unravel_index(np.argmin(np.nan_to_num(variance, nan=np.inf)), variance.shape)
        return replace(self, least_load=float(lows[row, 0]), most_resistance=float(highs[column]))


def components(sums: Floats) -> list[Estimate]:
    count, *hits, inside, outside, inside_squares, outside_squares = sums
    worth = (inside + outside) ** 2 / (inside_squares + outside_squares) if inside_squares + outside_squares else 1
    share = inside / (inside + outside) if inside else 0
    variance = ((1 - share) ** 2 * inside_squares + share**2 * outside_squares) / ((inside + outside) ** 2 or 1)
    if variance > 0 and min(share, 1 - share) * worth >= ENOUGH_HITS:  # Korn and Graubard's effective count
        worth = share * (1 - share) / variance
    return [*(binomial(own, count) for own in hits), binomial(share * worth, worth)]


def product(factors: list[Estimate], divisor: Estimate) -> Estimate:
    """The factors' own intervals are combined on a log scale (Zou and Donner), so that small counts stay honest."""
    table = np.array([(own.p, *(own.ci95 or ())) for own in factors] + [(divisor.p, *(divisor.ci95 or ())[::-1])])
    if not table[:, 0].all():
        return bounded_by(min(table[:-1, 2].prod() / table[-1, 2], 1) if table[-1, 2] else 1)
    p = table[:-1, 0].prod() / divisor.p
    with np.errstate(divide="ignore", over="ignore"):
        down, up = np.exp(np.linalg.norm(np.log(table[:, 1:] / table[:, :1]), axis=0))
    return with_interval(p, p * math.hypot(*(own.cov or 0 for own in (*factors, divisor))), p / down, p * up)


def _solve(
    context: RunContext, thresholds: tuple[float | None, float | None], pair: Pair, count: int, outcome: EstimatorOutput
) -> Estimate:
    scores = np.linspace(-37, 37, 1481)
    likelihood = log_ndtr(score_below(pair.resistance, pair.load.from_score(scores))) - scores**2 / 2
    summed = pair.summed()
    if likelihood.max() < -340 or (summed and not summed[0].p):  # there is no failure to draw
        return summed[0] if summed else bounded_by(1e-100)
    trials = Trials(pair, float(scores[likelihood.argmax()]))
    trials = trials.adapted_density(context.generator(context.new_stream()), *thresholds)
    if trials.least_load >= pair.load.support[1] or trials.most_resistance <= pair.resistance.support[0]:
        raise AnalysisError("no load is above S0, or no resistance below R0. Leave them out, and they are chosen.")
    stored = []  # the error of stored values, as one more factor
    if summed and summed[0].ci95:
        stored = [Estimate(1, None, summed[0].cov, (summed[0].ci95[0] / summed[0].p, summed[0].ci95[1] / summed[0].p))]
    size, start, outcome.history = min(math.ceil(count / 24), _LARGEST_CHUNK), context.evaluations, []

    def work(_: Problem, generator: np.random.Generator, index: int) -> Floats:
        return trials.sums(generator, min(size, count - index * size))[None]

    def merge(earlier: Floats | None, sums: Floats) -> Floats:
        """The running sums (steps, 8), with the last replaced until it has grown enough to be a step of the history."""
        if earlier is None:
            return sums
        is_step = len(earlier) < 2 or earlier[-1, 0] >= 1.1 * earlier[-2, 0]
        return np.vstack([earlier if is_step else earlier[:-1], earlier[-1] + sums])

    def goes_on(steps: Floats) -> bool:
        context.count(start + int(steps[-1, 0]) - context.evaluations, "sampling")
        return True

    for total in fold(context, np.ndarray, work, merge, goes_on, count / size, lambda _: [size, count, thresholds]):
        *factors, divisor = parts = components(total)
        outcome.history.append(Step(int(total[0]), estimate := product([*factors, *stored], divisor), {}))
    outcome.details |= {"S0": trials.least_load, "R0": trials.most_resistance, "trials": count}
    outcome.details["components"] = dict(zip(_COMPONENTS, parts))
    outcome.notes.append(
        f"With S0 = {trials.least_load:.6g} and R0 = {trials.most_resistance:.6g}, and {count:,} trials for each: "
        + ", ".join(f"{name} = {part.p:.4g}" for name, part in zip(_COMPONENTS, parts))
        + "."
    )
    if not total[4] > 0 or total[4] ** 2 < ENOUGH_HITS * total[6]:
        message = "Hardly any failure has S above S0 and R below R0. Leave S0 and R0 out, or draw more samples."
        outcome.warnings.append(AnalysisWarning("low-effective-sample-size", message))
    return estimate


def conditional(
    context: RunContext, load_threshold: float | None = None, resistance_threshold: float | None = None
) -> EstimatorOutput:
    return on_two_sides(context, partial(_solve, context, (load_threshold, resistance_threshold)))
