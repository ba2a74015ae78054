"""Preconditioned conjugate gradients on a block of right-hand sides of any rank."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from stofem.arrays import Floats, Sparse
from stofem.errors import AnalysisError

# A column that differs from the span of the others by less is dropped: a load only if the rest is rounding, and a
# search direction somewhat sooner, since it would add only noise.
_DEPENDENT_LOAD = 1e-12
_DEPENDENT_DIRECTION = 1e-10
# The true residual may exceed the tolerance so many times, and by the rounding of a matrix product, up to a cap.
_RESIDUAL_DRIFT = 10
_PRODUCT_ROUNDING = 1e-14
_MOST_ROUNDING = 1e-6


def _range_basis(block: Floats, tolerance: float) -> Floats:
    """(rows, rank) orthonormal basis in which every column, however small, is met to `tolerance`."""
    norms = np.linalg.norm(block, axis=0)
    rows = np.flatnonzero(block.any(axis=1))  # loads on edges leave most rows empty
    if not len(rows):
        return np.zeros((len(block), 0))
    scaled = block[np.ix_(rows, norms > 0)] / norms[norms > 0]
    vectors, triangle, _ = linalg.qr(scaled, mode="economic", pivoting=True, check_finite=False)
    rank = int((np.abs(np.diag(triangle)) > tolerance).sum())
    basis = np.zeros((len(block), rank))
    basis[rows] = vectors[:, :rank]
    return basis


def block_cg(
    matrix: Sparse,
    block: Floats,
    precondition: Callable[[Floats], Floats],
    tolerance: float = 1e-10,
    most_iterations: int = 1000,
) -> tuple[Floats, int]:
    """Solve for `block` (dofs, load cases); return the solutions and the number of matrix-vector products.

    Only a basis of the block's range is iterated on. The search directions are orthonormalised with their rank
    revealed at each step, so columns that converge or become dependent cause no breakdown (Ji and Li, 2017).
    """
    basis = _range_basis(block, _DEPENDENT_LOAD)
    if not basis.size:
        return np.zeros(block.shape), 0
    solution = np.zeros_like(basis)
    residual = basis.copy()
    directions = _range_basis(precondition(residual), _DEPENDENT_DIRECTION)
    products = 0
    for _ in range(most_iterations):
        images = matrix @ directions
        products += directions.shape[1]
        try:
            curvature = linalg.cho_factor(directions.T @ images)
        except (linalg.LinAlgError, ValueError):
            break
        step = linalg.cho_solve(curvature, directions.T @ residual)
        solution += directions @ step
        residual -= images @ step
        if np.linalg.norm(residual, axis=0).max() <= tolerance:
            # The updated residual drifts from the true one, which rounding bounds from below.
            residual = basis - matrix @ solution
            products += basis.shape[1]
            rounding = _PRODUCT_ROUNDING * matrix.diagonal().max() * np.linalg.norm(solution, axis=0)
            allowed = _RESIDUAL_DRIFT * tolerance + np.minimum(rounding, _MOST_ROUNDING)
            if (np.linalg.norm(residual, axis=0) <= allowed).all():
                return solution @ (basis.T @ block), products
        preconditioned = precondition(residual)
        conjugate = preconditioned - directions @ linalg.cho_solve(curvature, images.T @ preconditioned)
        directions = _range_basis(conjugate, _DEPENDENT_DIRECTION)
    raise AnalysisError(
        f"block CG did not converge: the relative residual is {np.linalg.norm(residual, axis=0).max():.1e} "
        f"after {products} products. Use the direct solver."
    )
