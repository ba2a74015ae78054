"""Random fields, as a Karhunen-Loève expansion of the underlying normal field.

The expansion comes from a pivoted Cholesky factor, so no matrix of every point against every other is formed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from stofem.arrays import Floats
from stofem.probability.distributions.marginals import Marginal

# An exponential field is rough, so its last hundredth would take thousands of terms.
VARIANCE_SOUGHT = {"gaussian": 0.999, "exponential": 0.99}
_MOST_CANDIDATES = 4000  # points that the expansion is fitted on, unless its terms need more; bounds the cost
_CANDIDATES_PER_TERM = 4
_PIVOTS_PER_TERM = 3  # the leading eigenvectors need a factor of higher rank than their number
_NEGLIGIBLE_VARIANCE = 1e-5  # left unexplained at the worst point, it ends the factorisation
_BATCH = 4096  # points evaluated together, to bound the memory


@dataclass(frozen=True)
class Field:
    marginal: Marginal
    correlation: str  # a key of VARIANCE_SOUGHT
    length: tuple[float, float]
    most_terms: int

    def correlations(self, first: Floats, second: Floats) -> Floats:
        """(first, second) for points (points, 2)."""
        squares = sum((np.subtract.outer(first[:, k], second[:, k]) / self.length[k]) ** 2 for k in range(2))
        if self.correlation == "gaussian":
            return np.exp(-squares)
        return np.exp(-np.sqrt(squares))


class Expansion:
    """The field over a region, given as `points` (points, 2) with the `areas` that they stand for."""

    def __init__(self, field: Field, points: Floats, areas: Floats) -> None:
        self.field = field
        most_candidates = max(_MOST_CANDIDATES, _CANDIDATES_PER_TERM * field.most_terms)
        chosen = np.random.default_rng(0).permutation(len(points))[:most_candidates]
        candidates = points[chosen]
        shares = areas[chosen] / areas[chosen].sum()
        pivots, factor = _pivoted_cholesky(field, candidates)
        variances, axes = np.linalg.eigh(factor * shares @ factor.T)
        needed = np.searchsorted(np.cumsum(variances[::-1]), VARIANCE_SOUGHT[field.correlation]) + 1
        axes = axes[:, ::-1][:, : min(needed, field.most_terms)]
        self._pivots = candidates[pivots]
        self._mixing = solve_triangular(factor[:, pivots], axes)
        self.terms = axes.shape[1]
        self.variance_kept = min(float(np.average((self._raw(points) ** 2).sum(axis=1), weights=areas)), 1.0)

    def _raw(self, points: Floats) -> Floats:
        """(points, terms) the eigenfunctions, each times the root of its eigenvalue."""
        batches = (points[start : start + _BATCH] for start in range(0, len(points), _BATCH))
        return np.vstack([self.field.correlations(batch, self._pivots) @ self._mixing for batch in batches])

    def shapes(self, points: Floats) -> Floats:
        """(points, terms) that turn the terms' standard normal scores into the field's.

        Each row has unit length, so every point keeps its whole variance; what truncation loses is fine detail.
        """
        raw = self._raw(points)
        return raw / np.maximum(np.linalg.norm(raw, axis=1, keepdims=True), 1e-150)


def _pivoted_cholesky(field: Field, points: Floats) -> tuple[list[int], Floats]:
    """The pivots, and the factor (pivots, points), whose columns at the pivots are upper triangular."""
    factor = np.empty((min(_PIVOTS_PER_TERM * field.most_terms, len(points)), len(points)))
    unexplained = np.ones(len(points))  # the variance at each point, given the field at the pivots
    pivots: list[int] = []
    while len(pivots) < len(factor) and unexplained.max() > _NEGLIGIBLE_VARIANCE:
        rank = len(pivots)
        pivot = int(unexplained.argmax())
        row = field.correlations(points[pivot][None], points)[0] - factor[:rank, pivot] @ factor[:rank]
        factor[rank] = row / np.sqrt(unexplained[pivot])
        unexplained -= factor[rank] ** 2
        pivots.append(pivot)
    return pivots, factor[: len(pivots)]
