"""The lines that mark excluded elements, for any library to draw."""

import numpy as np

from stofem.arrays import Floats, Indices, Mask

HATCH_COLOUR = "#00a087"  # stands out on the whole colour scale, and on grey
_LINES = 90  # across the whole structure


def hatching(points: Floats, corners: Indices, counts: Indices, chosen: Mask) -> Floats:
    """(lines, 2 ends, 2) diagonals across the `chosen` (polygons,) and the border around them.

    `corners` holds the points of every polygon in turn, and `counts` (polygons,) how many each has.
    """
    owners = np.repeat(np.arange(len(counts)), counts)
    following = np.arange(1, len(corners) + 1)
    following[np.cumsum(counts) - 1] -= counts
    sides = np.column_stack([corners, corners[following]])[chosen[owners]]
    owners = owners[chosen[owners]]
    distinct, uses = np.unique(np.sort(sides, axis=1), axis=0, return_counts=True)
    border = points[distinct[uses == 1]]

    # The diagonals are where `level` is a whole number. The offset keeps them off the nodes of a regular grid.
    relative = points - points.min(axis=0)
    level = (relative[:, 0] - relative[:, 1]) * _LINES / relative.max() + 0.3183
    first, second = level[sides.T]
    lowest = np.ceil(np.minimum(first, second))
    crossings = (np.ceil(np.maximum(first, second)) - lowest).astype(int)
    side = np.repeat(np.arange(len(sides)), crossings)
    line = lowest[side] + np.arange(len(side)) - np.repeat(np.cumsum(crossings) - crossings, crossings)
    share = ((line - first[side]) / (second - first)[side])[:, None]
    ends = (1 - share) * points[sides[side, 0]] + share * points[sides[side, 1]]
    # Along a line, crossings enter and leave a polygon in turn.
    diagonals = ends[np.lexsort((ends[:, 0], line, owners[side]))].reshape(-1, 2, 2)
    return np.concatenate([diagonals, border])
