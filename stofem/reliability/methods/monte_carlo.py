"""Crude Monte Carlo."""

from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.loop import simulate
from stofem.reliability.sampling.sampler import CrudeMonteCarlo


def monte_carlo(context: RunContext) -> EstimatorOutput:
    return simulate(context, CrudeMonteCarlo(context.dimension))
