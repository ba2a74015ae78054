"""Krakovski's method: a Pearson curve through the extremes of groups of samples, corrected by tail entropy."""

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, InputError
from stofem.probability.distributions.pearson import PearsonCurve
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Event, Quantile
from stofem.reliability.methods.descriptive import Descriptive
from stofem.reliability.sampling.tail_fitting import Curve, Extrapolation

_SAMPLES = 5000
_MOST_BLOCKS = 1000  # that are resampled, so that the cost does not grow with the samples
_FEWEST_GROUPS = 10


class LowerTail(Curve):
    """Of `values`, or for the upper tail of their negatives."""

    def __init__(
        self,
        values: Floats,
        goal: Event | Quantile,
        resamples: int,
        group_size: int,
        tail_entropy: bool,
        generator: np.random.Generator,
    ) -> None:
        self.side, self.group = -1 if goal.above else 1, group_size
        groups = len(values) // self.group
        if groups < _FEWEST_GROUPS:
            raise InputError(
                f"{len(values)} samples make too few groups of {self.group}. Draw more, or lower group_size."
            )
        minima = self.side * values[: groups * self.group].reshape(groups, -1)
        minima = minima.min(axis=1)
        self.curves = _resampled_curves(minima, resamples, generator)
        if not self.curves:
            raise AnalysisError(f"{goal.label} takes too few distinct values for a Pearson curve. Use the method auto.")
        self.details = {"of": goal.label, "dist": "pearson", "type": self.curves[0].type, "groups": groups}
        # Each curve is bent to pass through a knot, at the least value: from its own probability there to the true one.
        self.own = self.true = np.full(len(self.curves), 0.5)
        if tail_entropy:
            self.own = self._below(minima.min())
            # The true probability of the least of m values is Beta(1, m); resampling the values cannot show that.
            self.true = np.append(1 / (groups + 1), generator.beta(1, groups, len(self.curves) - 1))

    def _below(self, level: float) -> Floats:
        return ndtr([curve.to_score(np.asarray(level)) for curve in self.curves])

    def tail(self, level: float) -> Floats:
        return self._ungrouped(_bent(self._below(self.side * level), self.own, self.true))

    def tails(self, levels: Floats) -> Floats:
        return self._ungrouped(_bent(ndtr(self.curves[0].to_score(self.side * levels)), self.own[0], self.true[0]))

    def _ungrouped(self, of_group: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-of_group) / self.group)

    def level(self, tail: float) -> Floats:
        scores = ndtri(_bent(-np.expm1(self.group * np.log1p(-tail)), self.true, self.own))
        return self.side * np.array([curve.from_score(score) for curve, score in zip(self.curves, scores)])


def _bent(p: Floats, knot: Floats, image: Floats) -> Floats:
    """Lind and Hong's map, the paper's equations 9 and 10: linear on each side of the `knot`."""
    with np.errstate(all="ignore"):
        bent = np.where(p <= knot, image * p / knot, image + (1 - image) * (p - knot) / (1 - knot))
    return np.clip(np.nan_to_num(bent), 0, 1)


def _resampled_curves(values: Floats, resamples: int, generator: np.random.Generator) -> list[PearsonCurve]:
    """The curve through the moments of the values, then those of resamples; none if the values have no curve."""
    mean, std, blocks = values.mean(), values.std(), min(len(values), _MOST_BLOCKS)
    if not std > 0:
        return []
    block, z = np.arange(len(values)) % blocks, (values - mean) / std
    sums = np.array([np.bincount(block, z**power) for power in range(5)])
    counts = np.vstack([np.ones(blocks), generator.multinomial(blocks, np.full(blocks, 1 / blocks), resamples)])
    count, *powers = sums @ counts.T
    first, second, third, fourth = np.array(powers) / count
    variance = np.maximum(second - first**2, 1e-12)
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    usable = kurtosis > skewness**2 + 1 + 1e-6
    moments = np.array([mean + std * first, std * np.sqrt(variance), skewness, kurtosis]).T[usable & usable[0]]
    return [PearsonCurve(*each) for each in moments.tolist()]


def pearson(context: RunContext, group_size: int, tail_entropy: bool) -> EstimatorOutput:
    generator = context.generator(context.new_stream())
    outcome = Extrapolation(context, Descriptive(context.problem.joint), _SAMPLES).run(
        lambda values, goal, resamples: LowerTail(values, goal, resamples, group_size, tail_entropy, generator)
    )
    outcome.details |= {"group_size": group_size, "tail_entropy": tail_entropy}
    types = ", ".join(dict.fromkeys(curve["type"] for curve in outcome.details["curves"]))
    fitted = f"the extremes of groups of {group_size}" if group_size > 1 else "the samples"
    if types:
        note = f"Pearson curves of type {types} were fitted to {fitted}"
        outcome.notes.insert(0, note + ", and corrected by tail entropy" * tail_entropy + ".")
    return outcome
