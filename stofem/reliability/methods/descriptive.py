"""Descriptive sampling (Krakovski, section 2.2): the centroids of each variable's equal-area strips, shuffled."""

import math

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats, Indices
from stofem.probability.distributions.marginals import Marginal
from stofem.probability.joint import JointDistribution
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.estimates import shortfalls
from stofem.reliability.sampling.loop import main_goals, outcome_of, sample
from stofem.reliability.sampling.sampler import Sampler

_FIRST_SAMPLES = 10_000  # enough for a common event, and little is lost if they are not
_MOST_GROWTH = 30  # of the samples from one round to the next, since an unseen event seems to need infinitely many
_SAFETY_FACTOR = 1.2  # on the samples that seem needed, since falling short means starting again
_OUTER_STRIPS = 40  # so far from each end, a strip is wide enough to need the finer Gauss rule
_OUTER_GAUSS_POINTS = 96
_INNER_GAUSS_POINTS = 3
_FARTHEST_SCORE = 14  # where the last strip is cut off, leaving out a probability of 1e-44
_RANK_TOLERANCE = 1e-6  # a direction with less spread than this is due to perfect correlation


def centroid_scores(marginal: Marginal, strips: Indices, count: int) -> Floats:
    """(strips,) the standard normal variate of the centroid of each of `strips`, out of `count`.

    A discrete variable, or one with no mean, takes the medians of its strips instead.
    """
    # Counted from the nearer end, where a probability keeps its digits.
    inward = np.minimum(strips, count - 1 - strips)
    side = np.where(2 * strips < count, 1, -1)
    scores = side * ndtri((inward + 0.5) / count)
    if marginal.discrete or not np.isfinite(marginal.moments[0]):
        return scores
    is_outer = inward < _OUTER_STRIPS
    for gauss_points, chosen in ((_OUTER_GAUSS_POINTS, is_outer), (_INNER_GAUSS_POINTS, ~is_outer)):
        nodes, weights = np.polynomial.legendre.leggauss(gauss_points)
        edges = np.array([inward[chosen, None], inward[chosen, None] + 1]) / count
        low, high = np.clip(ndtri(edges), -_FARTHEST_SCORE, _FARTHEST_SCORE)
        z = side[chosen, None] * (low + (high - low) * (nodes + 1) / 2)  # (strips, nodes)
        density = weights * np.exp(-0.5 * z**2)
        values = marginal.from_score(z.ravel()).reshape(z.shape)
        centroids = (values * density).sum(axis=1) / density.sum(axis=1)
        exact_scores = marginal.to_score(np.clip(centroids, *marginal.support))
        scores[chosen] = np.where(np.isfinite(exact_scores), exact_scores, scores[chosen])
    return scores


class Descriptive(Sampler):
    """The chunks take turns at one set of strips, so that more samples reach further out."""

    def __init__(self, joint: JointDistribution) -> None:
        self.joint = joint
        self._decorrelation = None
        if joint.is_correlated:
            self._decorrelation = np.linalg.pinv(joint.root, _RANK_TOLERANCE)

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        return self.chunk(generator, 0, count, count)

    def chunk(self, generator: np.random.Generator, index: int, size: int, total: int) -> tuple[Floats, None]:
        joint = self.joint
        strips = np.arange(index, total, math.ceil(total / size))
        # Ranks taken from correlated normal variates give the order the variables' correlation (Iman and Conover).
        order = np.argsort(joint.scores(generator.standard_normal((len(strips), joint.dimension))), axis=0)
        by_marginal = {marginal: centroid_scores(marginal, strips, total) for marginal in set(joint.marginals)}
        scores = np.empty(order.shape, order="F")
        for column, marginal in enumerate(joint.marginals):
            scores[order[:, column], column] = by_marginal[marginal]
        if self._decorrelation is None:
            return scores, None
        return scores @ self._decorrelation, None


def descriptive(context: RunContext) -> EstimatorOutput:
    """The strips depend on the number of samples, so a run that falls short of its target starts again with more."""
    settings = context.settings
    sampler = Descriptive(context.problem.joint)
    goals = main_goals(context)
    count = settings.samples or min(_FIRST_SAMPLES, settings.budget)
    while True:
        accumulator = sample(context, sampler, goals, exactly=count)
        if settings.samples or not settings.target_cov:
            break
        need = shortfalls(accumulator, goals, settings.target_cov).max(initial=0)
        if need <= 1 or context.remaining <= count:
            break
        count = int(min(_SAFETY_FACTOR * min(need, _MOST_GROWTH) * count, context.remaining))
    outcome = outcome_of(context, sampler, accumulator, goals)
    outcome.notes.append("The intervals are those of crude Monte Carlo, which errs more than descriptive sampling.")
    return outcome
