"""Conjugate gradients on many systems at once, each with its own matrix, preconditioned by one near them all."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Mask, Sparse
from stofem.fem.linalg import batch_kernels as kernels
from stofem.fem.linalg.solvers import triangular_factors

_MOST_ITERATIONS = 60  # a sample that needs more is so far from the preconditioner that factorising it is cheaper


class BatchSubstitution:
    """The inverse of a symmetric positive definite matrix, applied to (dofs, samples)."""

    def __init__(self, matrix: Sparse) -> None:
        factors = triangular_factors(matrix)
        # The pivots are on the diagonal, so rows and columns share one permutation, which the indices then absorb.
        order = np.argsort(factors.perm_c).astype(np.uint32)
        lower = sparse.tril(factors.L, -1, "csr")
        upper = sparse.triu(factors.U, 1, "csr")[::-1]
        # The arguments of `kernels.substitute`, for each triangular factor.
        forward = (lower.data, order[lower.indices], lower.indptr.astype(np.int64), order, np.ones(len(order)))
        inverse_pivots = 1 / factors.U.diagonal()[::-1]
        backward = (upper.data, order[upper.indices], upper.indptr.astype(np.int64), order[::-1].copy(), inverse_pivots)
        self._sweeps = [forward, backward]
        self._single_sweeps = [
            (np.float32(data), *indices, np.float32(scale)) for data, *indices, scale in self._sweeps
        ]

    def in_single_precision(self, loads: Floats) -> Floats:
        """Twice as fast, and it serves as well to precondition."""
        x = loads.astype(np.float32)
        for sweep in self._single_sweeps:
            kernels.substitute(*sweep, x)
        return x.astype(float)

    def __call__(self, loads: Floats) -> Floats:
        x = loads.copy()
        for sweep in self._sweeps:
            kernels.substitute(*sweep, x)
        return x


def batch_cg(
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    x: Floats,
    residual: Floats,
    tolerance: float,
) -> Mask:
    """Improve `x` (dofs, samples) in place, from its `residual`; return which samples converged.

    `tolerance` is on the residual in the preconditioner's norm, relative to the first.
    """
    direction = precondition(residual)
    squared_norm = _dot(residual, direction)
    goal = tolerance**2 * squared_norm
    for _ in range(_MOST_ITERATIONS):
        is_active = squared_norm > goal
        if not is_active.any():
            break
        image = apply(direction)
        step = _ratio(squared_norm, _dot(direction, image), is_active)
        kernels.advance(x, residual, direction, image, step)
        preconditioned = precondition(residual)
        last_squared_norm = squared_norm
        squared_norm = _dot(residual, preconditioned)
        direction *= _ratio(squared_norm, last_squared_norm, is_active)
        direction += preconditioned
    return (squared_norm <= goal) & np.isfinite(squared_norm)


def _dot(first: Floats, second: Floats) -> Floats:
    """(samples,) of two arrays (dofs, samples)."""
    return np.einsum("is,is->s", first, second)


def _ratio(numerator: Floats, denominator: Floats, is_active: Mask) -> Floats:
    """Zero for the samples that have converged, so that they stay as they are."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=is_active)
