"""Latin hypercube sampling, one hypercube to a chunk."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.sampling.loop import simulate
from stofem.reliability.sampling.sampler import Sampler

# Just inside 0 and 1, whose standard normal variates are infinite.
_LEAST_P = 2.0**-60
_LARGEST_P = 1 - 2.0**-53


@dataclass
class LatinHypercube(Sampler):
    """Each variable has one sample in each of as many equally likely strata as there are samples."""

    dimension: int

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        strata = generator.permuted(np.tile(np.arange(count), (self.dimension, 1)), axis=1)
        probabilities = (strata + generator.random(strata.shape)) / count
        return ndtri(np.clip(probabilities, _LEAST_P, _LARGEST_P)).T, None


def latin_hypercube(context: RunContext) -> EstimatorOutput:
    outcome = simulate(context, LatinHypercube(context.dimension))
    # Owen (1997): the variance of n stratified samples is at most that of n - 1 independent ones.
    outcome.notes.append("The intervals are those of crude Monte Carlo, whose error bounds a Latin hypercube's.")
    return outcome
