"""Consistent nodal forces of unit loads, and springs along edges, on a plane mesh."""

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Sparse
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.mesh.selection import Selection

_EDGE_GAUSS_POINTS = 5  # a curved edge's length is no polynomial, so more than its shape functions need


def edge_quadrature(mesh: Mesh, place: Selection) -> tuple[Indices, Floats, Floats]:
    """Nodes (edges, 3), shape functions (edges, q, 3) and weighted tangents (edges, q, 2)."""
    nodes = mesh.edges.nodes[place.edges]
    points, weights = np.polynomial.legendre.leggauss(_EDGE_GAUSS_POINTS)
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
    nodes, shape, tangents = edge_quadrature(mesh, place)
    shares = np.einsum("eqn,eq->en", shape, np.linalg.norm(tangents, axis=-1))
    return np.bincount(nodes.ravel(), shares.ravel(), len(mesh.points))


def edge_springs(mesh: Mesh, place: Selection) -> Sparse:
    """(nodes, nodes) stiffness of a bed of springs of unit stiffness per length."""
    nodes, shape, tangents = edge_quadrature(mesh, place)
    matrices = np.einsum("eqm,eqn,eq->emn", shape, shape, np.linalg.norm(tangents, axis=-1))
    return _summed(matrices, nodes[:, :, None], nodes[:, None], (len(mesh.points),) * 2)


def pressure_forces(mesh: Mesh, place: Selection) -> Sparse:
    """(dofs, elements) forces of a unit pressure on boundary edges, for a unit thickness of each element."""
    nodes, shape, tangents = edge_quadrature(mesh, place)
    inward = np.stack([-tangents[..., 1], tangents[..., 0]], axis=-1)
    dofs = 2 * nodes[..., None] + np.arange(2)
    owner = mesh.edges.owner[place.edges, None, None]
    return _summed(shape.swapaxes(1, 2) @ inward, dofs, owner, (mesh.points.size, mesh.element_count))


def body_forces(mesh: Mesh, elements: Indices, axis: int) -> Sparse:
    """(dofs, elements) forces of a unit load per volume on `elements`, for a unit thickness of each."""
    shares = [block.point_areas(mesh.points) @ block.kind.shape(block.kind.quadrature[0]) for block in mesh.blocks]
    owner, nodes = mesh.incidence
    loaded = np.concatenate([block_shares.ravel() for block_shares in shares]) * np.isin(owner, elements)
    return _summed(loaded, 2 * nodes + axis, owner, (mesh.points.size, mesh.element_count))


def _summed(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, ...]) -> Sparse:
    rows = np.broadcast_to(rows, values.shape).ravel()
    columns = np.broadcast_to(columns, values.shape).ravel()
    return sparse.csr_array((values.ravel(), (rows, columns)), shape=shape)
