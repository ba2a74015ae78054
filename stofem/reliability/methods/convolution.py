"""The convolution integral of the basic problem (Rosowsky, equation 26.34)."""

import numpy as np
from scipy.special import ndtr

from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import Estimate, with_interval
from stofem.reliability.sampling.load_resistance import Pair, on_two_sides, score_below

_STEPS = 150_000


def integrated(pair: Pair) -> Estimate:
    """Over the load's normal score. The integrand only rises, so the sums at each step's two ends are true bounds."""
    if summed := pair.summed():
        return summed[0]
    scores = np.linspace(-37.5, 37.5, _STEPS + 1)
    masses = np.abs(np.diff(ndtr(-np.abs(scores))))
    weaker = ndtr(score_below(pair.resistance, pair.load.from_score(scores)))
    low, high = masses @ weaker[:-1], masses @ weaker[1:]
    return with_interval((low + high) / 2, (high - low) / 4, low, high)


def convolution(context: RunContext) -> EstimatorOutput:
    def solver(pair: Pair, _: int, outcome: EstimatorOutput) -> Estimate:
        if pair.summed() is None:
            outcome.notes.append("The interval is a bound on the error of the numerical integration.")
        outcome.history = []  # the integral does not depend on those samples
        return integrated(pair)

    return on_two_sides(context, solver)
