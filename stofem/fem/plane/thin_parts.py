"""Finds where linear elements are too few through the depth of a part to bend as it does."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.mesh.proximity import along_and_left, cross, points_near_segments

# A part deeper than this many of its elements' longest sides is under 10% too stiff, and is not searched for.
_DEEPEST = 6
# Two faces bound one part if the cosine of the angle between them is above this, which allows for a haunch.
_ALIGNED = 0.85
# G / E, for nu = 0.25.
_SHEAR_TO_YOUNG = 0.4


@dataclass(frozen=True, eq=False)
class ThinSections:
    """Cuts through the mesh, each from a boundary edge of a linear element straight to the opposite face."""

    faces: Indices  # (sections, 2) the edge at either end
    excess: Floats  # (sections,) the share by which the elements overstate the bending stiffness


def thin_sections(mesh: Mesh) -> ThinSections:
    """The excess is that of the strain energy, when pure bending is imposed on the nodes of a grid.

    With cells a long and d deep in a part h deep, false shear adds (G / E) (a / h)² in quadrilaterals. In triangles it
    adds three times that, and their constant strain adds 2 (d / h)².
    """
    boundary = np.flatnonzero(mesh.edges.neighbour < 0)
    nodes = mesh.edges.nodes[boundary]
    near, far, depth = _opposite_faces(mesh, boundary, np.flatnonzero(nodes[:, 2] < 0))
    owner = mesh.edges.owner[boundary[near]]
    is_triangle = np.concatenate([np.full(len(block.nodes), block.kind.corners == 3) for block in mesh.blocks])[owner]
    length = np.linalg.norm(mesh.points[nodes[near, 1]] - mesh.points[nodes[near, 0]], axis=1)
    false_shear = _SHEAR_TO_YOUNG * (length / depth) ** 2
    triangle_depth = 2 * mesh.areas[owner] / length
    excess = np.where(is_triangle, 3 * false_shear + 2 * (triangle_depth / depth) ** 2, false_shear)
    return ThinSections(boundary[np.column_stack([near, far])], excess)


def edge_strains(mesh: Mesh, edges: Indices, displacements: Floats) -> Floats:
    """The strain along the chord of each of `edges`, in their shape, for displacements (nodes, 2)."""
    start = mesh.edges.nodes[edges, 0]
    end = mesh.edges.nodes[edges, 1]
    chord = mesh.points[end] - mesh.points[start]
    return ((displacements[end] - displacements[start]) * chord).sum(axis=-1) / (chord**2).sum(axis=-1)


def _opposite_faces(mesh: Mesh, boundary: Indices, searched: Indices) -> tuple[Indices, Indices, Floats]:
    """Arrays (sections,): one of `searched`, the face that its inward normal meets first, and how far off that is.

    Both faces are given as positions in `boundary`.
    """
    if not len(searched):
        return searched, searched, np.empty(0)
    starts = mesh.points[mesh.edges.nodes[boundary, 0]]
    ends = mesh.points[mesh.edges.nodes[boundary, 1]]
    middles = (starts + ends) / 2
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    inward = np.column_stack([-along[:, 1], along[:, 0]])
    size = mesh.node_spacing[mesh.edges.owner[boundary[searched]]]
    ray_ends = middles[searched] + _DEEPEST * size[:, None] * inward[searched]
    far, ray = points_near_segments(middles, middles[searched], ray_ends, size)
    near = searched[ray]

    # The ray leaves the material where a face passes from its right to its left.
    start_side = cross(inward[near], starts[far] - middles[near])
    end_side = cross(inward[near], ends[far] - middles[near])
    distance = along_and_left(middles[near], starts[far], ends[far])[1]
    is_exit = (start_side <= 0) & (end_side > 0) & (distance > 0)
    near = near[is_exit]
    far = far[is_exit]
    cosine = -(along[near] * along[far]).sum(axis=1)
    depth = distance[is_exit] / cosine

    by_depth = np.argsort(depth)
    first = by_depth[np.unique(near[by_depth], return_index=True)[1]]
    first = first[cosine[first] > _ALIGNED]
    return near[first], far[first], depth[first]
