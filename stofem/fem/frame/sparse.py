"""The direct stiffness method with sparse factors, for frames whose band is too wide for the compiled kernel."""

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisError
from stofem.fem.frame.elastic_kernel import MOST_REFINEMENTS, SETTLED, SETTLED_AT_LAST
from stofem.fem.linalg.solvers import triangular_factors


class SparseStiffness:
    """One sample of a frame's stiffness, factorised.

    `unknowns` (members, 6) are those at each member's ends, `members` (members, 7) holds the length, cosine, sine,
    axial stiffness and the three of bending, and `springs` is (unknowns,).
    """

    def __init__(self, unknowns: Indices, free: Indices, members: Floats, springs: Floats) -> None:
        self._unknowns = unknowns
        self._free = free
        self._members = members
        self._springs = springs[free, None]
        length, cos, sin, axial, first, coupled, second = members.T
        zero = np.zeros(len(members))
        one = np.ones(len(members))
        # From a member's end displacements to its stretch and its two end rotations.
        rows = np.array(
            [
                [-cos, -sin, zero, cos, sin, zero],
                [sin / length, -cos / length, -one, -sin / length, cos / length, zero],
                [-sin / length, cos / length, zero, sin / length, -cos / length, one],
            ]
        ).transpose(2, 0, 1)
        columns = np.broadcast_to(unknowns[:, None], rows.shape).ravel()
        layout = (rows.ravel(), columns, 6 * np.arange(3 * len(members) + 1))
        self._equilibrium = sparse.csr_array(layout, shape=(3 * len(members), len(springs))).T
        natural = np.array([[axial, zero, zero], [zero, first, coupled], [zero, coupled, second]]).transpose(2, 0, 1)
        blocks = rows.swapaxes(1, 2) @ natural @ rows
        # Zeros are kept, so that a node's unknowns share one pattern and the ordering finds less fill.
        diagonal = np.arange(len(springs))
        at_row = np.append(np.repeat(unknowns, 6, axis=1), diagonal)
        at_column = np.append(np.tile(unknowns, 6), diagonal)
        matrix = sparse.csr_array((np.append(blocks, springs), (at_row, at_column)))[free][:, free]
        try:
            is_physical = np.isfinite(matrix.data).all() and (matrix.diagonal() > 0).all()
            self._factors = triangular_factors(matrix) if is_physical else None
        except AnalysisError:
            self._factors = None

    def _natural_forces(self, displacements: Floats, rotations: Floats) -> Floats:
        """(members, 3, cases). Differences come first: they keep digits that the assembled matrix would lose."""
        length, cos, sin, axial, first, coupled, second = self._members.T[:, :, None]
        x1, y1, rz1, x2, y2, rz2 = displacements[self._unknowns.T]
        chord = (cos * (y2 - y1) - sin * (x2 - x1)) / length
        at_first = chord - rz1 - rotations
        at_second = rz2 - chord - rotations
        stretch = cos * (x2 - x1) + sin * (y2 - y1)
        moments = [first * at_first + coupled * at_second, coupled * at_first + second * at_second]
        return np.stack([axial * stretch, *moments], axis=1)

    @np.errstate(all="ignore")
    def solve(self, rotations: Floats, loads: Floats, prescribed: Floats) -> tuple[Floats, Floats, Floats]:
        """Displacements, natural forces (3, members, cases) and unbalanced nodal forces; NaN if ill-conditioned.

        `rotations` (members, cases) are those at the ends of a simple beam under its load. `loads` and `prescribed`
        are (unknowns, cases).
        """
        displacements = prescribed.copy()
        settled = np.zeros(loads.shape[1], dtype=bool)
        for attempt in range(MOST_REFINEMENTS):
            forces = self._natural_forces(displacements, rotations)
            unbalanced = loads - self._equilibrium @ forces.reshape(-1, loads.shape[1])
            if self._factors is None:
                break
            residual = unbalanced[self._free] - self._springs * displacements[self._free]
            step = self._factors.solve(residual)
            work = np.abs((step * residual).sum(axis=0))  # the energy of the correction measures the error left
            if not attempt:
                first_work = work
            settled |= work <= (SETTLED if attempt < 3 else SETTLED_AT_LAST) * first_work
            if settled.all():
                break
            displacements[self._free] += np.where(settled, 0, step)
        for table in (displacements, forces, unbalanced):
            table[..., ~settled] = np.nan
        return displacements, forces.swapaxes(0, 1), unbalanced
