"""Consistent nodal forces of unit loads on a plane mesh."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh import Mesh
from stofem.fem.places import Selection


def _edge_quadrature(mesh: Mesh, place: Selection) -> tuple[Indices, Floats, Floats]:
    """Nodes (edges, 3), shape functions (edges, q, 3) and weighted tangents (edges, q, 2)."""
    nodes = mesh.edges.nodes[place.edges]
    points, weights = np.polynomial.legendre.leggauss(5)
    length = np.diff(place.spans, axis=1)
    t = place.spans[:, :1] + length * (points + 1) / 2
    curved = (nodes[:, 2] >= 0)[:, None, None]
    split = np.array([-0.5, -0.5, 1.0])  # a middle node takes its share from both ends
    shape = np.stack([1 - t, t, 0 * t], axis=-1) + curved * (4 * t * (1 - t))[..., None] * split
    slope = np.array([-1.0, 1.0, 0.0]) + curved * (4 - 8 * t)[..., None] * split
    nodes = np.where(nodes >= 0, nodes, nodes[:, :1])
    return nodes, shape, slope @ mesh.points[nodes] * (length * weights / 2)[..., None]


def edge_shares(mesh: Mesh, place: Selection) -> Floats:
    """(nodes,) length that each node carries of a uniform load along the selected edges."""
    nodes, shape, tangents = _edge_quadrature(mesh, place)
    shares = np.einsum("eqn,eq->en", shape, np.linalg.norm(tangents, axis=-1))
    return np.bincount(nodes.ravel(), shares.ravel(), len(mesh.points))


def pressure_forces(mesh: Mesh, place: Selection, thickness: Floats) -> Floats:
    """(nodes, 2) forces of a unit pressure that pushes on boundary edges; `thickness` is (elements,)."""
    nodes, shape, tangents = _edge_quadrature(mesh, place)
    inward = np.stack([-tangents[..., 1], tangents[..., 0]], axis=-1)
    forces = np.zeros_like(mesh.points)
    np.add.at(forces, nodes, shape.swapaxes(1, 2) @ inward * thickness[mesh.edges.owner[place.edges], None, None])
    return forces


def volume_shares(mesh: Mesh, thickness: Floats) -> Floats:
    """(nodes,) volume that each node carries; `thickness` (elements,) is zero where there is no load."""
    shares = np.zeros(len(mesh.points))
    for block in mesh.blocks:
        volumes = block.point_areas(mesh.points) * thickness[block.elements, None]
        own = volumes @ block.kind.shape(block.kind.quadrature[0])
        shares += np.bincount(block.nodes.ravel(), own.ravel(), len(shares))
    return shares
