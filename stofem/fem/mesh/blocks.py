"""A conforming mesh of named rectangles and convex quadrilaterals.

Blocks are cut into patches until neighbours share whole sides. Sides that face each other across a patch then get the
same number of elements. Points are complex numbers here.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stofem.arrays import Floats, Indices
from stofem.errors import InputError
from stofem.fem.mesh.build import Cells, Listing
from stofem.fem.mesh.elements import ELEMENT_TYPES

SIDES = ("bottom", "right", "top", "left")
_MOST_PATCHES = 3000  # more means that the cuts circle through skewed blocks and will never end
_SLACK = 1e-7  # points within this share of the whole extent coincide
_LEAST_SIDE = 100  # in units of that slack, so that a block's own corners are never merged
_SIZE_ROUNDING = 1e-9  # a side that is a whole number of elements long gets no extra one by rounding


@dataclass(frozen=True, eq=False)
class Shape:
    """A block, as the model gives it."""

    name: str
    corners: Floats  # (4,) anticlockwise, from the start of the bottom
    size: float  # the longest side that an element may have
    is_rectangle: bool = False
    is_hole: bool = False


class _Patch(NamedTuple):
    """A convex quadrilateral part of a block."""

    shape: Shape
    corners: Floats  # (4,) anticlockwise


def _cross(first: Floats, second: Floats) -> Floats:
    return (np.conj(first) * second).imag


def _merged(points: Floats, slack: float) -> Indices:
    """A label for each point, the same for those that coincide."""
    from scipy.spatial import KDTree

    pairs = KDTree(np.column_stack([points.real, points.imag])).query_pairs(slack, output_type="ndarray")
    return _components(pairs, len(points))


def _components(pairs: Indices, count: int) -> Indices:
    links = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _refuse_misshapen(shape: Shape, slack: float) -> None:
    sides = np.roll(shape.corners, -1) - shape.corners
    has_short_side = np.abs(sides).min() <= _LEAST_SIDE * slack
    fails_to_turn_left = _cross(sides, np.roll(sides, -1)).min() <= _LEAST_SIDE * slack * np.abs(sides).max()
    if has_short_side or fails_to_turn_left:
        raise InputError(f"{shape.name} must have an area, and be convex with its corners listed anticlockwise.")


def _grid_lines(coordinates: Floats, slack: float) -> Floats:
    lines = np.unique(coordinates)
    return lines[np.diff(lines, prepend=-np.inf) > slack]


def _rectangle_patches(shapes: list[Shape], slack: float) -> list[_Patch]:
    """On the grid of all their sides. Where they overlap, the later one holds."""
    if not shapes:
        return []
    diagonals = np.array([shape.corners[[0, 2]] for shape in shapes])
    xs = _grid_lines(diagonals.real, slack)
    ys = _grid_lines(diagonals.imag, slack)
    owner = np.full((len(xs) - 1, len(ys) - 1), -1)
    for index, (shape, diagonal) in enumerate(zip(shapes, diagonals)):
        columns = slice(*np.searchsorted(xs, diagonal.real - slack))
        rows = slice(*np.searchsorted(ys, diagonal.imag - slack))
        if not shape.is_hole:
            owner[columns, rows] = index
        elif (owner[columns, rows] >= 0).any():
            owner[columns, rows] = -1
        else:
            raise InputError(f"the hole {shape.name} cuts no rectangle. Put it after the one that it is in.")
    for index, shape in enumerate(shapes):
        if not (shape.is_hole or (owner == index).any()):
            raise InputError(f"later blocks cover all of {shape.name}. Move it after them, or remove it.")
    cells = np.argwhere(owner >= 0)
    return [_Patch(shapes[owner[i, j]], xs[[i, i + 1, i + 1, i]] + 1j * ys[[j, j, j + 1, j + 1]]) for i, j in cells]


def _refuse_overlap(patches: list[_Patch], slack: float) -> None:
    """Two convex shapes are apart if one has a side with the other wholly outside it."""
    corners = np.array([patch.corners for patch in patches])
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.abs(sides)
    for index, patch in enumerate(patches):
        if patch.shape.is_rectangle:
            continue
        # (patches, sides) how far the others reach inside this one's sides, and this one inside theirs.
        theirs_inside = _cross(sides[index, :, None], corners[:, None] - patch.corners[:, None]).max(axis=2)
        this_inside = _cross(sides[..., None], patch.corners - corners[..., None]).max(axis=2)
        is_apart = (theirs_inside < slack).any(axis=1) | (this_inside < slack).any(axis=1)
        overlapping = np.setdiff1d(np.flatnonzero(~is_apart), index)
        if len(overlapping):
            other = patches[overlapping[0]].shape
            raise InputError(f"{patch.shape.name} overlaps {other.name}. Only rectangles may overlap.")


def _shares_along(start: complex, end: complex, points: Floats, slack: float) -> Floats:
    """Where each point lies along a side, from 0 to 1; NaN if it is not on it."""
    local = (points - start) / (end - start)
    local_slack = slack / abs(end - start)
    is_on_side = (np.abs(local.imag) < local_slack) & (np.abs(local.real - 0.5) < 0.5 + local_slack)
    return np.where(is_on_side, local.real, np.nan)


def _cut(patch: _Patch, corners: Floats, slack: float) -> list[_Patch]:
    """In two, from the first of `corners` that lies inside one of its sides across to the opposite side; or whole."""
    for side in range(4):
        a, b, c, d = np.roll(patch.corners, -side)
        shares = _shares_along(a, b, corners, slack)
        inner = shares[np.abs(shares - 0.5) < 0.5 - slack / abs(b - a)]
        if len(inner):
            near = a + inner[0] * (b - a)
            far = d + inner[0] * (c - d)
            return [_Patch(patch.shape, np.roll(part, side)) for part in ([a, near, far, d], [near, b, c, far])]
    return [patch]


def _conforming(patches: list[_Patch], slack: float) -> list[_Patch]:
    """Cut until no corner lies inside a side."""
    while len(patches) <= _MOST_PATCHES:
        corners = np.concatenate([patch.corners for patch in patches])
        parts = [part for patch in patches for part in _cut(patch, corners, slack)]
        if len(parts) == len(patches):
            return patches
        patches = parts
    raise InputError(
        "the blocks cannot be joined: their corners cut each other without end. Let them meet corner to corner."
    )


def _divisions(patches: list[_Patch], slack: float) -> Floats:
    """(patches, 2) elements along the bottom and along the side."""
    starts = np.array([patch.corners for patch in patches])
    ends = np.roll(starts, -1, axis=1)
    sizes = np.array([[patch.shape.size] for patch in patches])
    side = _merged(((starts + ends) / 2).ravel(), slack).reshape(-1, 4)
    # A chain of sides that face each other takes the most elements that any of them needs.
    chain = _components(np.vstack([side[:, [0, 2]], side[:, [1, 3]]]), side.max() + 1)[side]
    counts = np.ones(chain.max() + 1)
    np.maximum.at(counts, chain, np.ceil(np.abs(ends - starts) / sizes - _SIZE_ROUNDING))
    return counts[chain[:, :2]]


def _patch_grids(patches: list[_Patch], divisions: Indices, kind: str) -> tuple[Floats, Indices, list[Indices]]:
    """Each patch meshed alone: all points, those on a patch's outline, and each patch's (elements, nodes) points."""
    order = 1 if kind == "quad" else 2
    node_steps = np.rint((ELEMENT_TYPES[kind].nodes + 1) / 2 * order).astype(int)
    points = []
    outlines = []
    connections = []
    count = 0
    for patch, (across, up) in zip(patches, divisions):
        a, b, c, d = patch.corners
        s = np.linspace(0, 1, order * across + 1)[:, None]
        t = np.linspace(0, 1, order * up + 1)
        points.append(((a + s * (b - a)) * (1 - t) + (d + s * (c - d)) * t).ravel())
        outlines.append(count + np.flatnonzero((s % 1 == 0) | (t % 1 == 0)))
        first_points = (order * (np.arange(across)[:, None] * len(t) + np.arange(up))).ravel()
        connections.append(count + first_points[:, None] + node_steps @ [len(t), 1])
        count += s.size * t.size
    return np.concatenate(points), np.concatenate(outlines), connections


def _joined_listing(patches: list[_Patch], divisions: Indices, shapes: list[Shape], kind: str, slack: float) -> Listing:
    """With one node where the points of neighbouring patches coincide."""
    points, outline, connections = _patch_grids(patches, divisions, kind)
    labels = _merged(points[outline], slack)
    first_twin = np.arange(len(points))
    first_twin[outline] = outline[np.unique(labels, return_index=True)[1]][labels]
    used = np.unique(first_twin[np.concatenate(connections)])
    node_number = np.searchsorted(used, first_twin) + 1
    listing = Listing(np.column_stack([points.real, points.imag])[used], np.arange(len(used)) + 1)

    first_number = 1
    for patch, elements in zip(patches, connections):
        element_numbers = first_number + np.arange(len(elements))
        listing.cells.append(Cells(kind, node_number[elements], element_numbers, (patch.shape.name,)))
        first_number += len(elements)

    edges = np.concatenate(connections)[:, ELEMENT_TYPES[kind].sides[:, :2]].reshape(-1, 2)
    edges = edges[np.isin(edges, outline).all(axis=1)]
    for shape in shapes:
        for side, start, end in zip(SIDES, shape.corners, np.roll(shape.corners, -1)):
            on_side = edges[~np.isnan(_shares_along(start, end, points[edges], slack)).any(axis=1)]
            if len(on_side):
                name = f"{shape.name}.{side}"
                listing.cells.append(Cells("line", node_number[on_side], np.zeros(len(on_side), int), (name,)))
    return listing


def block_listing(shapes: list[Shape], kind: str, most_elements: int) -> Listing:
    """Each block is a group, and so are its sides: `name.bottom`, `.right`, `.top` and `.left`."""
    corners = np.concatenate([shape.corners for shape in shapes])
    slack = _SLACK * abs(np.ptp(corners.real) + 1j * np.ptp(corners.imag))
    for shape in shapes:
        _refuse_misshapen(shape, slack)
    patches = _rectangle_patches([shape for shape in shapes if shape.is_rectangle], slack)
    patches += [_Patch(shape, shape.corners) for shape in shapes if not shape.is_rectangle]
    _refuse_overlap(patches, slack)
    patches = _conforming(patches, slack)
    divisions = _divisions(patches, slack)
    total = divisions.prod(axis=1).sum()
    if not total <= most_elements:
        raise InputError(f"that size makes {total:,.0f} elements, more than the limit of {most_elements:,}. Raise it.")
    return _joined_listing(patches, divisions.astype(int), shapes, kind, slack)
