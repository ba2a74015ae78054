"""Where the samples of the sampling loop come from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats


class Sampler(ABC):
    """A sampling density in standard normal space. A weight is the true density over this one."""

    largest_weight: float | None = None  # that any sample can have; None if all weigh the same

    @abstractmethod
    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
        """Points (count, variables), and their weights (count,) unless all weigh the same."""

    def chunk(self, generator: np.random.Generator, index: int, size: int, total: int) -> tuple[Floats, Floats | None]:
        """Chunk number `index`, of at most `size` points, out of `total` points."""
        return self.draw(generator, min(size, total - index * size))


@dataclass
class CrudeMonteCarlo(Sampler):
    """The variables' own distribution."""

    dimension: int

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, None]:
        # Transposed, so that each variable's samples are contiguous.
        return generator.standard_normal((self.dimension, count)).T, None
