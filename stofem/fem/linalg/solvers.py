"""Solvers for a supported stiffness matrix."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from stofem.arrays import Floats, Mask, Sparse
from stofem.errors import AnalysisError
from stofem.fem.linalg.block_cg import block_cg
from stofem.fem.plane.rigid_body import rigid_motions

# From this many degrees of freedom, with so many load cases, block CG is as fast as the factors, in half the memory.
_BLOCK_CG_DOFS = 900_000
_BLOCK_CG_CASES = 6
_LARGEST_CORRECTION = 1e-4  # relative; refinement leaves about its square, and a larger one means too few sound digits
_COARSEST_LEVEL = 300  # multigrid factorises a level of this size, which costs less than coarsening it further
_ILL_CONDITIONED = (
    "the stiffness matrix is too ill-conditioned to solve accurately. Look for stiffnesses or element sizes that "
    "differ by many orders of magnitude, or a Poisson's ratio next to 0.5."
)


@dataclass(frozen=True)
class SolverReport:
    """Which solver ran, for how many load cases, and its matrix-vector products if they were counted."""

    name: str
    right_hand_sides: int
    matvecs: int | None


def with_restraints(stiffness: Sparse, restrained: Mask) -> Sparse:
    """The matrix with the rows and columns of `restrained` (dofs,) cut down to their diagonal."""
    free = sparse.diags_array((~restrained).astype(float))
    return sparse.csr_array(free @ stiffness @ free + sparse.diags_array(restrained * stiffness.diagonal()))


def triangular_factors(matrix: Sparse) -> SuperLU:
    """Of a symmetric positive definite matrix."""
    try:
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError:
        raise AnalysisError(_ILL_CONDITIONED) from None


def solve(name: str, matrix: Sparse, loads: Floats, points: Floats) -> tuple[Floats, SolverReport]:
    """Displacements (dofs, cases) for `loads` of that shape, by the named solver; `points` is (nodes, 2)."""
    if name == "auto" and len(loads) >= _BLOCK_CG_DOFS * max(1, loads.shape[1] / _BLOCK_CG_CASES):
        with suppress(AnalysisError):  # a nearly incompressible material, say, which the factors still solve
            return solve("block-cg", matrix, loads, points)
    if name == "block-cg":
        displacements, products = block_cg(matrix, loads, multigrid(matrix, points))
        return displacements, SolverReport(name, loads.shape[1], products)
    substitute = triangular_factors(matrix).solve
    displacements = substitute(loads)
    # One step of refinement measures the error that rounding left.
    correction = substitute(loads - matrix @ displacements)
    if not (np.linalg.norm(correction, axis=0) <= _LARGEST_CORRECTION * np.linalg.norm(displacements, axis=0)).all():
        raise AnalysisError(_ILL_CONDITIONED)
    return displacements + correction, SolverReport("direct", loads.shape[1], loads.shape[1])


def multigrid(matrix: Sparse, points: Floats) -> Callable[[Floats], Floats]:
    """One cycle of smoothed aggregation on each column, with the rigid motions as the near-null space."""
    import pyamg

    blocks = sparse.bsr_matrix(matrix, blocksize=(2, 2))
    blocks.indices = blocks.indices.astype(np.int32)
    blocks.indptr = blocks.indptr.astype(np.int32)
    motions = rigid_motions((points - points.mean(axis=0)) / np.ptp(points, axis=0).max()).reshape(-1, 3)
    # Energy smoothing, unlike the default, draws nothing from NumPy's global random state.
    levels = pyamg.smoothed_aggregation_solver(
        blocks, motions, smooth="energy", max_coarse=_COARSEST_LEVEL, coarse_solver="splu"
    )
    cycle = levels.aspreconditioner()
    return lambda block: np.column_stack([cycle @ np.ascontiguousarray(column) for column in block.T])
