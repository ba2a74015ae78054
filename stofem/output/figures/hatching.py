"""The lines that mark excluded elements, for any library to draw."""

import numpy as np

from stofem.arrays import Floats, Indices, Mask

HATCH_COLOUR = "#00a087"  # stands out on the whole colour scale, and on grey
_LINES = 90  # across the whole structure
_OFFSET = 0.3183  # of a spacing: no simple fraction, so that the lines miss the nodes of a regular grid


def hatching(points: Floats, corners: Indices, counts: Indices, chosen: Mask) -> Floats:
    """(lines, 2 ends, 2) diagonals across the `chosen` (polygons,) and the border around them.

    `corners` holds the points of every polygon in turn, and `counts` (polygons,) how many each has.
    """
    sides, polygon_of_side = _sides(corners, counts, chosen)
    distinct_sides, uses = np.unique(np.sort(sides, axis=1), axis=0, return_counts=True)
    border = points[distinct_sides[uses == 1]]
    return np.concatenate([_diagonals(points, sides, polygon_of_side), border])


def _sides(corners: Indices, counts: Indices, chosen: Mask) -> tuple[Indices, Indices]:
    """The two points (sides, 2) of each side of the chosen polygons, and its polygon (sides,)."""
    polygon_of_side = np.repeat(np.arange(len(counts)), counts)
    following = np.arange(1, len(corners) + 1)
    following[np.cumsum(counts) - 1] -= counts  # a polygon's last corner is followed by its first
    sides = np.column_stack([corners, corners[following]])
    is_chosen = chosen[polygon_of_side]
    return sides[is_chosen], polygon_of_side[is_chosen]


def _diagonals(points: Floats, sides: Indices, polygon_of_side: Indices) -> Floats:
    """(lines, 2 ends, 2) the parts, inside the polygons, of the lines on which `level` is a whole number."""
    relative = points - points.min(axis=0)
    level = (relative[:, 0] - relative[:, 1]) * _LINES / relative.max() + _OFFSET
    start_level, end_level = level[sides.T]
    first_line = np.ceil(np.minimum(start_level, end_level))
    crossings = (np.ceil(np.maximum(start_level, end_level)) - first_line).astype(int)  # (sides,)

    # From here, there is one entry for each crossing of a side by a line.
    side = np.repeat(np.arange(len(sides)), crossings)
    rank_on_side = np.arange(len(side)) - np.repeat(np.cumsum(crossings) - crossings, crossings)
    line = first_line[side] + rank_on_side
    share = ((line - start_level[side]) / (end_level - start_level)[side])[:, None]
    ends = (1 - share) * points[sides[side, 0]] + share * points[sides[side, 1]]
    # Along a line, crossings enter and leave a polygon in turn.
    return ends[np.lexsort((ends[:, 0], line, polygon_of_side[side]))].reshape(-1, 2, 2)
