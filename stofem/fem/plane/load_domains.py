"""The edges or elements that a varying load is integrated over. Either is called a piece."""

from abc import ABC, abstractmethod

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.mesh import Block, Mesh
from stofem.fem.mesh.selection import Selection

_PIECES_AT_ONCE = 2048  # in one domain, which bounds the memory of its quadrature
_CELLS_IN_AN_EDGE = 4  # edges are few, so they start finer than elements


class Domain(ABC):
    """Each piece has an integral for each of its nodes and each channel. A pressure has two channels, x and y."""

    nodes: Indices  # (pieces, nodes of a piece)
    elements: Indices  # (pieces,) the element that each belongs to
    channels = 1

    @abstractmethod
    def cells(self, divisions: int) -> Floats:
        """(cells, vertices, dimension) segments or triangles that fill the reference piece."""

    @abstractmethod
    def coordinates(self, pieces: Indices, reference: Floats) -> Floats:
        """(pieces, points, 2) of the `reference` points (pieces or 1, points, dimension)."""

    @abstractmethod
    def densities(self, pieces: Indices, reference: Floats) -> Floats:
        """(pieces, points, nodes * channels) the shape functions times the Jacobian."""


class EdgeDomain(Domain):
    def __init__(self, mesh: Mesh, place: Selection, is_normal: bool) -> None:
        """With `is_normal` the load acts along the inward normal."""
        nodes = mesh.edges.nodes[place.edges]
        self._is_quadratic = nodes[:, 2] >= 0
        self.nodes = np.where(nodes >= 0, nodes, nodes[:, :1])
        self.elements = mesh.edges.owner[place.edges]
        self.channels = 2 if is_normal else 1
        self._points = mesh.points[self.nodes]
        self._spans = place.spans

    def cells(self, divisions: int) -> Floats:
        ends = np.linspace(0, 1, _CELLS_IN_AN_EDGE * divisions + 1)
        return np.column_stack([ends[:-1], ends[1:]])[:, :, None]

    def _shapes(self, pieces: Indices, reference: Floats) -> tuple[Floats, Floats]:
        """The shape functions (pieces, points, 3), and their slopes along the reference coordinate."""
        length = np.diff(self._spans[pieces], axis=1)[:, :, None]
        t = self._spans[pieces, :1, None] + length * reference
        middle = self._is_quadratic[pieces, None, None] * np.array([-0.5, -0.5, 1.0])
        linear_slope = np.array([-1.0, 1.0, 0.0])
        shape = np.array([1.0, 0.0, 0.0]) + t * linear_slope + 4 * t * (1 - t) * middle
        return shape, (linear_slope + (4 - 8 * t) * middle) * length

    def coordinates(self, pieces: Indices, reference: Floats) -> Floats:
        return _interpolated(self._shapes(pieces, reference)[0], self._points[pieces])

    def densities(self, pieces: Indices, reference: Floats) -> Floats:
        shape, slope = self._shapes(pieces, reference)
        points = self._points[pieces]
        tangents = slope @ (points - points[:, :1])
        if self.channels == 1:
            return shape * np.linalg.norm(tangents, axis=-1, keepdims=True)
        inward = np.stack([-tangents[..., 1], tangents[..., 0]], axis=-1)
        return (shape[..., None] * inward[..., None, :]).reshape(*shape.shape[:2], -1)


class ElementDomain(Domain):
    def __init__(self, mesh: Mesh, block: Block, elements: Indices) -> None:
        """The `elements` are all in the `block`."""
        self.kind = block.kind
        self.nodes = block.nodes[elements - block.elements.start]
        self.elements = elements
        self._points = mesh.points[self.nodes]

    def cells(self, divisions: int) -> Floats:
        origins = np.indices((divisions, divisions)).reshape(2, -1).T[:, None]
        lower = origins + np.array([(0, 0), (1, 0), (0, 1)])
        upper = origins + np.array([(1, 1), (0, 1), (1, 0)])
        triangles = np.concatenate([lower, upper]) / divisions
        if self.kind.corners == 4:
            return 2 * triangles - 1
        return triangles[triangles.mean(axis=1).sum(axis=1) < 1]

    def _shapes(self, reference: Floats) -> Floats:
        return self.kind.shape(reference.reshape(-1, 2)).reshape(*reference.shape[:2], -1)

    def coordinates(self, pieces: Indices, reference: Floats) -> Floats:
        return _interpolated(self._shapes(reference), self._points[pieces])

    def densities(self, pieces: Indices, reference: Floats) -> Floats:
        gradients = self.kind.shape_gradients(reference.reshape(-1, 2))
        gradients = gradients.reshape(len(reference), -1, len(self.kind.nodes))
        points = self._points[pieces]
        jacobian = (gradients @ (points - points[:, :1])).reshape(len(pieces), -1, 2, 2)
        determinant = jacobian[..., 0, 0] * jacobian[..., 1, 1] - jacobian[..., 0, 1] * jacobian[..., 1, 0]
        return self._shapes(reference) * determinant[..., None]


def _interpolated(shapes: Floats, points: Floats) -> Floats:
    """From the first node, so that a coordinate that all nodes share comes out exactly."""
    return points[:, :1] + shapes @ (points - points[:, :1])


def element_domains(mesh: Mesh, elements: Indices) -> list[Domain]:
    domains: list[Domain] = []
    for block in mesh.blocks:
        in_block = elements[(elements >= block.elements.start) & (elements < block.elements.stop)]
        for start in range(0, len(in_block), _PIECES_AT_ONCE):
            domains.append(ElementDomain(mesh, block, in_block[start : start + _PIECES_AT_ONCE]))
    return domains


def integral_labels(domains: list[Domain]) -> tuple[Indices, Indices, Indices]:
    """The node, the element and the channel (integrals,) of each integral over the `domains`."""
    nodes = np.concatenate([domain.nodes.repeat(domain.channels) for domain in domains])
    elements = np.concatenate([domain.elements.repeat(domain.nodes.shape[1] * domain.channels) for domain in domains])
    return nodes, elements, np.arange(len(nodes)) % domains[0].channels
