"""The convolution integral of the basic problem (Rosowsky, equation 26.34)."""

import numpy as np
from scipy.special import ndtr

from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, with_interval
from stofem.reliability.sampling.load_resistance import BasicProblem, score_below, solve_basic_problem

_FARTHEST_SCORE = 37.5  # beyond this the normal tail underflows
_STEPS = 150_000  # of 0.0005 each, so the bounds are a few parts in a thousand apart


def convolution(context: RunContext) -> EstimatorOutput:
    return solve_basic_problem(context, _solve)


def _solve(basic_problem: BasicProblem, _trials: int, outcome: EstimatorOutput) -> Estimate:
    outcome.history = []  # the integral does not depend on those samples
    if pair_sum := basic_problem.summed():
        return pair_sum.estimate
    outcome.notes.append("The interval is a bound on the error of the numerical integration.")
    return _integrated(basic_problem)


def _integrated(basic_problem: BasicProblem) -> Estimate:
    """F_R(s) f_S(s), over the load's standard normal variate.

    F_R only rises, so the sums with its values at the two ends of each step are true bounds.
    """
    scores = np.linspace(-_FARTHEST_SCORE, _FARTHEST_SCORE, _STEPS + 1)
    p_step = np.abs(np.diff(ndtr(-np.abs(scores))))
    p_weaker = ndtr(score_below(basic_problem.resistance, basic_problem.load.from_score(scores)))
    low = p_step @ p_weaker[:-1]
    high = p_step @ p_weaker[1:]
    return with_interval((low + high) / 2, (high - low) / 4, low, high)
