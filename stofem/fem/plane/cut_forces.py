"""N, V and M across a line through a plane mesh, by virtual work.

The material to the left of the line is given a rigid virtual motion, and the rest stays still. The elements can follow
only the nodal interpolation of that motion, so the section force is the work of the stresses on the interpolation, plus
the work of the distributed loads on the gap between the motion and its interpolation. Both vanish outside the elements
that the line splits, and their sum balances the loads on any mesh.

Where the line ends inside material there is no free body, and the stresses are integrated along it instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from stofem.arrays import Floats, Indices, Mask, Sparse
from stofem.errors import InputError
from stofem.fem.mesh.mesh import Block, Mesh, edge_keys
from stofem.fem.mesh.selection import Selection
from stofem.fem.plane.assembly import strain_matrices
from stofem.fem.plane.cut_line import (
    SAME_PLACE,
    CutLine,
    Stretch,
    along_edges,
    gauss_points,
    reference_points,
    split_quadrature,
    stretches_of,
    zeros_between,
)
from stofem.fem.plane.loads import edge_quadrature, edge_springs


@dataclass(frozen=True, eq=False)
class WorkPoints:
    """Quadrature points in or on one element. What acts at them does the work of its products with `weights`."""

    element: int
    points: Floats  # (q, 2)
    weights: Floats  # (q, 2) for a force, or (q, 3) for a stress


@dataclass(frozen=True, eq=False)
class StressWork(WorkPoints):
    dofs: Indices  # of the element
    strains: Floats  # (q, 3, dofs) its B matrices


@dataclass(frozen=True, eq=False)
class EdgeWork(WorkPoints):
    nodes: Indices  # (3,) of the edge
    shapes: Floats  # (q, 3) their shape functions
    inward: Floats  # (q, 2) unit normals


class CutForce:
    """One of "N", "V" and "M" across a line."""

    def __init__(self, mesh: Mesh, line: CutLine, quantity: str) -> None:
        self.mesh = mesh
        self.line = line
        self.quantity = quantity
        self.slack = SAME_PLACE * mesh.size
        self.motion_slack = self.slack if quantity == "M" else SAME_PLACE  # a smaller virtual motion is rounding
        if line.length <= self.slack:
            raise InputError("the two points of the cut are the same. Give one on each side of the material.")
        stretches = stretches_of(mesh, line)
        self.covered = np.array([stretch.ends for stretch in stretches]).reshape(-1, 2).clip(0, line.length)
        lengths = np.ptp(self.covered, axis=1)
        self.material_length = float(lengths.sum())
        if self.material_length <= self.slack:
            (left, bottom), (right, top) = mesh.points.min(axis=0), mesh.points.max(axis=0)
            raise InputError(
                f"the cut passes through no material. The model has x from {left:.6g} to {right:.6g} and y from "
                f"{bottom:.6g} to {top:.6g}. Move the cut, or check its unit."
            )
        self.middle = line.start + line.tangent * np.average(self.covered.mean(axis=1), weights=lengths)
        self.through = [stretch for stretch in stretches if self._passes_through(stretch)]
        self.partial = [stretch for stretch in stretches if not self._passes_through(stretch)]

    def _passes_through(self, stretch: Stretch) -> bool:
        return bool(stretch.ends[0] >= -self.slack and stretch.ends[1] <= self.line.length + self.slack)

    def motion(self, points: Floats) -> Floats:
        """(points, 2) the unit rigid motion on which the quantity does work."""
        if self.quantity == "N":
            return np.tile(self.line.normal, (len(points), 1))
        if self.quantity == "V":
            return np.tile(self.line.tangent, (len(points), 1))
        x, y = (points - self.middle).T
        return np.column_stack([y, -x])

    def _gap(self, nodes: Indices, shapes: Floats, offsets: Floats) -> Floats:
        """(q, 2) the motion less its interpolation, where the shape functions of `nodes` are `shapes` (q, nodes)."""
        at_nodes = self.motion(self.mesh.points[nodes]) * (offsets[nodes, None] > 0)
        at_points = self.motion(shapes @ self.mesh.points[nodes]) * (shapes @ offsets[nodes, None] > 0)
        return at_points - shapes @ at_nodes

    def _alone(self, element: int) -> Block:
        block = next(block for block in self.mesh.blocks if element < block.elements.stop)
        return Block(block.kind, block.nodes[[element - block.elements.start]], slice(element, element + 1))

    @cached_property
    def _split_elements(self) -> dict[int, Floats]:
        """Each one with the offsets of the mesh's nodes."""
        return {element: stretch.offsets for stretch in self.through for element in stretch.elements.tolist()}

    @cached_property
    def stress_work(self) -> list[StressWork]:
        """For stresses times the thickness."""
        work = [self._virtual_strains(element, offsets) for element, offsets in self._split_elements.items()]
        for stretch in self.partial:
            for element, chord in zip(stretch.elements.tolist(), stretch.chords.clip(0, self.line.length)):
                if chord[1] > chord[0]:
                    work.append(self._tractions(element, chord))
        return work

    def _virtual_strains(self, element: int, offsets: Floats) -> StressWork:
        block = self._alone(element)
        coordinates = self.mesh.points[block.nodes[0]]
        reference, weights = block.kind.quadrature
        (strains,), (determinants,) = strain_matrices(block, self.mesh.points, reference)
        motion = self.motion(coordinates) * (offsets[block.nodes[0], None] > 0)
        virtual_strains = strains @ motion.ravel() * (determinants * weights)[:, None]
        return StressWork(element, block.kind.shape(reference) @ coordinates, virtual_strains, block.dofs[0], strains)

    def _tractions(self, element: int, chord: Floats) -> StressWork:
        block = self._alone(element)
        distances, lengths = gauss_points(chord)
        points = self.line.start + np.outer(distances, self.line.tangent)
        reference = reference_points(block.kind, self.mesh.points[block.nodes[0]], points)
        strains = strain_matrices(block, self.mesh.points, reference)[0][0]
        normal_x, normal_y = self.line.normal
        to_traction = np.array([[normal_x, 0, normal_y], [0, normal_y, normal_x]])
        return StressWork(element, points, lengths[:, None] * self.motion(points) @ to_traction, block.dofs[0], strains)

    def free_strain_work(self, strain: Floats) -> Floats:
        """(elements,) the work of a sigma_x and a sigma_y that both equal the `strain` (incidences,)."""
        owner, nodes = self.mesh.incidence
        total = np.zeros(self.mesh.element_count)
        for work in self.stress_work:
            kind = self._alone(work.element).kind
            rows = slice(*np.searchsorted(owner, [work.element, work.element + 1]))
            shapes = kind.shape(reference_points(kind, self.mesh.points[nodes[rows]], work.points))
            total[work.element] += work.weights[:, :2].sum(axis=1) @ shapes @ strain[rows]
        return total

    def body_work(self, elements: Indices) -> Iterator[WorkPoints]:
        """For forces per area on `elements`."""
        for element in np.intersect1d(elements, list(self._split_elements)).astype(int).tolist():
            block = self._alone(element)
            nodes = block.nodes[0]
            offsets = self._split_elements[element]
            reference, weights = split_quadrature(block.kind, offsets[nodes])
            areas = block.jacobians(self.mesh.points, reference)[1][0] * weights
            shapes = block.kind.shape(reference)
            gap = self._gap(nodes, shapes, offsets)
            yield WorkPoints(element, shapes @ self.mesh.points[nodes], gap * areas[:, None])

    @cached_property
    def _split_edges(self) -> dict[int, tuple[Floats, Floats]]:
        """Each one with the shares of it at which the line crosses, and the offsets of the mesh's nodes."""
        sides, side_element = self.mesh.sides
        split: dict[int, tuple[Floats, Floats]] = {}
        for stretch in self.through:
            edges = np.searchsorted(self.mesh.edges.keys, edge_keys(sides[np.isin(side_element, stretch.elements)]))
            zeros = zeros_between(*along_edges(self.mesh.edges.nodes[edges], stretch.offsets))
            split |= {edge: (at, stretch.offsets) for edge, at in zip(edges.tolist(), zeros) if at[0] < 1}
        return split

    def edge_work(self, place: Selection) -> Iterator[EdgeWork]:
        """For forces per length along the edges of `place`."""
        for row in np.flatnonzero(np.isin(place.edges, list(self._split_edges))):
            edge = int(place.edges[row])
            zeros, offsets = self._split_edges[edge]
            breaks = np.unique(np.append(zeros.clip(*place.spans[row]), place.spans[row]))
            pieces = _edges_only(np.full(len(breaks) - 1, edge), np.column_stack([breaks[:-1], breaks[1:]]))
            piece_nodes, shapes, tangents = edge_quadrature(self.mesh, pieces)
            nodes = piece_nodes[0]
            shapes = shapes.reshape(-1, 3)
            tangents = tangents.reshape(-1, 2)
            lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
            inward = tangents[:, ::-1] * [-1, 1] / lengths
            weights = self._gap(nodes, shapes, offsets) * lengths
            owner = int(self.mesh.edges.owner[edge])
            yield EdgeWork(owner, shapes @ self.mesh.points[nodes], weights, nodes, shapes, inward)

    def nodal_work(self, place: Selection) -> Floats:
        """(nodes, 2) the work of a force per length along `place` that is one at each node in turn."""
        work = np.zeros(self.mesh.points.shape)
        for edge in self.edge_work(place):
            np.add.at(work, edge.nodes, edge.shapes.T @ edge.weights)
        return work

    def reaction_work(self, restrained: Mask) -> Floats:
        """(nodes, 2) weights on the nodal reactions, for the edges that are `restrained` (nodes, 2) all along.

        The reactions are spread into the tractions whose consistent nodal forces they are.
        """
        weights = np.zeros(self.mesh.points.shape)
        edge_nodes = self.mesh.edges.nodes
        for axis in range(2):
            edges = np.flatnonzero((restrained[edge_nodes, axis] | (edge_nodes < 0)).all(axis=1))
            place = _edges_only(edges, np.tile([0.0, 1.0], (len(edges), 1)))
            work = self.nodal_work(place)[:, axis]
            if work.any():
                nodes = self.mesh.nodes_of_edges(edges)
                gram = edge_springs(self.mesh, place)[nodes][:, nodes]
                weights[nodes, axis] = spsolve(gram.tocsc(), work[nodes])
        return weights

    def stiffness_rows(self, elasticities: Floats, region: Indices) -> Sparse:
        """(regions, dofs) the work of the stresses of unit displacements, for a unit thickness.

        `elasticities` is (regions, 3, 3), and `region` (elements,) is that of each element.
        """
        rows = []
        columns = []
        entries = []
        for work in self.stress_work:
            rows.append(np.full(len(work.dofs), region[work.element]))
            columns.append(work.dofs)
            entries.append(np.einsum("qi,qid->d", work.weights @ elasticities[region[work.element]], work.strains))
        places = (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array((np.concatenate(entries), places), shape=(len(elasticities), self.mesh.points.size))

    def nodes_with_material_either_side(self) -> Indices:
        """Those on the line, where a force belongs to neither side."""
        owner, nodes = self.mesh.incidence
        offsets = self.line.leftward(self.mesh.points)
        distances = self.line.along(self.mesh.points)
        on_line = (np.abs(offsets) < self.slack) & (
            np.abs(distances - distances.clip(0, self.line.length)) < self.slack
        )
        for side in (1, -1):
            reaches_side = np.bincount(owner, side * offsets[nodes] >= self.slack) > 0
            on_line &= np.bincount(nodes, reaches_side[owner], len(on_line)) > 0
        return np.flatnonzero(on_line)

    def nodes_of_edges_on_line(self, place: Selection) -> Indices:
        ends = self.mesh.points[self.mesh.edges.nodes[place.edges, :2]]
        return self.mesh.nodes_of_edges(place.edges[(np.abs(self.line.leftward(ends)) < self.slack).all(axis=1)])


def _edges_only(edges: Indices, spans: Floats) -> Selection:
    return Selection(nodes=edges[:0], edges=edges, spans=spans, elements=edges[:0])
