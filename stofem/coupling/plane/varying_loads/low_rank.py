"""A few fixed shapes whose sums give a load for all values of its parameters: proper orthogonal decomposition."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import orth

from stofem.arrays import Floats, Indices
from stofem.errors import InputError

# The root mean square error of a load, with each element's part judged against its own usual size.
TRUNCATION_ERROR = 1e-3
_TRAINED = TRUNCATION_ERROR / 2  # on the samples that the shapes come from, so that fresh ones pass
_LEAST_SIZE = 0.03  # an element with less than this share of the largest usual load is judged against that share
_MOST_ROUNDS = 12
_NEGLIGIBLE_ENERGY = 1e-14  # as a share of the first component's; below it a component is rounding


class LoadBasis:
    """`shapes` (integrals, shapes) times `coefficients(integrals)` gives the integrals back."""

    def __init__(self, usual: Floats, uniform: Floats, elements: Indices, resultants: Floats) -> None:
        """`usual` (integrals, samples) are ordinary samples, of which the first is the mean.

        `uniform` (integrals,) is a unit load, and `elements` says where each integral belongs. The mean and the
        products with `resultants` (integrals, any) are kept exactly.
        """
        piece = np.unique(elements, return_inverse=True)[1]
        extent = np.sqrt(np.bincount(piece, uniform**2))
        intensity = np.sqrt(np.bincount(piece, (usual**2).mean(axis=1))) / extent
        intensity = np.maximum(intensity / (intensity.max() or 1), _LEAST_SIZE)
        self._weights = 1 / (extent * intensity)[piece, None]
        self._usual_size = np.sqrt(((self._weights * usual) ** 2).sum(axis=0).mean())
        exact = np.hstack([self._weights * usual[:, :1], resultants / self._weights])
        self._exact = orth(exact / np.maximum(np.linalg.norm(exact, axis=0), 1e-300), rcond=1e-10)
        self._vectors = self._exact

    @property
    def shapes(self) -> Floats:
        return self._vectors / self._weights

    def coefficients(self, integrals: Floats) -> Floats:
        """(shapes, samples) of `integrals` (integrals, samples)."""
        return self._vectors.T @ (self._weights * integrals)

    def sizes(self, coefficients: Floats) -> Floats:
        """(...) what the errors of `coefficients` (shapes, ...) are judged against."""
        return np.maximum(np.linalg.norm(coefficients, axis=0), self._usual_size + 1e-300)

    def train(self, draw: Callable[[], Floats], text: str) -> None:
        """Add shapes until they hold on fresh samples (integrals, samples) from `draw`."""
        missed = np.empty((len(self._weights), 0))  # what the exact shapes leave of the samples so far
        for round_number in range(_MOST_ROUNDS):
            samples = self._weights * draw()
            samples = samples[:, np.isfinite(samples).all(axis=0)]
            samples /= self.sizes(samples)
            errors = np.linalg.norm(samples - self._vectors @ (self._vectors.T @ samples), axis=0)
            if round_number and (errors <= TRUNCATION_ERROR).all():
                return
            samples = samples[:, errors > _TRAINED]
            missed = np.hstack([missed, samples - self._exact @ (self._exact.T @ samples)])
            self._vectors = np.linalg.qr(np.hstack([self._exact, _leading_components(missed)]))[0]
        raise InputError(
            f'"{text}" takes too many different shapes as its variables change. Let fewer variables decide its '
            "shape, or make it change less sharply from place to place."
        )


def _leading_components(samples: Floats) -> Floats:
    """(integrals, components) the fewest principal components that give every sample to within `_TRAINED`."""
    if not samples.size:
        return samples
    if len(samples) <= samples.shape[1]:
        components = np.linalg.eigh(samples @ samples.T)[1][:, ::-1]
    else:
        energies, mixes = np.linalg.eigh(samples.T @ samples)
        kept = np.flatnonzero(energies > _NEGLIGIBLE_ENERGY * energies[-1])[::-1]
        components = samples @ (mixes[:, kept] / np.sqrt(energies[kept]))
    tails = np.cumsum((components.T @ samples)[::-1] ** 2, axis=0)[::-1]
    return components[:, tails.max(axis=1) > _TRAINED**2]
