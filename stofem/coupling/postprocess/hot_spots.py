"""The distinct places where a structure is most likely to fail."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.structure.base import Geometry

MIDSPAN = 0.5  # the position given to a member that fails nowhere in particular
_MOST_SPOTS = 10  # the rows of the table of critical elements
_SPOT_RADIUS = 0.04  # as a share of the structure's size: minima of beta that lie nearer are one stress concentration


def hot_spots(geometry: Geometry, betas: Floats) -> Indices:
    """The worst element of each distinct hot spot, worst first. `betas` (elements,) is NaN where nothing is checked."""
    betas = np.where(np.isnan(betas), np.inf, betas)
    if geometry.has_line_cells:  # a member is a spot in itself
        count = min(_MOST_SPOTS, (betas < np.inf).sum())
        return np.argsort(betas, kind="stable")[:count]
    candidates = _local_minima(geometry, betas)
    radius = _SPOT_RADIUS * np.linalg.norm(np.ptp(geometry.points, axis=0))
    spots: list[int] = []
    while len(candidates) and len(spots) < _MOST_SPOTS:
        worst = candidates[0]
        spots.append(worst)
        distances = np.linalg.norm(geometry.centroids[candidates] - geometry.centroids[worst], axis=1)
        candidates = candidates[distances > radius]
    return np.array(spots, dtype=np.int64)


def _local_minima(geometry: Geometry, betas: Floats) -> Indices:
    """The elements that share a node with no worse one, worst first."""
    betas_by_cell_type = np.split(betas, np.cumsum([len(nodes) for _, nodes in geometry.cells]))
    least_at_nodes = np.full(len(geometry.points), np.inf)
    for (_, nodes), cell_betas in zip(geometry.cells, betas_by_cell_type):
        np.minimum.at(least_at_nodes, nodes, cell_betas[:, None])
    least_around = np.concatenate([least_at_nodes[nodes].min(axis=1) for _, nodes in geometry.cells])
    minima = np.flatnonzero((betas <= least_around) & (betas < np.inf))
    return minima[np.argsort(betas[minima], kind="stable")]


def likeliest_position(positions: Floats, weights: Floats) -> float:
    """Where a member most often fails, from the `positions` (samples,) of its failures along it, from 0 to 1.

    It is one of the ends, or the median of the places between them. A mean could lie where nothing ever fails.
    """
    inside = (positions > 0) & (positions < 1)
    at_first_node = weights[positions <= 0].sum()
    at_second_node = weights[positions >= 1].sum()
    if weights[inside].sum() > max(at_first_node, at_second_node):
        return float(np.quantile(positions[inside], 0.5, weights=weights[inside], method="inverted_cdf"))
    if at_first_node >= at_second_node:
        return 0.0
    return 1.0


def places_of(geometry: Geometry, positions: Floats | None) -> Floats:
    """(elements, 2) where each element fails: at `positions` (members,) along a frame's members, or its centroid."""
    if positions is None:
        return geometry.centroids
    first_nodes, second_nodes = geometry.points[geometry.cells[0][1].T]
    return (1 - positions[:, None]) * first_nodes + positions[:, None] * second_nodes
