"""Crude Monte Carlo."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.loop import Sampler, simulate


@dataclass
class CrudeMonteCarlo(Sampler):
    dimension: int

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        # Transposed, so that each variable's samples are contiguous.
        return generator.standard_normal((self.dimension, count)).T, None


def monte_carlo(context: RunContext) -> EstimatorOutput:
    return simulate(context, CrudeMonteCarlo(context.dimension))
