"""Latin hypercube sampling, one hypercube to a chunk."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.loop import simulate
from stofem.reliability.sampling.sampler import Sampler


@dataclass
class LatinHypercube(Sampler):
    dimension: int

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        strata = generator.permuted(np.tile(np.arange(count), (self.dimension, 1)), axis=1)
        levels = (strata + generator.random(strata.shape)) / count
        return ndtri(np.clip(levels, 2.0**-60, 1 - 2.0**-53)).T, None


def latin_hypercube(context: RunContext) -> EstimatorOutput:
    outcome = simulate(context, LatinHypercube(context.dimension))
    # Owen (1997): the variance of n stratified samples is at most that of n - 1 independent ones.
    outcome.notes.append("The intervals are those of crude Monte Carlo, whose error bounds a Latin hypercube's.")
    return outcome
