"""A conforming mesh of named rectangles and convex quadrilaterals.

Blocks are cut into patches until neighbours share whole sides. Sides that face each other across a patch then get the
same number of elements. Points are complex numbers here.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stofem.arrays import Floats, Indices
from stofem.errors import InputError
from stofem.fem.mesh.build import Cells, Listing
from stofem.fem.mesh.elements import ELEMENT_TYPES

SIDES = ("bottom", "right", "top", "left")
_MOST_PATCHES = 3000


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    corners: Floats  # (4,) anticlockwise, from the start of the bottom
    size: float
    is_rectangle: bool = False
    is_hole: bool = False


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


def _rectangle_patches(shapes: list[Shape], slack: float) -> list[tuple[Shape, Floats]]:
    """On the grid of all their sides. Where they overlap, the later one holds."""
    if not shapes:
        return []
    ends = np.array([shape.corners[[0, 2]] for shape in shapes])
    xs, ys = (lines[np.diff(lines, prepend=-np.inf) > slack] for lines in (np.unique(ends.real), np.unique(ends.imag)))
    owner = np.full((len(xs) - 1, len(ys) - 1), -1)
    for index, (shape, own) in enumerate(zip(shapes, ends)):
        covered = slice(*np.searchsorted(xs, own.real - slack)), slice(*np.searchsorted(ys, own.imag - slack))
        if shape.is_hole and not (owner[covered] >= 0).any():
            raise InputError(f"the hole {shape.name} cuts no rectangle. Put it after the one that it is in.")
        owner[covered] = -1 if shape.is_hole else index
    for index, shape in enumerate(shapes):
        if not (shape.is_hole or (owner == index).any()):
            raise InputError(f"later blocks cover all of {shape.name}. Move it after them, or remove it.")
    cells = np.argwhere(owner >= 0)
    return [(shapes[owner[i, j]], xs[[i, i + 1, i + 1, i]] + 1j * ys[[j, j, j + 1, j + 1]]) for i, j in cells]


def _refuse_overlap(patches: list[tuple[Shape, Floats]], slack: float) -> None:
    """Two convex shapes are apart if one has a side with the other wholly outside it."""
    corners = np.array([own for _, own in patches])
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.abs(sides)
    for index, (shape, own) in enumerate(patches):
        if not shape.is_rectangle:
            apart = (_cross(sides[index, :, None], corners[:, None] - own[:, None]).max(axis=2) < slack).any(axis=1)
            apart |= (_cross(sides[..., None], own - corners[..., None]).max(axis=2) < slack).any(axis=1)
            for other in np.setdiff1d(np.flatnonzero(~apart), index):
                raise InputError(f"{shape.name} overlaps {patches[other][0].name}. Only rectangles may overlap.")


def _shares_along(start: complex, end: complex, points: Floats, slack: float) -> Floats:
    """Where each point lies along a side, from 0 to 1; NaN if it is not on it."""
    local, margin = (points - start) / (end - start), slack / abs(end - start)
    return np.where((np.abs(local.imag) < margin) & (np.abs(local.real - 0.5) < 0.5 + margin), local.real, np.nan)


def _conforming(patches: list[tuple[Shape, Floats]], slack: float) -> list[tuple[Shape, Floats]]:
    """Cut each patch from any corner that lies inside one of its sides, across to the opposite side."""
    while len(patches) <= _MOST_PATCHES:
        corners, cut = np.concatenate([own for _, own in patches]), []
        for shape, own in patches:
            parts = [own]
            for side in range(4):
                a, b, c, d = np.roll(own, -side)
                shares = _shares_along(a, b, corners, slack)
                if len(inner := shares[np.abs(shares - 0.5) < 0.5 - slack / abs(b - a)]):
                    near, far = a + inner[0] * (b - a), d + inner[0] * (c - d)
                    parts = [np.roll([a, near, far, d], side), np.roll([near, b, c, far], side)]
                    break
            cut += [(shape, part) for part in parts]
        if len(cut) == len(patches):
            return patches
        patches = cut
    raise InputError(
        "the blocks cannot be joined: their corners cut each other without end. Let them meet corner to corner."
    )


def _divisions(patches: list[tuple[Shape, Floats]], slack: float) -> Floats:
    """(patches, 2) elements along the bottom and along the side."""
    corners = np.array([own for _, own in patches])
    ends = np.roll(corners, -1, axis=1)
    side = _merged(((corners + ends) / 2).ravel(), slack).reshape(-1, 4)
    chain = _components(np.vstack([side[:, [0, 2]], side[:, [1, 3]]]), side.max() + 1)[side]
    counts = np.ones(chain.max() + 1)
    np.maximum.at(
        counts, chain, np.ceil(np.abs(ends - corners) / np.array([[shape.size] for shape, _ in patches]) - 1e-9)
    )
    return counts[chain[:, :2]]


def block_listing(shapes: list[Shape], kind: str, most_elements: int) -> Listing:
    """Each block is a group, and so are its sides: `name.bottom`, `.right`, `.top` and `.left`."""
    every = np.concatenate([shape.corners for shape in shapes])
    slack, element = 1e-7 * abs(np.ptp(every.real) + 1j * np.ptp(every.imag)), ELEMENT_TYPES[kind]
    for shape in shapes:
        sides = np.roll(shape.corners, -1) - shape.corners
        if (
            np.abs(sides).min() <= 100 * slack
            or _cross(sides, np.roll(sides, -1)).min() <= 100 * slack * np.abs(sides).max()
        ):
            raise InputError(f"{shape.name} must have an area, and be convex with its corners listed anticlockwise.")
    patches = _rectangle_patches([shape for shape in shapes if shape.is_rectangle], slack)
    patches += [(shape, shape.corners) for shape in shapes if not shape.is_rectangle]
    _refuse_overlap(patches, slack)
    divisions = _divisions(patches := _conforming(patches, slack), slack)
    if not (total := divisions.prod(axis=1).sum()) <= most_elements:
        raise InputError(f"that size makes {total:,.0f} elements, more than the limit of {most_elements:,}. Raise it.")
    order = 1 if kind == "quad" else 2
    steps = np.rint((element.nodes + 1) / 2 * order).astype(int)
    points, rims, connections, count = [], [], [], 0
    for (_, (a, b, c, d)), (across, up) in zip(patches, divisions.astype(int)):
        s, t = np.linspace(0, 1, order * across + 1)[:, None], np.linspace(0, 1, order * up + 1)
        points.append(((a + s * (b - a)) * (1 - t) + (d + s * (c - d)) * t).ravel())
        rims.append(count + np.flatnonzero((s % 1 == 0) | (t % 1 == 0)))
        first = (order * (np.arange(across)[:, None] * len(t) + np.arange(up))).ravel()
        connections.append(count + first[:, None] + steps @ [len(t), 1])
        count += s.size * t.size
    at, rim, node = np.concatenate(points), np.concatenate(rims), np.arange(count)
    labels = _merged(at[rim], slack)
    node[rim] = rim[np.unique(labels, return_index=True)[1]][labels]
    used = np.unique(node[np.concatenate(connections)])
    number = np.searchsorted(used, node) + 1
    listing, start = Listing(np.column_stack([at.real, at.imag])[used], np.arange(len(used)) + 1), 1
    for (shape, _), own in zip(patches, connections):
        listing.cells.append(Cells(kind, number[own], start + np.arange(len(own)), (shape.name,)))
        start += len(own)
    edges = np.concatenate(connections)[:, element.sides[:, :2]].reshape(-1, 2)
    edges = edges[np.isin(edges, rim).all(axis=1)]
    for shape in shapes:
        for name, start, end in zip(SIDES, shape.corners, np.roll(shape.corners, -1)):
            if len(own := edges[~np.isnan(_shares_along(start, end, at[edges], slack)).any(axis=1)]):
                listing.cells.append(Cells("line", number[own], np.zeros(len(own), int), (f"{shape.name}.{name}",)))
    return listing
