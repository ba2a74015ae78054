"""The restraints, prescribed displacements and springs of a plane model, laid onto its mesh and checked."""

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Sparse
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.structure.marks import Mark, support_marks
from stofem.errors import InputError
from stofem.fem.plane.loads import edge_springs
from stofem.fem.plane.rigid_body import refuse_free_motion, with_likely_cause
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.structure import Support
from stofem.units.quantities import PER_LENGTH, STRESS


def dofs_of(nodes: Indices, axis: str) -> Indices:
    """The degrees of freedom of `nodes` along "x" or "y"."""
    return 2 * nodes + "xy".index(axis)


class PlaneSupports:
    def __init__(self, setup: PlaneSetup, admissibility: Admissibility) -> None:
        self.setup = setup
        self.symbols = setup.symbols
        self.mesh = setup.mesh
        self.admissibility = admissibility
        self.restrained = np.zeros(self.mesh.points.shape, dtype=bool)  # (nodes, 2)
        self.sprung = np.zeros(self.mesh.points.shape, dtype=bool)  # (nodes, 2)
        self.point_sprung = np.zeros(len(self.mesh.points), dtype=bool)  # (nodes,) with a spring of their own
        self.springs: dict[Expression, Sparse] = {}  # a stiffness: the matrix (dofs, dofs) that it scales
        self.prescribed: dict[Expression, Floats] = {}  # a displacement: (dofs,) one where it is prescribed
        self.marks: list[Mark] = []
        self.description: list[str] = []

    def add(self, support: Support) -> None:
        restrained_axes = (*support.fix, *support.displacement)
        nodes = self._nodes(support)
        for axis in restrained_axes:
            self.restrained[nodes, "xy".index(axis)] = True
        for axis, given in support.displacement.items():
            self._prescribe(nodes, axis, given)
        for axis, given in support.spring.items():
            if axis in restrained_axes:
                raise InputError(f"a spring in {axis} has no effect where {axis} is held. Give one or the other.")
            self._add_springs(support, axis, given)
        if len(nodes):
            self.marks += support_marks(support, self.mesh.points[nodes], self.mesh.points.mean(axis=0))
        self.description.append(f"{self.setup.label(support.on)}: {len(nodes)} nodes, {support.in_words()}")

    def refuse_rigid_body_motion(self) -> None:
        try:
            refuse_free_motion(self.mesh, self.restrained | self.sprung)
        except InputError as error:
            raise InputError(with_likely_cause(f"[[supports]]: {error}", self.mesh.warnings)) from None

    def _nodes(self, support: Support) -> Indices:
        """A restraint needs nodes. Springs may lie along a part of an edge that has none."""
        if support.fix or support.displacement:
            return self.setup.nodes(support.on)
        return self.setup.select(support.on).nodes

    def _prescribe(self, nodes: Indices, axis: str, given: float | str) -> None:
        amplitude = self.symbols.formula(given)
        self.symbols.at_mean(amplitude)  # refuses one that is not finite
        dofs = dofs_of(nodes, axis)
        if any(shape[dofs].any() for other, shape in self.prescribed.items() if other != amplitude):
            raise InputError(f"another entry gives some of these nodes another displacement in {axis}. Give one.")
        self.prescribed.setdefault(amplitude, np.zeros(self.restrained.size))[dofs] = 1

    def _add_springs(self, support: Support, axis: str, given: float | str) -> None:
        stiffness = self.symbols.formula(given)
        self.admissibility.require_positive("spring", stiffness)
        if self.symbols.dimensions:
            along_edges = len(self.setup.select(support.on).edges)
            self.symbols.dimensions.require(given, STRESS if along_edges else PER_LENGTH, "[[supports]]", "spring")
        direction = np.eye(2)["xy".index(axis)]
        matrix = sparse.kron(self._unit_springs(support), np.diag(direction), "csr")
        self.sprung |= matrix.diagonal().reshape(-1, 2) > 0
        if stiffness in self.springs:
            matrix = self.springs[stiffness] + matrix
        self.springs[stiffness] = matrix

    def _unit_springs(self, support: Support) -> Sparse:
        """(nodes, nodes) the stiffness along one axis of springs of unit stiffness."""
        parts = [self.setup.select([part]) for part in support.on]
        mixes_edges_and_points = len({bool(len(part.edges)) for part in parts}) > 1
        if any(len(part.elements) for part in parts) or mixes_edges_and_points:
            raise InputError("springs go either along edges, per length, or on single nodes. Name curves, or points.")
        selection = self.setup.select(support.on)
        if len(selection.edges):
            return edge_springs(self.mesh, selection)
        self.point_sprung[selection.nodes] = True
        return sparse.diags_array(np.bincount(selection.nodes, minlength=len(self.mesh.points)).astype(float))
