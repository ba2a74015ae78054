"""The first-order second-moment method: a Taylor series about the means (Rosowsky, section 26.2.5)."""

import numpy as np
from scipy.special import ndtri

from stofem.errors import AnalysisError, AnalysisWarning, listed
from stofem.probability.joint import symmetric_root
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Mode
from stofem.reliability.design_points.systems import bounds, first_order

_STEP = 1e-3  # in standard deviations


def fosm(context: RunContext) -> EstimatorOutput:
    problem, joint = context.problem, context.problem.joint
    means, stds = joint.moments()
    if heavy := [name for name, std in zip(joint.names, stds) if not np.isfinite(std)]:
        raise AnalysisError(f"FOSM needs second moments, and {listed(heavy)} has no finite variance. Use auto.")
    # Along the axes of the covariance's root, second differences add up to the trace that the mean needs.
    steps = _STEP * symmetric_root(joint.correlation()) * stds
    outputs = problem.evaluate_physical(means + np.vstack([0 * means, steps, -steps]))
    context.count(len(outputs), "differentiating")
    centre, (ahead, behind) = outputs[0], np.split(outputs[1:], 2)
    with np.errstate(invalid="ignore"):
        slopes = (ahead - behind) / (2 * _STEP)
        second_order_mean = centre + (ahead + behind - 2 * centre).sum(axis=0) / (2 * _STEP**2)
    spread = np.linalg.norm(slopes, axis=0)

    modes = {}
    for event in dict.fromkeys(part for whole in problem.events for part in whole.basic_events()):
        sign, std = 1 if event.above else -1, spread[event.output]
        if not 0 < std < np.inf:
            raise AnalysisError(f"at the means, {event.label} is undefined or has no slope, so FOSM fails. Use auto.")
        beta = sign * (event.level - centre[event.output]) / std
        modes[event] = [Mode(float(beta), sign * slopes[:, event.output] / std, context.margin_of(event))]
    outcome = EstimatorOutput({event: first_order(event, modes) for event in problem.events})
    outcome.bounds = bounds(problem.failure, modes) if problem.failure else None
    outcome.moments = {output: (second_order_mean[output], spread[output], None) for output in problem.moments_of}
    outcome.quantiles = {
        q: (centre[q.output] - ndtri(q.exceeded_with) * spread[q.output], None, None) for q in problem.quantiles
    }
    outcome.details["margins"] = {
        state.label: {"mean": centre[o], "second_order_mean": second_order_mean[o], "std": spread[o]}
        for state in problem.limit_states
        for o in [state.output]
    }
    message = (
        "FOSM takes each margin as linear and normal, whatever the distributions, and its answer changes with the way "
        "the margin is written. It can be wrong by orders of magnitude in a tail; confirm it with the method auto."
    )
    outcome.warnings += (
        [AnalysisWarning("doubtful-approximation", message)] if problem.events or problem.quantiles else []
    )
    return outcome
