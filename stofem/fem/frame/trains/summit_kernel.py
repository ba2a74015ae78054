"""The highest point of polynomials on the unit square, by branch and bound.

A polynomial lies below the greatest of its Bernstein coefficients, and equals them at the corners. So a box is halved,
by de Casteljau's rule, until no coefficient is above the highest corner that has been seen.
"""

import numba
import numpy as np

from stofem.arrays import Floats, Indices

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
_TOLERANCE = 1e-10  # of a bound on the size of the polynomials in a group
_RIDGE_TOLERANCE = 1e-7  # along a level ridge, the finer one would take a hundred thousand boxes
_BOXES_BEFORE_RIDGE = 2000
_MOST_WAITING = 128  # boxes; a halving adds one, and 20 in each direction reach the tolerance


@_compiled
def _halve(boxes: Floats, top: int, terms: int, step: int, lines: int, line_step: int) -> None:
    """Leaves the far half in row `top` and puts the near half above it. A line's coefficients are `step` apart."""
    for line in range(lines):
        origin = line * line_step
        for level in range(terms):
            boxes[top + 1, origin + level * step] = boxes[top, origin]
            for term in range(terms - 1 - level):
                at = origin + term * step
                boxes[top, at] = 0.5 * (boxes[top, at] + boxes[top, at + step])


@_compiled
def _bend(boxes: Floats, top: int, terms: int, step: int, lines: int, line_step: int) -> float:
    """The largest second difference along the lines."""
    bend = 0.0
    for line in range(lines):
        for term in range(terms - 2):
            at = line * line_step + term * step
            bend = max(bend, abs(boxes[top, at] - 2 * boxes[top, at + step] + boxes[top, at + 2 * step]))
    return bend


@_compiled
def _ceiling(boxes: Floats, top: int) -> float:
    ceiling = boxes[top, 0]
    for at in range(1, boxes.shape[1]):
        ceiling = max(ceiling, boxes[top, at])
    return ceiling


@_compiled
def _climb(boxes: Floats, extents: Floats, rows: int, columns: int, scale: float, patch: int, summit: Floats) -> None:
    """Raises `summit` (height, patch, row position, column position) to the highest point of `boxes[0]`."""
    for axis in range(2):
        extents[0, axis, 0] = 0.0
        extents[0, axis, 1] = 1.0
    top = 0
    halvings = 0
    tolerance = _TOLERANCE * scale
    while top >= 0:
        for row in range(2):
            for column in range(2):
                corner = boxes[top, row * (rows - 1) * columns + column * (columns - 1)]
                if corner > summit[0]:
                    summit[0] = corner
                    summit[1] = patch
                    summit[2] = extents[top, 0, row]
                    summit[3] = extents[top, 1, column]
        if _ceiling(boxes, top) <= summit[0] + tolerance:
            top -= 1
            continue
        if top == _MOST_WAITING - 1:
            summit[0] = np.nan
            return
        halvings += 1
        if halvings == _BOXES_BEFORE_RIDGE:
            tolerance = _RIDGE_TOLERANCE * scale

        if _bend(boxes, top, rows, columns, columns, 1) > _bend(boxes, top, columns, 1, rows, columns):
            axis = 0
            _halve(boxes, top, rows, columns, columns, 1)
        else:
            axis = 1
            _halve(boxes, top, columns, 1, rows, columns)
        near = top + 1
        far = top
        if _ceiling(boxes, far) > _ceiling(boxes, near):  # the more promising half is taken first
            near, far = far, near
            for at in range(rows * columns):
                boxes[near, at], boxes[far, at] = boxes[far, at], boxes[near, at]
        for direction in range(2):
            for side in range(2):
                extents[top + 1, direction, side] = extents[top, direction, side]
        middle = 0.5 * (extents[top, axis, 0] + extents[top, axis, 1])
        extents[near, axis, 1] = middle
        extents[far, axis, 0] = middle
        top += 1


@_compiled
def _bounds(table: Floats) -> tuple[Floats, Floats]:
    """(parts, 2, patches) the least and the greatest coefficients, and (parts,) their largest size, or NaN."""
    count, parts, size = table.shape
    bounds = np.empty((parts, 2, count))
    sizes = np.zeros(parts)
    for patch in range(count):
        for part in range(parts):
            least = np.inf
            greatest = -np.inf
            for at in range(size):
                least = np.minimum(least, table[patch, part, at])
                greatest = np.maximum(greatest, table[patch, part, at])
            bounds[part, 0, patch] = least
            bounds[part, 1, patch] = greatest
            sizes[part] = np.maximum(sizes[part], np.maximum(-least, greatest))
    return bounds, sizes


@_compiled
def _sum_candidates(table: Floats, weights: Floats, sums: Floats, ceilings: Floats) -> None:
    """Sums the parts of each patch whose ceiling reaches a corner that has been seen, and tightens that ceiling."""
    count, parts, size = table.shape
    floor = -np.inf
    likeliest = ceilings.argmax()
    for turn in range(count):
        patch = (likeliest + turn) % count
        if ceilings[patch] < floor:
            ceilings[patch] = -np.inf
            continue
        for at in range(size):
            sums[patch, at] = 0.0
        for part in range(parts):
            for at in range(size):
                sums[patch, at] += weights[part] * table[patch, part, at]
        ceilings[patch] = _ceiling(sums, patch)
        floor = max(floor, sums[patch, 0], sums[patch, size - 1])


@_compiled
def summits(table: Floats, rows: int, first: Indices, weights: Floats) -> Floats:
    """(groups, samples, 4) the greatest value in each group of patches, its patch, and its two positions there.

    `table` (patches, parts, rows * columns) holds Bernstein coefficients, and `weights` (groups, samples, parts) sums
    its parts. Group g has the patches from `first[g]` to `first[g + 1]`. Anything undefined makes the value NaN.
    """
    _, parts, size = table.shape
    highest = np.zeros((*weights.shape[:2], 4))
    boxes = np.empty((_MOST_WAITING, size))
    extents = np.empty((_MOST_WAITING, 2, 2))
    for group in range(len(weights)):
        patches = table[first[group] : first[group + 1]]
        bounds, sizes = _bounds(patches)
        sums = np.empty((len(patches), size))
        ceilings = np.empty(len(patches))
        for sample in range(weights.shape[1]):
            summit = highest[group, sample]
            scale = 0.0
            ceilings.fill(0.0)
            for part in range(parts):
                weight = weights[group, sample, part]
                scale += abs(weight) * sizes[part]
                side = int(weight > 0)
                for patch in range(len(patches)):
                    ceilings[patch] += weight * bounds[part, side, patch]
            if not np.isfinite(scale):
                summit[0] = np.nan
                summit[1] = first[group]
                continue
            _sum_candidates(patches, weights[group, sample], sums, ceilings)
            summit[0] = -np.inf
            best = ceilings.argmax()
            while ceilings[best] > summit[0] + _TOLERANCE * scale:
                for at in range(size):
                    boxes[0, at] = sums[best, at]
                _climb(boxes, extents, rows, size // rows, scale, first[group] + best, summit)
                ceilings[best] = -np.inf
                best = ceilings.argmax()
    return highest
