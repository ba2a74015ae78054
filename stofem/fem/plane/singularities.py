"""The nodes at which the exact elastic stress is infinite, so that the computed one grows as the mesh is refined."""

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.fem.mesh.mesh import Mesh

_STRAIGHT = np.radians(15)  # a smaller bend makes a singularity too weak to show on any usable mesh
_RIGHT_ANGLE = np.pi / 2 + _STRAIGHT


def _corner_angles(mesh: Mesh) -> Floats:
    """(sides,) the angle inside each element at the start of each of `mesh.sides`, between true tangents."""
    nodes = mesh.sides[0]
    start, end, middle = (mesh.points @ [1, 1j])[nodes.T]
    middle = np.where(nodes[:, 2] >= 0, middle, (start + end) / 2)
    leaving, returning = 4 * middle - 3 * start - end, 4 * middle - 3 * end - start
    counts = [len(block.nodes) * block.kind.corners for block in mesh.blocks]
    parts = zip(mesh.blocks, np.split(returning, np.cumsum(counts)))
    before = np.concatenate([np.roll(own.reshape(len(block.nodes), -1), 1, axis=1).ravel() for block, own in parts])
    return np.abs(np.angle(before * leaving.conj()))


def _sharp(bend: Floats, edges: Indices) -> Mask:
    """(nodes,) where a line of `edges` bends more than it would as the facets of a smooth curve."""
    size, least = np.abs(bend), np.full(len(bend), np.inf)
    np.minimum.at(least, edges[:, :2], size[edges[:, 1::-1]])
    return (size > np.radians(50)) | ((size > _STRAIGHT) & (size > 2.5 * least))


def singular_nodes(
    mesh: Mesh, held: Mask, pushed: Mask, loaded: Mask, material: Indices, contracts: Mask
) -> dict[int, str]:
    """Each such node, with what it is in words.

    `held` (nodes, 2) are the supported directions, `pushed` those with a reaction; `loaded` (nodes,) has a point force.
    `material` (elements,) labels unlike materials; `contracts` (elements,) has a Poisson's ratio other than zero.
    """
    count, edges, (sides, owners) = len(mesh.points), mesh.edges, mesh.sides
    corner, angles = sides[:, 0], _corner_angles(mesh)
    angle = np.bincount(corner, angles, count)
    boundary = edges.nodes[edges.neighbour < 0]
    on_boundary = np.isin(np.arange(count), boundary[:, :2])
    bend = np.where(on_boundary, angle - np.pi, 0)
    poisson = np.bincount(corner, contracts[owners], count) > 0

    # Each boundary edge's condition, as seen from the node that it leaves and from the one that it reaches.
    fixed = held[boundary[:, 0]] & held[boundary[:, 1]] & (held[boundary[:, 2]] | (boundary[:, 2:] < 0))
    leaving, reaching = np.zeros((2, count, 2), dtype=bool)
    leaving[boundary[:, 0]], reaching[boundary[:, 1]] = fixed, fixed
    clamp_end = (leaving.all(axis=1) & ~reaching.any(axis=1)) | (reaching.all(axis=1) & ~leaving.any(axis=1))
    # A roller at a right angle is a line of symmetry; so is a clamp, if the material does not contract.
    support_end = (leaving != reaching).any(axis=1) & ((angle > _RIGHT_ANGLE) | (clamp_end & poisson & (angle > 1)))
    point_support = np.asarray((held & pushed & ~leaving & ~reaching).any(axis=1))
    point_support[boundary[fixed.any(axis=1) & (boundary[:, 2] >= 0), 2]] = False

    joints = edges.nodes[(edges.neighbour >= 0) & (material[edges.owner] != material[edges.neighbour])]
    pairs, pair = np.unique(np.column_stack([corner, material[owners]]), axis=0, return_inverse=True)
    widest = np.zeros(count)
    np.maximum.at(widest, pairs[:, 0], np.bincount(pair, angles))
    meeting = np.bincount(pairs[:, 0], minlength=count)
    mirrored = (leaving == reaching).all(axis=1) & (leaving.sum(axis=1) == 1)
    at_surface = on_boundary & ((widest > _RIGHT_ANGLE) | (poisson & ~mirrored))
    inside = ~on_boundary & _sharp(np.where((meeting == 2) & ~on_boundary, widest - np.pi, 0), joints)
    found = {
        "a corner between materials": (meeting > 2) | ((meeting == 2) & (at_surface | inside)),
        "the end of a support": support_end,
        "a point support": point_support,
        "a point load": loaded,
        "a re-entrant corner": (bend > 0) & _sharp(bend, boundary),
    }
    return {int(node): kind for kind, where in found.items() for node in np.flatnonzero(where)}
