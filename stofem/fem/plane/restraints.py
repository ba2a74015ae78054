"""The directions in which the nodes of a plane mesh are held."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Mask, Sparse


@dataclass(frozen=True, eq=False)
class Restraints:
    """A roller is held only along its normal, which is neither x nor y.

    Unknowns stay in the model's axes. Projecting the rollers' motions out of the equations keeps them symmetric.
    """

    along_axes: Mask  # (nodes, 2)
    rollers: Indices  # their nodes
    normals: Floats  # (rollers, 2) of unit length

    @cached_property
    def reacting(self) -> Mask:
        """(nodes, 2) the axes in which a restraint can exert a force."""
        reacting = self.along_axes.copy()
        reacting[self.rollers] = True
        return reacting

    @cached_property
    def nearest_axes(self) -> Mask:
        """(nodes, 2) with each roller counted along the axis that is nearest its normal."""
        nearest = self.along_axes.copy()
        nearest[self.rollers, np.abs(self.normals).round(6).argmax(axis=1)] = True
        return nearest

    @cached_property
    def _axis_dofs(self) -> Indices:
        return np.flatnonzero(self.along_axes)

    @cached_property
    def _roller_rows(self) -> Sparse:
        """(rollers, dofs) from displacements to the motion along each normal."""
        rows = np.arange(len(self.rollers)).repeat(2)
        dofs = (2 * self.rollers[:, None] + np.arange(2)).ravel()
        return sparse.csr_array((self.normals.ravel(), (rows, dofs)), shape=(len(self.rollers), self.along_axes.size))

    def release(self, table: Floats) -> Floats:
        """`table` (dofs, cases), from which the held components are removed in place."""
        table[self._axis_dofs] = 0
        if len(self.rollers):
            held = self._roller_rows @ table
            for axis in range(2):
                table[2 * self.rollers + axis] -= self.normals[:, [axis]] * held
        return table

    def on_free_motions(self, stiffness: Sparse) -> Sparse:
        """The matrix with the rollers' normal motions uncoupled from the rest, and about as stiff as before."""
        if not len(self.rollers):
            return stiffness
        rows = self._roller_rows
        free = sparse.eye_array(stiffness.shape[0]) - rows.T @ rows
        normal_stiffness = sparse.diags_array((rows @ stiffness @ rows.T).diagonal())
        return sparse.csr_array(free @ stiffness @ free + rows.T @ normal_stiffness @ rows)
