"""Importance sampling from a uniform density over a box, as in Praks and Brozovsky (2011)."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning
from stofem.probability.distributions.marginals import Marginal, Normal
from stofem.probability.joint import JointDistribution
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate
from stofem.reliability.sampling.loop import simulate
from stofem.reliability.sampling.sampler import Sampler


class UniformBox(Sampler):
    """Uniform in the variables themselves. A discrete one has no density, so its normal score stands in for it."""

    def __init__(self, joint: JointDistribution, tail: float) -> None:
        if np.linalg.eigvalsh(joint.root)[0] < 1e-6:
            raise AnalysisError("perfectly correlated variables have no density over a box. Use the method auto.")
        self.joint = joint
        self.marginals: list[Marginal] = [Normal(0, 1) if m.discrete else m for m in joint.marginals]
        ends = np.array([marginal.support for marginal in self.marginals])
        cuts = np.array([marginal.from_score(np.array([1, -1]) * ndtri(tail)) for marginal in self.marginals])
        self.low, self.high = np.where(np.isfinite(ends), ends, cuts).T
        self.left_out = float(np.isinf(ends).sum() * tail)
        self.unmix = np.linalg.inv(joint.root)
        self.log_factor = np.log(self.high - self.low).sum() + np.linalg.slogdet(self.unmix)[1]
        grid = np.linspace(-4, 4, 161)
        peaks = [marginal.log_density(marginal.from_score(grid)).max() for marginal in self.marginals]
        self.largest_weight = float(np.exp(min(self.log_factor + sum(peaks), 300)))

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        scores, log_weights = np.empty((len(self.marginals), count)), np.full(count, self.log_factor)
        for row, marginal in enumerate(self.marginals):
            x = generator.uniform(self.low[row], self.high[row], count)
            scores[row] = np.clip(marginal.to_score(x), -37, 37)
            log_weights += marginal.log_density(x)
        u = self.unmix @ scores if self.joint.is_correlated else scores
        if self.joint.is_correlated:
            log_weights += 0.5 * (scores**2 - u**2).sum(axis=0)
        return u.T, np.exp(log_weights)


def uniform_importance(context: RunContext, tail: float) -> EstimatorOutput:
    box = UniformBox(context.problem.joint, tail)
    outcome = simulate(context, box)

    def widened(estimate: Estimate) -> Estimate:
        low, high = estimate.ci95 or (0, 1)
        return replace(estimate, ci95=(low, min(high + box.left_out, 1.0)))

    outcome.estimates = {event: widened(estimate) for event, estimate in outcome.estimates.items()}
    outcome.history = [replace(step, failure=step.failure and widened(step.failure)) for step in outcome.history]
    outcome.details["probability_left_out"] = box.left_out
    outcome.notes.append(f"The box leaves out a probability of {box.left_out:.2g}, which each upper bound includes.")
    failure = context.problem.failure
    if failure and box.left_out > 0.1 * outcome.estimates[failure].p:
        message = (
            f"The box leaves out a probability of {box.left_out:.2g}, which is not small beside the estimate, so the "
            "estimate may be too low. Lower uniform-is.tail, or use the method auto."
        )
        outcome.warnings.append(AnalysisWarning("box-too-small", message))
    return outcome
