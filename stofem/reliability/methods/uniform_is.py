"""Importance sampling from a uniform density over a box, as in Praks and Brozovsky (2011)."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning
from stofem.probability.distributions.marginals import Marginal, Normal
from stofem.probability.joint import JointDistribution
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, interval_of
from stofem.reliability.sampling.loop import simulate
from stofem.reliability.sampling.sampler import Sampler

_LEAST_SPREAD = 1e-6  # a direction with less is due to perfect correlation
_FARTHEST_SCORE = 37  # beyond this the normal tail underflows
_LARGEST_LOG_WEIGHT = 300  # so that the square of a weight is still finite
_MODE_SCORES = np.linspace(-4, 4, 161)  # where the highest value of each density is looked for
_TOLERATED_LEFT_OUT = 0.1  # of the estimate; more would be a bias as large as a usual interval


class UniformBox(Sampler):
    """Uniform in the variables themselves. A discrete one has no density, so its standard normal variate stands in."""

    def __init__(self, joint: JointDistribution, tail: float) -> None:
        """The probability `tail` is cut off each unbounded end."""
        if np.linalg.eigvalsh(joint.root)[0] < _LEAST_SPREAD:
            raise AnalysisError("perfectly correlated variables have no density over a box. Use the method auto.")
        self.joint = joint
        self.marginals = [_with_density(marginal) for marginal in joint.marginals]
        ends = np.array([marginal.support for marginal in self.marginals])
        cuts = np.array([marginal.from_score(np.array([1, -1]) * ndtri(tail)) for marginal in self.marginals])
        self.low, self.high = np.where(np.isfinite(ends), ends, cuts).T
        self.left_out = float(np.isinf(ends).sum() * tail)
        self.decorrelation = np.linalg.inv(joint.root)
        # The part of every weight that is constant: the box's volume, and the determinant in the Nataf density.
        self.log_factor = np.log(self.high - self.low).sum() + np.linalg.slogdet(self.decorrelation)[1]
        log_peaks = [marginal.log_density(marginal.from_score(_MODE_SCORES)).max() for marginal in self.marginals]
        self.largest_weight = float(np.exp(min(self.log_factor + sum(log_peaks), _LARGEST_LOG_WEIGHT)))

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        scores = np.empty((len(self.marginals), count))
        log_weights = np.full(count, self.log_factor)
        for row, marginal in enumerate(self.marginals):
            x = generator.uniform(self.low[row], self.high[row], count)
            scores[row] = np.clip(marginal.to_score(x), -_FARTHEST_SCORE, _FARTHEST_SCORE)
            log_weights += marginal.log_density(x)
        u = scores
        if self.joint.is_correlated:
            u = self.decorrelation @ scores
            log_weights += 0.5 * (scores**2 - u**2).sum(axis=0)
        return u.T, np.exp(log_weights)


def _with_density(marginal: Marginal) -> Marginal:
    if marginal.discrete:
        return Normal(0, 1)
    return marginal


def uniform_importance(context: RunContext, tail: float) -> EstimatorOutput:
    box = UniformBox(context.problem.joint, tail)
    outcome = simulate(context, box)

    def widened(estimate: Estimate) -> Estimate:
        low, high = interval_of(estimate)
        return replace(estimate, ci95=(low, min(high + box.left_out, 1.0)))

    outcome.estimates = {event: widened(estimate) for event, estimate in outcome.estimates.items()}
    for index, step in enumerate(outcome.history):
        if step.failure:
            outcome.history[index] = replace(step, failure=widened(step.failure))
    outcome.details["probability_left_out"] = box.left_out
    outcome.notes.append(f"The box leaves out a probability of {box.left_out:.2g}, which each upper bound includes.")
    failure = context.problem.failure
    if failure and box.left_out > _TOLERATED_LEFT_OUT * outcome.estimates[failure].p:
        message = (
            f"The box leaves out a probability of {box.left_out:.2g}, which is not small beside the estimate, so the "
            "estimate may be too low. Lower uniform-is.tail, or use the method auto."
        )
        outcome.warnings.append(AnalysisWarning("box-too-small", message))
    return outcome
