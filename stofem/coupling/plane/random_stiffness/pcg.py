"""Solves every sample in full, by conjugate gradients with the mean stiffness as the preconditioner."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.system import Batch, PlaneSystem
from stofem.fem.linalg import batch_kernels as kernels
from stofem.fem.linalg.batch_cg import BatchSubstitution, batch_cg
from stofem.fem.plane.assembly import MOHR
from stofem.fem.plane.recovery import StressPoints

TIGHT = 1e-11  # close enough to exact for the finite differences of a search
LOOSE = 5e-5  # for sampling, whose error is checked afterwards

SparseRows = tuple[Floats, Indices, Indices]  # a matrix as the kernels take it


class MeanPreconditionedCG:
    """A solution is the displacements (dofs, samples) themselves."""

    name = "batched-cg"

    def __init__(self, system: PlaneSystem) -> None:
        self.system = system
        self.sampling_tolerance = LOOSE
        self.mean_matrix = system.matrices(system.mean)[1]
        self._springs = []  # for each stiffness, the dofs that it acts on and their rows of its matrix
        for matrix in system.springs.values():
            dofs = np.unique(matrix.nonzero()[0])
            self._springs.append((dofs, matrix[dofs]))
        self._precondition = BatchSubstitution(system.with_restraints(self.mean_matrix))
        self._operators: dict[StressPoints, list[SparseRows]] = {}  # the strains, and then each step of recovery

    @cached_property
    def lifting(self) -> Floats:
        """(dofs, patterns) the Dirichlet lifting: the mean structure under each prescribed displacement, or zero."""
        prescribed = self.system.prescribed.toarray()
        return prescribed - self._precondition(self.system.restraints.release(self.mean_matrix @ prescribed))

    def solve(self, batch: Batch, exact: bool = True) -> Floats:
        system = self.system
        factors = system.part_factors(batch)

        def internal_forces(displacements: Floats) -> Floats:
            forces = system.element_forces(factors, displacements)
            for (dofs, matrix), stiffness in zip(self._springs, batch.springs):
                forces[dofs] += matrix @ displacements * stiffness
            return system.restraints.release(forces)

        residual = system.restraints.release(system.nodal_forces(batch))
        displacements = np.zeros(residual.shape)
        if system.prescribed.nnz:
            displacements = self.lifting @ batch.amplitudes
            residual -= internal_forces(displacements)
        tolerance = TIGHT if exact else self.sampling_tolerance
        precondition: Callable[[Floats], Floats] = self._precondition
        if tolerance == LOOSE:
            precondition = self._precondition.in_single_precision
        converged = batch_cg(internal_forces, precondition, displacements, residual, tolerance)
        for sample in np.flatnonzero(~converged).tolist():  # too far from the mean to iterate on
            displacements[:, sample] = system.solve(batch.pick([sample]), "direct")[0][:, 0]
        return displacements

    def displacements(self, solution: Floats, dofs: Indices | slice = slice(None)) -> Floats:
        return solution[dofs]

    def mohr_strains(self, points: StressPoints, displacements: Floats) -> Floats:
        """(sampling points, 3, cases) for `displacements` (dofs, cases), before recovery."""
        if points not in self._operators:
            strains = sparse.kron(sparse.eye_array(len(points.sample_element)), MOHR, "csr") @ points.strains
            self._operators[points] = [kernels.rows_of(matrix) for matrix in (strains, *points.weights)]
        return kernels.multiply(*self._operators[points][0], displacements).reshape(-1, 3, displacements.shape[1])

    def stresses(self, points: StressPoints, batch: Batch, solution: Floats) -> Floats:
        """(points, 3, samples) the centre and the two components of the radius of Mohr's circle."""
        table = self.mohr_strains(points, solution)
        kernels.to_stress(table, self.system.region[points.sample_element], batch.bulk, batch.shear)
        for weights in self._operators[points][1:]:
            table = kernels.multiply(*weights, table.reshape(len(table), -1))
        table = table.reshape(-1, 3, batch.count)
        if self.system.free_strains:
            table[:, 0] -= self.system.restraint_stresses(points, batch)
        return table
