"""The distinct places where a structure is most likely to fail."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.structure.base import Geometry

_MOST_SPOTS = 10
_SPOT_RADIUS = 0.04  # as a share of the structure's size


def hot_spots(geometry: Geometry, betas: Floats) -> Indices:
    """The worst element of each distinct hot spot, worst first."""
    ranked = np.where(np.isnan(betas), np.inf, betas)
    if geometry.has_line_cells:  # each member is a spot of its own
        return np.argsort(ranked, kind="stable")[: min(_MOST_SPOTS, (ranked < np.inf).sum())]
    blocks = np.split(ranked, np.cumsum([len(nodes) for _, nodes in geometry.cells]))
    at_nodes = np.full(len(geometry.points), np.inf)
    for (_, nodes), block in zip(geometry.cells, blocks):
        np.minimum.at(at_nodes, nodes, block[:, None])
    around = np.concatenate([at_nodes[nodes].min(axis=1) for _, nodes in geometry.cells])
    waiting = np.flatnonzero((ranked <= around) & (ranked < np.inf))
    waiting = waiting[np.argsort(ranked[waiting], kind="stable")]
    radius = _SPOT_RADIUS * np.linalg.norm(np.ptp(geometry.points, axis=0))
    spots: list[int] = []
    while len(waiting) and len(spots) < _MOST_SPOTS:
        spots.append(waiting[0])
        waiting = waiting[np.linalg.norm(geometry.centroids[waiting] - geometry.centroids[waiting[0]], axis=1) > radius]
    return np.array(spots, dtype=np.int64)


def likeliest_position(positions: Floats, weights: Floats) -> float:
    """Where a member most often fails, from the `positions` (samples,) of its failures along it, from 0 to 1.

    It is one of the ends, or the median of the places between them. A mean could lie where nothing ever fails.
    """
    inside = (positions > 0) & (positions < 1)
    at_first, at_second = weights[positions <= 0].sum(), weights[positions >= 1].sum()
    if weights[inside].sum() > max(at_first, at_second):
        return float(np.quantile(positions[inside], 0.5, weights=weights[inside], method="inverted_cdf"))
    return 0.0 if at_first >= at_second else 1.0


def places_of(geometry: Geometry, positions: Floats | None) -> Floats:
    """(elements, 2) where each element fails: at `positions` (members,) along a frame's members, or its centroid."""
    if positions is None:
        return geometry.centroids
    first, second = geometry.points[geometry.cells[0][1].T]
    return (1 - positions[:, None]) * first + positions[:, None] * second
