"""The ultimate domain as a convex polygon for limit analysis, which needs a small loss wherever a hinge may form.

Its corners are at pure bending and wherever a layer of bars begins to yield, with a grid of strain planes between.
The domain is not quite convex, so the sides are those of the corners' hull, each moved in until it clears the boundary.
"""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices
from stofem.concrete.section import Section
from stofem.concrete.section_kernel import (
    BARS,
    FY,
    HEIGHT,
    PEAK_STRAIN,
    PIVOT,
    POSSIBLE,
    STEEL_MODULUS,
    ULTIMATE_STRAIN,
    boundary_points,
)

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")

# Stages of the strain plane, closer where the neutral axis is shallow. A chord between two loses about 0.3%.
_GRID = np.append(np.linspace(0, 1, 21) ** 2, [1.1, 1.25, 1.45, 1.7, 2.0])
_KINKS_PER_LAYER = 3
_POINTS_PER_ARC = 4  # at which the boundary between two corners is held against its side
_DIP_FACTOR = 1.15  # the deepest point of a concave arc can lie between those points
_BISECTIONS = 24  # a secant step then gives the remaining digits
_SAME_CORNER = 1e-8  # as a share of the squash load; the direction of a shorter side is rounding
_LEAST_LIMIT = 1e-6  # as a share of the squash load, since a facet cannot pass through the origin


def side_count(layers: int) -> int:
    """The most sides that the polygon of a section with so many layers of bars can have."""
    return 2 * (len(_GRID) + _KINKS_PER_LAYER * layers)


def yield_polygons(section: Section, outer: bool = False) -> Floats:
    """(sections, sides, 2): a and b of the sides a N + b M <= 1, with tension and sagging positive.

    Unused sides are zero, and those of an impossible section are NaN. With `outer`, the same sides are moved out until
    they touch the boundary, so that the two polygons bracket the domain.
    """
    _, table, _, _ = section.flattened()
    facets = np.zeros((len(table), side_count(section.bar_areas.shape[-1]), 2))
    _fill_polygons(table, outer, facets)
    return facets


@_compiled
def _pure_bending_stage(table: Floats, sense: float) -> float:
    """Where N is zero, for the one section in `table`."""
    stages = np.array([0.0, sense])
    points = np.empty((1, 2, 2))
    middle = np.empty(1)
    for _ in range(_BISECTIONS):
        middle[0] = (stages[0] + stages[1]) / 2
        boundary_points(table, middle, points)
        if points[0, 0, 0] > 0:
            stages[0] = middle[0]
        else:
            stages[1] = middle[0]
    boundary_points(table, stages, points)
    tension = points[0, 0, 0]
    return abs(stages[0] + (stages[1] - stages[0]) * tension / (tension - points[0, 1, 0]))


@_compiled
def _corner_stages(table: Floats, sense: float) -> Floats:
    """In rising order from 0 to 2, for the one section in `table`."""
    section = table[0]
    yield_strain = section[FY] / section[STEEL_MODULUS]
    stages = [_pure_bending_stage(table, sense)]
    for stage in _GRID:
        stages.append(stage)
    for column in range(BARS, len(section), 2):
        if section[column] == 0:
            continue
        depth = (1 - sense) / 2 + sense * section[column + 1] / section[HEIGHT]
        for strain in (-yield_strain, yield_strain):
            cracked = depth * ULTIMATE_STRAIN / (ULTIMATE_STRAIN - strain)
            if 0 < cracked < 1:
                stages.append(cracked)
        compressed = 2 - (yield_strain - PEAK_STRAIN) / ((PIVOT - depth) * ULTIMATE_STRAIN)
        if 1 < compressed < 2:
            stages.append(compressed)
    corners = np.array(stages)
    for unsorted in range(1, len(corners)):  # by insertion, since Numba takes seconds to compile its own sort
        place = unsorted
        while place and corners[place] < corners[place - 1]:
            corners[place], corners[place - 1] = corners[place - 1], corners[place]
            place -= 1
    return corners


@_compiled
def _boundary(table: Floats) -> Floats:
    """(points, 2) N and M over the height, anticlockwise from pure tension. Corners are `_POINTS_PER_ARC` apart."""
    sagging = _corner_stages(table, 1.0)
    hogging = _corner_stages(table, -1.0)
    stages = np.zeros(_POINTS_PER_ARC * (len(sagging) + len(hogging) - 2) + 1)
    for step in range(_POINTS_PER_ARC):
        share = step / _POINTS_PER_ARC
        for arc in range(len(sagging) - 1):
            stages[_POINTS_PER_ARC * arc + step] = sagging[arc] + share * (sagging[arc + 1] - sagging[arc])
        for arc in range(len(hogging) - 1):
            stages[-1 - _POINTS_PER_ARC * arc - step] = -hogging[arc] - share * (hogging[arc + 1] - hogging[arc])
    stages[_POINTS_PER_ARC * (len(sagging) - 1)] = 2.0
    points = np.empty((1, len(stages), 2))
    boundary_points(table, stages, points)
    for point in range(len(stages)):
        points[0, point, 1] /= table[0, HEIGHT]
    return points[0]


@_compiled
def _hull(points: Floats, shortest: float) -> Indices:
    """The rows of the corners on the convex hull, by Graham's scan. Pure tension is the first and the last."""
    hull = np.zeros(len(points), dtype=np.int64)
    top = 0
    for corner in range(_POINTS_PER_ARC, len(points), _POINTS_PER_ARC):
        while top:
            ahead_n = points[corner, 0] - points[hull[top], 0]
            ahead_m = points[corner, 1] - points[hull[top], 1]
            behind_n = points[hull[top], 0] - points[hull[top - 1], 0]
            behind_m = points[hull[top], 1] - points[hull[top - 1], 1]
            is_short = min(abs(ahead_n) + abs(ahead_m), abs(behind_n) + abs(behind_m)) < shortest
            if behind_n * ahead_m > behind_m * ahead_n and not is_short:
                break
            top -= 1
        top += 1
        hull[top] = corner
    return hull[: top + 1]


@_compiled
def _fill_polygons(table: Floats, outer: bool, facets: Floats) -> None:
    for row in range(len(table)):
        if not (table[row, POSSIBLE] and math.isfinite(table[row].sum())):
            facets[row] = np.nan
            continue
        points = _boundary(table[row : row + 1])
        squash_load = -points[:, 0].min()
        hull = _hull(points, _SAME_CORNER * squash_load)
        for side in range(len(hull) - 1):
            first = hull[side]
            last = hull[side + 1]
            normal_n = points[last, 1] - points[first, 1]
            normal_m = points[first, 0] - points[last, 0]
            chord = normal_n * points[first, 0] + normal_m * points[first, 1]
            dip = bulge = 0.0
            for point in range(first + 1, last):
                offset = normal_n * points[point, 0] + normal_m * points[point, 1] - chord
                dip = max(dip, -offset)
                bulge = max(bulge, offset)
            limit = chord - _DIP_FACTOR * dip
            if outer:
                limit = chord + _DIP_FACTOR * bulge
            limit = max(limit, _LEAST_LIMIT * squash_load * math.hypot(normal_n, normal_m))
            facets[row, side, 0] = normal_n / limit
            facets[row, side, 1] = normal_m / (limit * table[row, HEIGHT])
