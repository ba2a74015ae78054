"""Conjugate gradients on many systems at once, each with its own matrix, preconditioned by one near them all."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Mask, Sparse
from stofem.fem.linalg import batch_kernels as kernels
from stofem.fem.linalg.solvers import triangular_factors

_MOST_ITERATIONS = 60


class BatchSubstitution:
    """The inverse of a symmetric positive definite matrix, applied to (unknowns, samples)."""

    def __init__(self, matrix: Sparse) -> None:
        factors = triangular_factors(matrix)
        # The pivots are on the diagonal, so rows and columns share one permutation, which the indices then absorb.
        order = np.argsort(factors.perm_c).astype(np.uint32)
        lower, upper = sparse.tril(factors.L, -1, "csr"), sparse.triu(factors.U, 1, "csr")[::-1]
        self._sweeps = [
            (lower.data, order[lower.indices], lower.indptr.astype(np.int64), order, np.ones(len(order))),
            (
                upper.data,
                order[upper.indices],
                upper.indptr.astype(np.int64),
                order[::-1].copy(),
                1 / factors.U.diagonal()[::-1],
            ),
        ]
        self._single = [(np.float32(data), *indices, np.float32(scale)) for data, *indices, scale in self._sweeps]

    def in_single_precision(self, loads: Floats) -> Floats:
        """In single precision, which is twice as fast and serves as well to precondition."""
        x = loads.astype(np.float32)
        for sweep in self._single:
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
    """Improve `x` (unknowns, samples) in place, from its `residual`; return which samples converged.

    `tolerance` is on the residual in the preconditioner's norm, relative to the first.
    """
    direction = precondition(residual)
    size = np.einsum("is,is->s", residual, direction)
    goal = tolerance**2 * size
    for _ in range(_MOST_ITERATIONS):
        if not (going := size > goal).any():
            break
        image = apply(direction)
        step = np.divide(size, np.einsum("is,is->s", direction, image), out=np.zeros(len(size)), where=going)
        kernels.advance(x, residual, direction, image, step)
        smoothed = precondition(residual)
        size, last = np.einsum("is,is->s", residual, smoothed), size
        direction *= np.divide(size, last, out=np.zeros(len(size)), where=going)
        direction += smoothed
    return (size <= goal) & np.isfinite(size)
