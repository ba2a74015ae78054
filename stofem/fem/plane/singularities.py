"""The nodes at which the exact elastic stress is infinite, so that the computed one grows as the mesh is refined."""

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.fem.mesh.mesh import Mesh

_STRAIGHT = np.radians(15)  # a smaller bend makes a singularity too weak to show on any usable mesh
_RIGHT_ANGLE = np.pi / 2 + _STRAIGHT
_ACUTE = 1  # in radians: a narrower wedge has finite stress at the end of a clamp
# No usable mesh facets a curve with larger bends. A smaller bend is a corner if it is so many times a neighbour's.
_CERTAIN_CORNER = np.radians(50)
_CORNER_CONTRAST = 2.5


def _corner_angles(mesh: Mesh) -> Floats:
    """(sides,) the angle inside each element at the start of each of `mesh.sides`, between true tangents."""
    nodes = mesh.sides[0]
    start, end, middle = (mesh.points @ [1, 1j])[nodes.T]
    middle = np.where(nodes[:, 2] >= 0, middle, (start + end) / 2)
    leaving = 4 * middle - 3 * start - end
    returning = 4 * middle - 3 * end - start
    stops = np.cumsum([len(block.nodes) * block.kind.corners for block in mesh.blocks])
    previous = [
        np.roll(tangents.reshape(len(block.nodes), -1), 1, axis=1).ravel()
        for block, tangents in zip(mesh.blocks, np.split(returning, stops))
    ]
    return np.abs(np.angle(np.concatenate(previous) * leaving.conj()))


def _sharp(bend: Floats, edges: Indices) -> Mask:
    """(nodes,) where a line of `edges` bends more than it would as the facets of a smooth curve."""
    size = np.abs(bend)
    least_beside = np.full(len(bend), np.inf)
    np.minimum.at(least_beside, edges[:, :2], size[edges[:, 1::-1]])
    return (size > _CERTAIN_CORNER) | ((size > _STRAIGHT) & (size > _CORNER_CONTRAST * least_beside))


def singular_nodes(
    mesh: Mesh, restrained: Mask, has_reaction: Mask, has_point_load: Mask, material: Indices, contracts: Mask
) -> dict[int, str]:
    """Each such node, with what it is in words.

    `restrained` and `has_reaction` are (nodes, 2), and `has_point_load` is (nodes,). `material` (elements,) labels
    unlike materials; `contracts` (elements,) has a Poisson's ratio other than zero.
    """
    count = len(mesh.points)
    sides, side_element = mesh.sides
    corner_angles = _corner_angles(mesh)
    angle = np.bincount(sides[:, 0], corner_angles, count)
    boundary = mesh.edges.nodes[mesh.edges.neighbour < 0]
    on_boundary = np.isin(np.arange(count), boundary[:, :2])
    bend = np.where(on_boundary, angle - np.pi, 0)
    node_contracts = np.bincount(sides[:, 0], contracts[side_element], count) > 0

    # The directions in which each boundary edge is restrained, also by the node that it leaves and that it reaches.
    start, end, middle = boundary.T
    edge_restraint = restrained[start] & restrained[end] & (restrained[middle] | (middle[:, None] < 0))
    leaving, reaching = np.zeros((2, count, 2), dtype=bool)
    leaving[start] = edge_restraint
    reaching[end] = edge_restraint
    is_clamp_end = (leaving.all(axis=1) & ~reaching.any(axis=1)) | (reaching.all(axis=1) & ~leaving.any(axis=1))
    # A roller at a right angle is a line of symmetry; so is a clamp, if the material does not contract.
    breaks_symmetry = (angle > _RIGHT_ANGLE) | (is_clamp_end & node_contracts & (angle > _ACUTE))
    is_point_support = np.asarray((restrained & has_reaction & ~leaving & ~reaching).any(axis=1))
    is_point_support[middle[edge_restraint.any(axis=1) & (middle >= 0)]] = False

    on_roller = (leaving == reaching).all(axis=1) & (leaving.sum(axis=1) == 1)
    between_materials = _material_corners(mesh, material, corner_angles, on_boundary, node_contracts & ~on_roller)
    causes = {  # a node with several is named by the last
        "a corner between materials": between_materials,
        "the end of a support": (leaving != reaching).any(axis=1) & breaks_symmetry,
        "a point support": is_point_support,
        "a point load": has_point_load,
        "a re-entrant corner": (bend > 0) & _sharp(bend, boundary),
    }
    return {int(node): cause for cause, applies in causes.items() for node in np.flatnonzero(applies)}


def _material_corners(
    mesh: Mesh, material: Indices, corner_angles: Floats, on_boundary: Mask, contracts_freely: Mask
) -> Mask:
    """(nodes,) where three materials meet, or where the interface of two bends or comes to the surface.

    An interface that meets the surface squarely is singular only if the materials there can contract.
    """
    count = len(mesh.points)
    edges = mesh.edges
    sides, side_element = mesh.sides
    interface = edges.nodes[(edges.neighbour >= 0) & (material[edges.owner] != material[edges.neighbour])]
    # A wedge is all of one material around a node.
    wedges, wedge = np.unique(np.column_stack([sides[:, 0], material[side_element]]), axis=0, return_inverse=True)
    widest_wedge = np.zeros(count)
    np.maximum.at(widest_wedge, wedges[:, 0], np.bincount(wedge, corner_angles))
    materials = np.bincount(wedges[:, 0], minlength=count)
    at_surface = on_boundary & ((widest_wedge > _RIGHT_ANGLE) | contracts_freely)
    bend = np.where((materials == 2) & ~on_boundary, widest_wedge - np.pi, 0)
    inside = ~on_boundary & _sharp(bend, interface)
    return (materials > 2) | ((materials == 2) & (at_surface | inside))
