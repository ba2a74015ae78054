"""Krakovski's method: a Pearson curve through the extremes of groups of samples, corrected by tail entropy."""

from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, InputError
from stofem.probability.distributions.pearson import PearsonCurve
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Goal, tail_sign
from stofem.reliability.methods.descriptive import Descriptive
from stofem.reliability.sampling.tail_fitting import Curve, Extrapolation

_SAMPLES = 5000  # by default; the options were measured with this many
_MOST_BLOCKS = 1000  # that are resampled, so that the cost does not grow with the samples
_FEWEST_GROUPS = 10  # for four moments
_LEAST_VARIANCE = 1e-12  # of a standardised resample, which may hold one value only
_KURTOSIS_MARGIN = 1e-6  # above skewness² + 1, where a distribution has just two values and no curve


class LowerTail(Curve):
    """Of `values`, or for the upper tail of their negatives."""

    def __init__(
        self,
        values: Floats,
        goal: Goal,
        resamples: int,
        group_size: int,
        tail_entropy: bool,
        generator: np.random.Generator,
    ) -> None:
        self.side = -tail_sign(goal.above)
        self.group_size = group_size
        groups = len(values) // group_size
        if groups < _FEWEST_GROUPS:
            raise InputError(
                f"{len(values)} samples make too few groups of {group_size}. Draw more, or lower group_size."
            )
        grouped = self.side * values[: groups * group_size].reshape(groups, -1)
        minima = grouped.min(axis=1)
        self.curves = _resampled_curves(minima, resamples, generator)
        if not self.curves:
            raise AnalysisError(f"{goal.label} takes too few distinct values for a Pearson curve. Use the method auto.")
        self.details = {"of": goal.label, "dist": "pearson", "type": self.curves[0].type, "groups": groups}
        # Each curve is bent to pass through a knot, at the least value: from its own probability there to the true one.
        self.fitted_at_knot = self.true_at_knot = np.full(len(self.curves), 0.5)
        if tail_entropy:
            self.fitted_at_knot = self._below(minima.min())
            # The true probability of the least of m values is Beta(1, m); resampling the values cannot show that.
            self.true_at_knot = np.append(1 / (groups + 1), generator.beta(1, groups, len(self.curves) - 1))

    def tail(self, level: float) -> Floats:
        fitted = self._below(self.side * level)
        return self._ungrouped(_bent(fitted, self.fitted_at_knot, self.true_at_knot))

    def tails(self, levels: Floats) -> Floats:
        fitted = ndtr(self.curves[0].to_score(self.side * levels))
        return self._ungrouped(_bent(fitted, self.fitted_at_knot[0], self.true_at_knot[0]))

    def level(self, tail: float) -> Floats:
        of_group = -np.expm1(self.group_size * np.log1p(-tail))
        scores = ndtri(_bent(of_group, self.true_at_knot, self.fitted_at_knot))
        return self.side * np.array([curve.from_score(score) for curve, score in zip(self.curves, scores)])

    def _below(self, level: float) -> Floats:
        """(curves,) the probability that a group's minimum is below the level, before any bending."""
        return ndtr([curve.to_score(np.asarray(level)) for curve in self.curves])

    def _ungrouped(self, of_group: Floats) -> Floats:
        """The probability for one sample, 1 - (1 - P)^(1/k), from the P of a group of k."""
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-of_group) / self.group_size)


def _bent(p: Floats, knot: Floats, image: Floats) -> Floats:
    """Lind and Hong's map, the paper's equations 9 and 10: linear on each side of `knot`, which goes to `image`."""
    with np.errstate(all="ignore"):
        bent = np.where(p <= knot, image * p / knot, image + (1 - image) * (p - knot) / (1 - knot))
    return np.clip(np.nan_to_num(bent), 0, 1)


def _resampled_curves(values: Floats, resamples: int, generator: np.random.Generator) -> list[PearsonCurve]:
    """The curve through the moments of the values, then those of resamples; none if the values have no curve."""
    mean = values.mean()
    std = values.std()
    if not std > 0:
        return []
    first, second, third, fourth = _resampled_raw_moments((values - mean) / std, resamples, generator)
    variance = np.maximum(second - first**2, _LEAST_VARIANCE)
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    has_curve = kurtosis > skewness**2 + 1 + _KURTOSIS_MARGIN
    if not has_curve[0]:
        return []
    table = np.array([mean + std * first, std * np.sqrt(variance), skewness, kurtosis]).T
    return [PearsonCurve(*moments) for moments in table[has_curve].tolist()]


def _resampled_raw_moments(values: Floats, resamples: int, generator: np.random.Generator) -> Floats:
    """(4, 1 + resamples) the first four, of the values themselves and then of resamples of blocks of them."""
    blocks = min(len(values), _MOST_BLOCKS)
    block = np.arange(len(values)) % blocks
    block_sums = np.array([np.bincount(block, values**power) for power in range(5)])
    times_drawn = np.vstack([np.ones(blocks), generator.multinomial(blocks, np.full(blocks, 1 / blocks), resamples)])
    sums = block_sums @ times_drawn.T
    return sums[1:] / sums[0]


def pearson(context: RunContext, group_size: int, tail_entropy: bool) -> EstimatorOutput:
    generator = context.generator(context.new_stream())
    fitter = partial(LowerTail, group_size=group_size, tail_entropy=tail_entropy, generator=generator)
    outcome = Extrapolation(context, Descriptive(context.problem.joint), _SAMPLES, fitter).run()
    outcome.details |= {"group_size": group_size, "tail_entropy": tail_entropy}
    types = ", ".join(dict.fromkeys(curve["type"] for curve in outcome.details["curves"]))
    if types:
        outcome.notes.insert(0, _note(types, group_size, tail_entropy))
    return outcome


def _note(types: str, group_size: int, tail_entropy: bool) -> str:
    fitted = "the samples"
    if group_size > 1:
        fitted = f"the extremes of groups of {group_size}"
    if tail_entropy:
        fitted += ", and corrected by tail entropy"
    return f"Pearson curves of type {types} were fitted to {fitted}."
