"""The supports and loads of a plane model, laid onto its mesh and checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from stofem import size_limits as limits
from stofem.arrays import Floats, Sparse
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.structure.marks import Mark, load_mark, support_marks
from stofem.errors import InputError, listed, located
from stofem.fem.mesh.selection import Selection
from stofem.fem.plane.loads import body_forces, edge_shares, edge_springs, pressure_forces
from stofem.fem.plane.rigid_body import refuse_free_motion, with_likely_cause
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Load, Model, Support
from stofem.units.quantities import PER_LENGTH, STRESS


@dataclass(frozen=True)
class Pattern:
    """What an amplitude scales: "force" or "displacement" (unknowns,), or "area", forces (unknowns, elements) for a
    unit thickness of each element."""

    kind: str
    amplitude: Expression


class PlaneLoads:
    def __init__(self, model: Model, setup: PlaneSetup, admissibility: Admissibility) -> None:
        self.setup, self.symbols, self.mesh = setup, setup.symbols, setup.mesh
        self.description: dict[str, list[str]] = {"Supports": [], "Loads": []}
        self.held, self.sprung = np.zeros((2, *self.mesh.points.shape), dtype=bool)
        self.point_loaded, self.point_sprung = np.zeros((2, len(self.mesh.points)), dtype=bool)
        self.springs: dict[Expression, Sparse] = {}  # a stiffness: the matrix (unknowns, unknowns) that it scales
        self.patterns: dict[Pattern, Any] = {}
        self.marks: list[Mark] = []
        self._moved: dict[Expression, Floats] = {}
        for index, support in enumerate(model.supports):
            with located(entry_label("supports", index)):
                self._add_support(support, admissibility)
        for amplitude, moved in self._moved.items():
            self._add("displacement", amplitude, moved)
        for index, load in enumerate(model.loads):
            with located(entry_label("loads", index)):
                self._add_load(load)
        if not self.patterns:
            raise InputError("the structure has no loads. Add a [[loads]] entry.")
        try:
            refuse_free_motion(self.mesh, self.held | self.sprung)
        except InputError as error:
            raise InputError(with_likely_cause(f"[[supports]]: {error}", self.mesh.warnings)) from None

    def _add(self, kind: str, amplitude: Expression, table: Any) -> None:
        if not self.symbols.random_names(amplitude):  # all fixed loads of a kind make one pattern
            amplitude, table = parse(1.0), self.symbols.at_mean(amplitude) * table
        if abs(table).max():
            pattern = Pattern(kind, amplitude)
            self.patterns[pattern] = self.patterns[pattern] + table if pattern in self.patterns else table
            self._require_few(len(self.patterns))

    def _require_few(self, patterns: int) -> None:
        most = np.clip(limits.PATTERNS_BY_UNKNOWNS // self.held.size, *limits.PATTERNS)
        cure = f"That limit is for {self.held.size:,} unknowns. Loads with the same expression count as one pattern."
        limits.require_within(patterns, int(most), "load patterns", cure)

    def _add_support(self, support: Support, admissibility: Admissibility) -> None:
        setup = self.setup
        nodes = setup.nodes(support.on) if support.fix or support.displacement else setup.select(support.on).nodes
        for axis in (*support.fix, *support.displacement):
            self.held[nodes, "xy".index(axis)] = True
        for axis, given in support.displacement.items():
            amplitude, unknowns = self.symbols.formula(given), 2 * nodes + "xy".index(axis)
            self.symbols.at_mean(amplitude)
            if any(moved[unknowns].any() for other, moved in self._moved.items() if other != amplitude):
                raise InputError(f"another entry gives some of these nodes another displacement in {axis}. Give one.")
            self._moved.setdefault(amplitude, np.zeros(self.held.size))[unknowns] = 1
        for axis, given in support.spring.items():
            if axis in (*support.fix, *support.displacement):
                raise InputError(f"a spring in {axis} has no effect where {axis} is held. Give one or the other.")
            admissibility.require_positive("spring", stiffness := self.symbols.formula(given))
            if self.symbols.dimensions:
                along_edges = len(setup.select(support.on).edges)
                self.symbols.dimensions.require(given, STRESS if along_edges else PER_LENGTH, "[[supports]]", "spring")
            matrix = sparse.kron(self._unit_springs(support), np.diag(np.eye(2)["xy".index(axis)]), "csr")
            self.sprung |= matrix.diagonal().reshape(-1, 2) > 0
            self.springs[stiffness] = self.springs[stiffness] + matrix if stiffness in self.springs else matrix
        self.marks += (
            support_marks(support, self.mesh.points[nodes], self.mesh.points.mean(axis=0)) if len(nodes) else []
        )
        self.description["Supports"].append(f"{setup.label(support.on)}: {len(nodes)} nodes, {support.in_words()}")

    def _unit_springs(self, support: Support) -> Sparse:
        parts = [self.setup.select([part]) for part in support.on]
        if any(len(part.elements) for part in parts) or len({bool(len(part.edges)) for part in parts}) > 1:
            raise InputError("springs go either along edges, per length, or on single nodes. Name curves, or points.")
        selection = self.setup.select(support.on)
        if len(selection.edges):
            return edge_springs(self.mesh, selection)
        self.point_sprung[selection.nodes] = True
        return sparse.diags_array(np.bincount(selection.nodes, minlength=len(self.held)).astype(float))

    def _add_load(self, load: Load) -> None:
        mesh, setup = self.mesh, self.setup
        if load.pressure is not None:
            kind, components = "area", [(load.pressure, pressure_forces(mesh, self._edges(load)))]
        elif load.body is not None:
            elements = setup.elements(load.on) if load.on else np.arange(mesh.element_count)
            kind, components = "area", [(load.body[axis], body_forces(mesh, elements, axis)) for axis in range(2)]
        else:
            tables = (np.outer(self._shares(load), axis).ravel() for axis in np.eye(2))
            kind, components = "force", list(zip(getattr(load, load.kind), tables))
        resultant, amplitudes, directions = np.zeros(2), [], []
        for given, table in components:
            amplitude = self.symbols.formula(given)
            forces = table @ setup.mean_of("thickness") if kind == "area" else table
            resultant += self.symbols.at_mean(amplitude) * forces.reshape(-1, 2).sum(axis=0)
            self._add(kind, amplitude, table)
            amplitudes.append(amplitude)
            directions.append(forces.reshape(-1, 2))
        if load.body is not None:  # the corners of quadratic elements take forces against the load
            directions = [np.maximum(own, 0) for own in directions]
        self.marks += load_mark(amplitudes, self.symbols, mesh.points, directions)
        written = listed(parse(given).text for given, _ in components)
        total = f"in all ({resultant[0]:.6g}, {resultant[1]:.6g}) at the mean"
        self.description["Loads"].append(f"{setup.label(load.on)}: {load.kind} [{written}], {total}")

    def _edges(self, load: Load) -> Selection:
        setup = self.setup
        for part in load.on or ():
            selection = setup.select([part])
            if not len(selection.edges):
                cure = "body" if len(selection.elements) else "force"
                raise InputError(
                    f"{load.kind} needs edges, and {setup.label([part])} has none. Name a curve or a surface "
                    f"of element faces, give coordinates, or use {cure}."
                )
        selection = setup.select(load.on or ())
        if load.pressure is not None and (self.mesh.edges.neighbour[selection.edges] >= 0).any():
            raise InputError(f"{setup.label(load.on)} has edges inside the body, where pressure has no side. Use line.")
        return selection

    def _shares(self, load: Load) -> Floats:
        """(nodes,) what each node takes of a unit load."""
        if load.force is None:
            shares = edge_shares(self.mesh, self._edges(load))
            return shares / shares.sum() if load.total_force is not None else shares
        selection = self.setup.select(load.on or ())
        if len(selection.edges) or len(selection.elements):
            raise InputError(
                f"force acts on single nodes, but {self.setup.label(load.on)} is an edge or a region, so the load "
                "would grow with the number of nodes. Use total_force, line or body."
            )
        self.point_loaded[selection.nodes] = True
        return np.bincount(selection.nodes, minlength=len(self.held)).astype(float)
