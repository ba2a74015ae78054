"""Mixtures of normal densities in standard normal space, to sample from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.sampling.sampler import Sampler


@dataclass(frozen=True, eq=False)
class Component:
    """A normal density with standard deviation `scale`, except `stds` along the orthonormal rows of `axes`."""

    centre: Floats
    scale: float = 1.0
    axes: Floats | None = None
    stds: Floats | None = None

    @property
    def is_shift(self) -> bool:
        return self.scale == 1 and self.axes is None

    def log_ratio(self, u: Floats) -> Floats:
        """(samples,) log of this density over the standard normal one."""
        offset = u - self.centre
        distance = np.einsum("ij,ij->i", offset, offset) / self.scale**2
        log_volume = u.shape[1] * np.log(self.scale)
        if self.axes is not None and self.stds is not None:
            distance += (offset @ self.axes.T) ** 2 @ (self.stds**-2 - self.scale**-2)
            log_volume += np.log(self.stds / self.scale).sum()
        return 0.5 * (np.einsum("ij,ij->i", u, u) - distance) - log_volume

    def shaped(self, noise: Floats) -> Floats:
        """Standard normal `noise` (samples, variables) with this component's spread."""
        if self.axes is None or self.stds is None:
            return self.scale * noise
        return self.scale * noise + (noise @ self.axes.T * (self.stds - self.scale)) @ self.axes


class Mixture(Sampler):
    def __init__(self, shares: Iterable[tuple[Component, float]]) -> None:
        """`shares` need not add up to one."""
        merged: dict[Component, float] = {}
        for component, share in shares:
            if share > 0:
                merged[component] = merged.get(component, 0) + share
        self.components = sorted(merged, key=lambda component: not component.is_shift)
        self.shares = np.array([merged[component] for component in self.components]) / sum(merged.values())
        self._centres = np.array([component.centre for component in self.components])
        self._shifts = sum(component.is_shift for component in self.components)
        at_origin = ~self._centres[: self._shifts].any(axis=1)
        nominal = self.shares[: self._shifts][at_origin].sum()
        self.largest_weight = 1 / nominal if nominal else np.inf

    @classmethod
    def blend(cls, parts: Iterable[tuple["Mixture | None", float]]) -> "Mixture":
        pairs = ((zip(part.components, part.shares), share) for part, share in parts if part is not None)
        return cls((component, share * own) for own_pairs, share in pairs for component, own in own_pairs)

    @classmethod
    def shifts(cls, centres: Sequence[Floats], shares: Iterable[float]) -> "Mixture | None":
        return cls(zip(map(Component, centres), shares)) if len(centres) else None

    @classmethod
    def centred(cls, dimension: int, scales: Iterable[float] = (1.0,)) -> "Mixture":
        return cls((Component(np.zeros(dimension), scale), 1.0) for scale in scales)

    def log_ratios(self, u: Floats) -> Floats:
        """(components, samples) log of each one's share of the density, over the standard normal density."""
        centres, table = self._centres[: self._shifts], np.empty((len(self.components), len(u)))
        np.matmul(centres, u.T, out=table[: self._shifts])
        for row in range(self._shifts, len(table)):
            table[row] = self.components[row].log_ratio(u)
        offsets = np.log(self.shares)
        offsets[: self._shifts] -= 0.5 * np.einsum("ij,ij->i", centres, centres)
        table += offsets[:, None]
        return table

    def weights(self, u: Floats) -> Floats:
        """(samples,) the standard normal density over the mixture's."""
        weights, batch = np.empty(len(u)), max(2**16 // len(self.components), 256)
        for start in range(0, len(u), batch):
            table = self.log_ratios(u[start : start + batch])
            largest = table.max(axis=0)
            table -= largest
            np.exp(np.maximum(table, -60, out=table), out=table)  # exp is slow where it underflows
            weights[start : start + batch] = np.exp(np.minimum(-largest, 300)) / table.sum(axis=0)
        return weights

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        chosen = generator.choice(len(self.shares), count, p=self.shares)
        u = generator.standard_normal((count, self._centres.shape[1]))
        for index in np.unique(chosen[chosen >= self._shifts]):
            u[chosen == index] = self.components[index].shaped(u[chosen == index])
        u += self._centres[chosen]
        return u, self.weights(u)
