"""Descriptive sampling (Krakovski, section 2.2): the centroids of each variable's equal-area strips, shuffled."""

import math

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats, Indices
from stofem.probability.distributions.marginals import Marginal
from stofem.probability.joint import JointDistribution
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.loop import main_goals, outcome_of, sample, shortfalls
from stofem.reliability.sampling.sampler import Sampler

_FIRST_SAMPLES = 10_000
_OUTER_STRIPS = 40  # so far from each end, a strip is wide enough to need the finer rule


def centroid_scores(marginal: Marginal, strips: Indices, count: int) -> Floats:
    """The normal score of the centroid of each of `strips`, out of `count`; of its median where it has no centroid."""
    inward, side = np.minimum(strips, count - 1 - strips), np.where(2 * strips < count, 1, -1)
    scores = side * ndtri((inward + 0.5) / count)
    if marginal.discrete or not np.isfinite(marginal.moments[0]):
        return scores
    for order, chosen in ((96, inward < _OUTER_STRIPS), (3, inward >= _OUTER_STRIPS)):
        nodes, weights = np.polynomial.legendre.leggauss(order)
        low, high = np.clip(ndtri((inward[chosen, None] + np.array([0, 1])[:, None, None]) / count), -14, 14)
        z = side[chosen, None] * (low + (high - low) * (nodes + 1) / 2)
        density = weights * np.exp(-0.5 * z**2)
        centroids = (marginal.from_score(z.ravel()).reshape(z.shape) * density).sum(axis=1) / density.sum(axis=1)
        found = marginal.to_score(np.clip(centroids, *marginal.support))
        scores[chosen] = np.where(np.isfinite(found), found, scores[chosen])
    return scores


class Descriptive(Sampler):
    """The chunks share one set of strips, each taking every so-manyth, so that more samples reach further out."""

    def __init__(self, joint: JointDistribution) -> None:
        self.joint, self._unmix = joint, np.linalg.pinv(joint.root, 1e-6) if joint.is_correlated else None

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        return self.chunk(generator, 0, count, count)

    def chunk(self, generator: np.random.Generator, index: int, size: int, total: int) -> tuple[Floats, None]:
        joint, strips = self.joint, np.arange(index, total, math.ceil(total / size))
        # Ranks taken from correlated normal scores give the order the variables' correlation (Iman and Conover).
        order = np.argsort(joint.scores(generator.standard_normal((len(strips), joint.dimension))), axis=0)
        by_marginal = {marginal: centroid_scores(marginal, strips, total) for marginal in set(joint.marginals)}
        scores = np.empty(order.shape, order="F")
        for column, marginal in enumerate(joint.marginals):
            scores[order[:, column], column] = by_marginal[marginal]
        return scores if self._unmix is None else scores @ self._unmix, None


def descriptive(context: RunContext) -> EstimatorOutput:
    """The strips depend on the number of samples, so a run that falls short of its target starts again with more."""
    settings, sampler, goals = context.settings, Descriptive(context.problem.joint), main_goals(context)
    count = settings.samples or min(_FIRST_SAMPLES, settings.budget)
    while True:
        accumulator = sample(context, sampler, goals, exactly=count)
        need = (
            0
            if settings.samples or not settings.target_cov
            else shortfalls(accumulator, goals, settings.target_cov).max(initial=0)
        )
        if need <= 1 or context.remaining <= count:
            break
        count = int(min(1.2 * min(need, 30) * count, context.remaining))
    outcome = outcome_of(context, sampler, accumulator, goals)
    outcome.notes.append("The intervals are those of crude Monte Carlo, which errs more than descriptive sampling.")
    return outcome
