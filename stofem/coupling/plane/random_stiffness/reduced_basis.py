"""Solves each sample by Galerkin's method in a small basis, where only a few parameters of the stiffness vary."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.system import Batch
from stofem.coupling.plane.random_stiffness.pcg import MeanPreconditionedCG
from stofem.fem.linalg.batch_kernels import to_stress
from stofem.fem.plane.recovery import StressPoints

_MOST_VECTORS = 160
_MOST_ROUNDS = 10
_TRAINED = 5e-5  # the error allowed on the samples that the basis is built from
_VALIDATED = 2e-4  # and on fresh ones


class ReducedBasis:
    """A solution is the coefficients (vectors, samples) of the basis, whose first vectors meet the supports' moves."""

    name = "reduced-basis"

    def __init__(self, full: MeanPreconditionedCG, vectors: Floats) -> None:
        """`vectors` (unknowns, vectors) are zero where the structure is held."""
        self.full, system = full, full.system
        self.system, self._moved = system, np.unique(system.moves.indices)
        self.basis = basis = np.ascontiguousarray(np.hstack([full.lifts[:, self._moved], vectors]))
        self.size = self.most = vectors.shape[1]  # lowering `size` leaves out the last vectors
        parts = len(system.part_elasticities)
        units = np.eye(parts * system.regions).reshape(-1, parts, system.regions, 1).repeat(basis.shape[1], axis=3)
        images = (system.element_forces(list(unit), basis) for unit in units)
        self._matrices = np.array(
            [
                *(basis.T @ each for each in images),
                *(basis.T @ (unit @ basis) for unit in system.loads.springs.values()),
            ]
        )
        self._forces = (system.forces.T @ basis).T
        self._area_forces = {row: (table.T @ basis).T for row, table in system.area_forces.items()}
        self._strains: dict[StressPoints, dict[np.dtype, Floats]] = {}

    def solve(self, batch: Batch, exact: bool = True) -> Floats:
        factors = np.vstack([*self.system.part_factors(batch), batch.springs])
        matrices = np.tensordot(factors.T, self._matrices, 1)
        forces = self._forces @ batch.amplitudes
        for row, table in self._area_forces.items():
            forces += table @ (batch.thickness * batch.amplitudes[row])
        moved, free = slice(len(self._moved)), slice(len(self._moved), len(self._moved) + self.size)
        solution = np.zeros(forces.shape)
        solution[moved] = batch.amplitudes[self._moved]
        unbalanced = forces[free].T[:, :, None] - matrices[:, free, moved] @ solution[moved].T[:, :, None]
        solution[free] = np.linalg.solve(matrices[:, free, free], unbalanced)[:, :, 0].T
        # Single precision halves the time for the stresses, and its error is checked with the basis's own.
        return solution if exact else solution.astype(np.float32)

    def displacements(self, solution: Floats, rows: Indices | slice = slice(None)) -> Floats:
        return self.basis[rows] @ solution

    def stresses(self, points: StressPoints, batch: Batch, solution: Floats) -> Floats:
        """(points, 3, samples) the centre and the two radii of Mohr's circle."""
        if points not in self._strains:  # a point averages over one material only, so its strains can be averaged
            strains = points.recovered(self.full.mohr_strains(points, self.basis))
            strains = strains.reshape(-1, self.basis.shape[1])
            self._strains[points] = {own.dtype: own for own in (strains, strains.astype(np.float32))}
        table = (self._strains[points][solution.dtype] @ solution).reshape(-1, 3, batch.count)
        to_stress(table, self.system.region[points.element], batch.bulk, batch.shear)
        return table


Errors = Callable[[ReducedBasis, Batch, Floats], Floats]  # against the full solutions, for each sample


class Training:
    """Collects full solutions, and keeps the fewest of their principal components that reproduce them."""

    def __init__(self, full: MeanPreconditionedCG, errors: Errors) -> None:
        self.full, self.errors = full, errors
        self.solved: list[tuple[Batch, Floats]] = []

    def trained(self, draw: Callable[[], Batch]) -> ReducedBasis | None:
        """A basis that holds on samples that it was not built from; None if no small one does."""
        reduced = None
        for _ in range(_MOST_ROUNDS):
            exact = self.full.solve(batch := draw())
            if reduced and self.errors(reduced, batch, exact).max() < _VALIDATED:
                return reduced
            if not (reduced := self.enriched(batch, exact)):
                break
        return None

    def enriched(self, batch: Batch, exact: Floats) -> ReducedBasis | None:
        self.solved.append((batch, exact))
        batch = Batch(*(np.hstack([getattr(own, each.name) for own, _ in self.solved]) for each in fields(Batch)))
        exact = np.hstack([own for _, own in self.solved])
        whole = ReducedBasis(self.full, self._components(exact - self.full.lifts @ batch.amplitudes))

        def holds(size: int) -> bool:
            whole.size = size
            return self.errors(whole, batch, exact).max() < _TRAINED

        too_few, enough = 0, whole.most
        if not holds(enough):
            return None
        while enough - too_few > 1 + enough // 16:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if holds(middle) else (middle, enough)
        first = whole.basis.shape[1] - whole.most
        return ReducedBasis(self.full, whole.basis[:, first : first + enough])

    def _components(self, snapshots: Floats) -> Floats:
        """Orthonormal in the mean structure's energy, the most telling first."""
        snapshots = np.hstack([snapshots, self._mean_solutions])
        gram = snapshots.T @ (self.full.mean_matrix @ snapshots)
        scale = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
        energies, mixes = np.linalg.eigh(gram * np.outer(scale, scale))
        kept = np.flatnonzero(energies > 1e-14 * energies[-1])[::-1][:_MOST_VECTORS]
        return snapshots @ (scale[:, None] * mixes[:, kept] / np.sqrt(energies[kept]))

    @property
    def _mean_solutions(self) -> Floats:
        """Each pattern on its own, so that a load that is nearly always zero is in the basis too."""
        return self.full.solve(self.full.system.unit_loads) - self.full.lifts
