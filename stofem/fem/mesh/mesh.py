"""A plane mesh with its named groups."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning
from stofem.fem.mesh.elements import ElementType

# In a deck with instances, a node's or an element's number is the file's plus this for each place of its instance.
INSTANCE_STRIDE = 2**34


def file_numbers(numbers: Indices, instances: Sequence[str]) -> tuple[Indices, list[str | None]]:
    """The numbers as the file has them, and the instance of each."""
    if not instances:
        return numbers, [None] * len(numbers)
    return numbers % INSTANCE_STRIDE, np.array([None, *instances])[numbers // INSTANCE_STRIDE].tolist()


def label_of(number: int, instances: Sequence[str]) -> str:
    """A node or an element as its file names it, such as `7` or `Wall-1.7`."""
    (in_file,), (instance,) = file_numbers(np.array([number]), instances)
    if instance:
        return f"{instance}.{in_file}"
    return str(in_file)


def _no_indices() -> Indices:
    return np.empty(0, dtype=np.int64)


def union(parts: Sequence[Indices]) -> Indices:
    """Ascending, and empty if there are no parts."""
    return np.unique(np.concatenate([_no_indices(), *parts]))


@dataclass(frozen=True, eq=False)
class Block:
    """The elements of one type, all anticlockwise."""

    kind: ElementType
    nodes: Indices  # (elements, nodes of the type)
    elements: slice  # their positions in the mesh

    def jacobians(self, points: Floats, reference: Floats) -> tuple[Floats, Floats]:
        """Jacobians (elements, q, 2, 2) and determinants (elements, q) at reference points (q, 2)."""
        coordinates = points[self.nodes]
        # Relative coordinates keep their digits when the mesh lies far from the origin.
        jacobian = self.kind.shape_gradients(reference) @ (coordinates - coordinates[:, :1])[:, None]
        return jacobian, jacobian[..., 0, 0] * jacobian[..., 1, 1] - jacobian[..., 0, 1] * jacobian[..., 1, 0]

    def gradients(self, points: Floats, reference: Floats) -> tuple[Floats, Floats]:
        """Shape gradients (elements, q, 2, nodes) in x and y, and determinants (elements, q)."""
        jacobian, determinant = self.jacobians(points, reference)
        adjugate = jacobian[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
        return adjugate / determinant[..., None, None] @ self.kind.shape_gradients(reference), determinant

    def point_areas(self, points: Floats) -> Floats:
        """(elements, q) area that each quadrature point stands for."""
        reference, weights = self.kind.quadrature
        return self.jacobians(points, reference)[1] * weights

    @property
    def dofs(self) -> Indices:
        """(elements, 2 * nodes) degrees of freedom: x and y of each node in turn."""
        return (2 * self.nodes[:, :, None] + np.arange(2)).reshape(len(self.nodes), -1)


@dataclass(frozen=True, eq=False)
class Edges:
    """Every side of every element, once."""

    nodes: Indices  # (edges, 3): start, end, middle or -1; the owner lies to the left
    owner: Indices  # (edges,) an element that has the edge
    neighbour: Indices  # (edges,) the element across it, or -1 on the boundary
    keys: Indices  # (edges,) ascending `edge_keys`


@dataclass(frozen=True, eq=False)
class Group:
    """A named set. Its nodes include those of its edges and its region."""

    nodes: Indices
    edges: Indices = field(default_factory=_no_indices)
    elements: Indices = field(default_factory=_no_indices)
    strays: int = 0  # nodes and lines that the file puts in the group but that belong to no element
    is_coarse: bool = False  # a set of neighbouring nodes, from before the mesh was refined
    is_rim: bool = False  # Abaqus/CAE gives the set of a curve the elements beside it too, and they are no region

    @property
    def region(self) -> Indices:
        """The elements that the group stands for."""
        if self.is_rim:
            return self.elements[:0]
        return self.elements


def edge_keys(ends: Indices) -> Indices:
    """One number for each pair of nodes (edges, 2), whichever way the edge runs."""
    return (np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64) << 32) + np.maximum(ends[:, 0], ends[:, 1])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes and elements are addressed by position; the file's own numbers are for messages and output."""

    points: Floats  # (nodes, 2)
    blocks: tuple[Block, ...]
    node_numbers: Indices
    element_numbers: Indices
    groups: dict[str, Group] = field(default_factory=dict)
    aliases: dict[str, Group] = field(default_factory=dict)  # other names that they go by, in lower case
    instances: Sequence[str] = ()
    element_types: frozenset[str] = frozenset()  # as the file names them
    warnings: tuple[AnalysisWarning, ...] = ()

    @property
    def element_count(self) -> int:
        return len(self.element_numbers)

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @cached_property
    def areas(self) -> Floats:
        return np.concatenate([block.point_areas(self.points).sum(axis=1) for block in self.blocks])

    @cached_property
    def centroids(self) -> Floats:
        """(elements, 2) image of each reference element's centre."""
        centres = [block.kind.shape(block.kind.centre)[0] @ self.points[block.nodes] for block in self.blocks]
        return np.concatenate(centres)

    @cached_property
    def incidence(self) -> tuple[Indices, Indices]:
        """The element and the node of each place where a node is used, in the order of the elements."""
        counts = np.concatenate([np.full(len(block.nodes), block.nodes.shape[1]) for block in self.blocks])
        nodes = np.concatenate([block.nodes.ravel() for block in self.blocks])
        return np.repeat(np.arange(self.element_count), counts), nodes

    @cached_property
    def sides(self) -> tuple[Indices, Indices]:
        """The nodes (sides, 3) and the element (sides,) of all sides, a shared one twice."""
        nodes = []
        elements = []
        for block in self.blocks:
            sides = block.nodes[:, block.kind.sides].reshape(-1, block.kind.sides.shape[1])
            nodes.append(np.pad(sides, ((0, 0), (0, 3 - sides.shape[1])), constant_values=-1))
            elements.append(np.repeat(np.arange(block.elements.start, block.elements.stop), block.kind.corners))
        return np.concatenate(nodes), np.concatenate(elements)

    @cached_property
    def node_spacing(self) -> Floats:
        """(elements,) the largest distance between neighbouring nodes along a side."""
        nodes, elements = self.sides
        spacing = np.zeros(self.element_count)
        lengths = np.linalg.norm(self.points[nodes[:, 1]] - self.points[nodes[:, 0]], axis=1)
        np.maximum.at(spacing, elements, lengths / np.where(nodes[:, 2] >= 0, 2, 1))
        return spacing

    @cached_property
    def edges(self) -> Edges:
        nodes, elements = self.sides
        keys = edge_keys(nodes)
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        last = np.append(first[1:], len(order)) - 1
        neighbour = np.where(last > first, elements[order[last]], -1)
        return Edges(nodes[order[first]], elements[order[first]], neighbour, keys[order[first]])

    @cached_property
    def pieces(self) -> Indices:
        """(elements,) a label from zero up, the same for elements that hang together along edges."""
        inner = self.edges.neighbour >= 0
        links = (np.ones(inner.sum()), (self.edges.owner[inner], self.edges.neighbour[inner]))
        return connected_components(sparse.coo_array(links, shape=(self.element_count,) * 2), directed=False)[1]

    def nodes_of(self, elements: Indices) -> Indices:
        nodes = []
        for block in self.blocks:
            is_in_block = (elements >= block.elements.start) & (elements < block.elements.stop)
            nodes.append(block.nodes[elements[is_in_block] - block.elements.start].ravel())
        return np.unique(np.concatenate(nodes))

    def nodes_of_edges(self, edges: Indices) -> Indices:
        nodes = np.unique(self.edges.nodes[edges])
        return nodes[nodes >= 0]

    def describe_element(self, element: int) -> str:
        x, y = self.centroids[element]
        return f"element {label_of(self.element_numbers[element], self.instances)} at ({x:.6g}, {y:.6g})"
