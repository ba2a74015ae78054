"""Solves every sample in full, by iteration from the mean stiffness."""

from functools import cached_property

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.system import Batch, PlaneSystem
from stofem.fem.linalg import batch_kernels as kernels
from stofem.fem.linalg import solvers
from stofem.fem.linalg.batch_cg import BatchSubstitution, batch_cg
from stofem.fem.plane.assembly import MOHR
from stofem.fem.plane.recovery import StressPoints

TIGHT = 1e-11  # close enough to exact for the finite differences of a search
LOOSE = 5e-5


class MeanPreconditionedCG:
    """A solution is the displacements (unknowns, samples) themselves."""

    name = "batched-cg"

    def __init__(self, system: PlaneSystem) -> None:
        self.system, self.sampling_tolerance = system, LOOSE
        self.mean_matrix = system.matrices(system.mean)[1]
        self._held = np.flatnonzero(system.held)
        self._springs = [(rows := np.unique(unit.nonzero()[0]), unit[rows]) for unit in system.loads.springs.values()]
        self._precondition = BatchSubstitution(solvers.with_restraints(self.mean_matrix, system.held))
        self._operators: dict[StressPoints, list[tuple[Floats, Indices, Indices]]] = {}

    @cached_property
    def lifts(self) -> Floats:
        """(unknowns, patterns) the mean structure under each prescribed displacement; zero for other patterns."""
        moved = self.system.moves.toarray()
        return moved - self._precondition(self.mean_matrix @ moved * ~self.system.held[:, None])

    def solve(self, batch: Batch, exact: bool = True) -> Floats:
        system, factors = self.system, self.system.part_factors(batch)

        def apply(x: Floats) -> Floats:
            forces = system.element_forces(factors, x)
            for (rows, unit), stiffness in zip(self._springs, batch.springs):
                forces[rows] += unit @ x * stiffness
            forces[self._held] = 0
            return forces

        residual = system.nodal_forces(batch)
        residual[self._held], x = 0, np.zeros(residual.shape)
        if system.moves.nnz:
            x = self.lifts @ batch.amplitudes
            residual -= apply(x)
        tolerance = TIGHT if exact else self.sampling_tolerance
        precondition = self._precondition.in_single_precision if tolerance == LOOSE else self._precondition
        converged = batch_cg(apply, precondition, x, residual, tolerance)
        for sample in np.flatnonzero(~converged).tolist():  # too far from the mean to iterate on
            x[:, sample] = system.solve(batch.pick([sample]), "direct")[0][:, 0]
        return x

    def displacements(self, solution: Floats, rows: Indices | slice = slice(None)) -> Floats:
        return solution[rows]

    def mohr_strains(self, points: StressPoints, displacements: Floats) -> Floats:
        """(samples of `points`, 3, cases)."""
        if points not in self._operators:
            strains = sparse.kron(sparse.eye_array(len(points.sample_element)), MOHR, "csr") @ points.strains
            self._operators[points] = [kernels.rows_of(each) for each in (strains, *points.weights)]
        return kernels.multiply(*self._operators[points][0], displacements).reshape(-1, 3, displacements.shape[1])

    def stresses(self, points: StressPoints, batch: Batch, solution: Floats) -> Floats:
        """(points, 3, samples) the centre and the two radii of Mohr's circle."""
        table = self.mohr_strains(points, solution)
        kernels.to_stress(table, self.system.region[points.sample_element], batch.bulk, batch.shear)
        for weights in self._operators[points][1:]:
            table = kernels.multiply(*weights, table.reshape(len(table), -1))
        return table.reshape(-1, 3, batch.count)
