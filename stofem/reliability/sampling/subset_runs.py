"""Independent runs of subset simulation, and the estimates that follow from their spread."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from stofem.arrays import Floats
from stofem.reliability.core.context import FailingSamples, QuantileEstimate
from stofem.reliability.core.estimate import UPPER_LEVEL, Estimate, binomial, bounded_by, with_interval
from stofem.reliability.core.problem import Event, Quantile, tail_sign
from stofem.reliability.sampling.subset_levels import SubsetRun, threshold_of

# Failing samples are kept from the first runs only, so that memory and checkpoints stay small.
_MOST_KEPT_RUNS = 200
_MOST_KEPT_NUMBERS = 400_000
_LEAST_CORRELATION = 15.0  # samples of a chain that count as one independent sample
_COMMON = 0.2  # a run that estimates more than this has stopped at its first level


@dataclass(frozen=True, eq=False)
class Runs:
    """What is kept of independent runs. Checkpoints store it by the names of its fields."""

    table: Floats  # (runs, goals) each one's estimates: the events', then the quantiles'
    bounds: Floats  # (runs,) on the probability of an event that the run did not reach
    costs: Floats  # (runs,) evaluations
    witnesses: Floats  # (events, variables) a failing point of each, or NaN
    failing: list[FailingSamples]  # of the system, in the first runs

    @classmethod
    def of(cls, run: SubsetRun, events: list[Event], quantiles: list[Quantile], failure: Event | None) -> "Runs":
        """Of one run, for goals on one side of one output."""
        row = [run.probability(threshold_of(event)) for event in events]
        row += [tail_sign(quantile.above) * run.threshold_at(quantile.tail) for quantile in quantiles]
        failure_points = np.full((len(events), run.levels[0].u.shape[1]), np.nan)
        failing = []
        for index, event in enumerate(events):
            level = run.level_containing(threshold_of(event))
            u = level.u[level.driving > threshold_of(event)]
            if len(u):
                failure_points[index] = u[0]
            if event == failure:
                failing.append(FailingSamples(u, np.full(len(u), level.p / len(level.u))))
        return cls(np.array([row]), np.array([run.bound()]), np.array([run.evaluations]), failure_points, failing)

    def probability(self, column: int, level_size: int, count: int | None = None) -> Estimate:
        """Of the event in that column, from the first `count` runs, each with `level_size` samples a level."""
        values = self.table[:count, column]
        p = float(values.mean())
        runs = len(values)
        if not p:
            return bounded_by(float(np.median(self.bounds)))
        if values.min() > _COMMON:  # which makes them crude Monte Carlo
            return binomial(round(p * runs * level_size), runs * level_size)
        error = float(values.std(ddof=1)) / math.sqrt(runs)
        # On a log scale and corrected for skew (Johnson, 1978), since a run's estimate has a long upper tail.
        skewness = 0.0
        if error:
            skewness = float(np.mean((values - p) ** 3) / values.var() ** 1.5)
        t = float(stdtrit(runs - 1, UPPER_LEVEL))
        upper_t = t + max(skewness, 0) * (2 * t**2 + 1) / (6 * math.sqrt(runs))
        return with_interval(p, error, p * math.exp(-t * error / p), p * math.exp(upper_t * error / p))

    def quantile(self, column: int) -> QuantileEstimate | None:
        """The mean of that column with Student's interval; None if any run found no finite value."""
        values = self.table[:, column]
        if not np.isfinite(values).all():
            return None
        mean = values.mean()
        half_width = stdtrit(len(values) - 1, UPPER_LEVEL) * values.std(ddof=1) / math.sqrt(len(values))
        return mean, mean - half_width, mean + half_width

    def pooled_failures(self) -> FailingSamples:
        """The runs' failing samples together. The spread between their means shows how correlated the chains are."""
        u = np.vstack([run.u for run in self.failing])
        shares = np.concatenate([run.shares for run in self.failing]) / len(self.failing)
        pooled = FailingSamples(u, shares)
        filled = [run for run in self.failing if run.shares.any()]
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


def merged_runs(earlier: Runs | None, later: Runs) -> Runs:
    if earlier is None:
        return later
    failing = earlier.failing
    if len(failing) < _MOST_KEPT_RUNS and sum(samples.u.size for samples in failing) < _MOST_KEPT_NUMBERS:
        failing = failing + later.failing
    return Runs(
        np.vstack([earlier.table, later.table]),
        np.append(earlier.bounds, later.bounds),
        np.append(earlier.costs, later.costs),
        np.where(np.isnan(earlier.witnesses), later.witnesses, earlier.witnesses),
        failing,
    )
