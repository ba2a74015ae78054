"""A plane model of fixed stiffness. Each load pattern is solved once; a sample is a sum of those solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.conditions import Conditions
from stofem.coupling.peak_reader import PeakReader
from stofem.coupling.peaks import Peak
from stofem.coupling.plane_setup import PlaneSetup
from stofem.coupling.point_modes import PointModes
from stofem.coupling.scope import Scope
from stofem.coupling.structure import Geometry, GivenPlace, Limit, Probe, Reader, Structure, chosen_take
from stofem.coupling.terms import Terms, stacked
from stofem.errors import InputError
from stofem.fem import recovery, solvers
from stofem.fem.assembly import elasticity, stiffness
from stofem.model.expressions import Values
from stofem.model.schema import FRAME_QUANTITIES, STRESSES, Model, Quantity
from stofem.reliability.problem import FAST, KnownModes


@dataclass(frozen=True, eq=False)
class LoadBasis:
    displacements: Floats  # (unknowns, patterns)
    reactions: Floats  # (unknowns, patterns), zero where nothing is held
    report: solvers.SolverReport


class PlaneStructure(Structure):
    effort = FAST

    def __init__(self, model: Model, scope: Scope, mesh_path: Path, solver: str) -> None:
        self.scope, self.solver = scope, solver
        self.setup = setup = PlaneSetup(model, scope, mesh_path)
        self.mesh = mesh = setup.mesh
        self.subdomains, self.notices, self.unknowns = setup.subdomains, setup.notices, mesh.points.size
        cells = [(block.kind.name, block.nodes) for block in mesh.blocks]
        self.geometry = Geometry(mesh.points, cells, mesh.element_numbers.tolist(), mesh.centroids)
        self.at_nodes = model.stress is None or model.stress.at == "nodes"
        self.conditions = Conditions(scope)
        self.amplitudes = list(setup.patterns)
        modulus, self.poisson = np.array([(m.modulus, m.poisson) for m in setup.materials])[setup.material].T
        self.elasticity = elasticity(modulus, self.poisson, setup.plane_strain)
        self._stresses: dict[bool, Floats] = {}
        self._bounds: dict[Probe, tuple[float, Floats]] = {}

    @cached_property
    def _nodal_points(self) -> recovery.StressPoints:
        return recovery.at_nodes(self.mesh, self.setup.material)

    @cached_property
    def points(self) -> recovery.StressPoints:
        return self._nodal_points if self.at_nodes else recovery.at_centroids(self.mesh)

    @cached_property
    def basis(self) -> LoadBasis:
        matrix = stiffness(self.mesh, self.elasticity * self.setup.thickness[:, None, None])
        held = self.setup.held.ravel()
        loads = np.column_stack([forces.ravel() for forces in self.setup.patterns.values()])
        supported = solvers.supported(matrix, held)
        displacements, report = solvers.solve(self.solver, supported, loads * ~held[:, None], self.mesh.points)
        return LoadBasis(displacements, (matrix @ displacements - loads) * held[:, None], report)

    def elements(self, place: GivenPlace) -> Indices:
        return self.setup.elements(place)

    def peak(self, stress: str, take: str, elements: Indices) -> Probe:
        return Probe.over(stress, take, self.points.of_elements(elements))

    def response(self, given: Quantity) -> Probe:
        if given.quantity in FRAME_QUANTITIES:
            raise InputError(f"only a frame has {given.quantity}.")
        selection = self.setup.select(given.on) if given.on else None
        if given.quantity in STRESSES and (selection is None or len(selection.elements)):
            elements = self.elements(given.on) if given.on else np.arange(self.mesh.element_count)
            points = self.points.of_elements(elements)
            return Probe.over(given.quantity, chosen_take(given, len(points)), points)
        points = self.setup.nodes(given.on) if given.on else np.arange(len(self.mesh.points))
        if given.quantity in STRESSES:
            points = np.flatnonzero(np.isin(self._nodal_points.node, points))
        elif given.quantity.startswith("reaction"):
            axis = given.quantity[-1]
            if not len(points := points[self.setup.held[points, "xy".index(axis)]]):
                raise InputError(f"nothing at {self.setup.label(given.on)} is held in {axis}, so it has no reaction.")
        return Probe.over(given.quantity, chosen_take(given, len(points)), points, on_nodes=True)

    def peak_of(self, probe: Probe) -> Peak:
        if probe.quantity not in STRESSES:
            table = self.basis.reactions if probe.quantity.startswith("reaction") else self.basis.displacements
            return Peak.linear(table[2 * probe.points + "xy".index(probe.quantity[-1])])
        points = self._nodal_points if probe.on_nodes else self.points
        if probe.on_nodes not in self._stresses:
            self._stresses[probe.on_nodes] = points.stresses(self.elasticity, self.basis.displacements)
        lateral = self.poisson[points.element[probe.points]] * self.setup.plane_strain
        return Peak.of_stress(probe.quantity, self._stresses[probe.on_nodes][probe.points], lateral)

    def reader(self, probes: Sequence[Probe], limits: Sequence[Limit]) -> Reader:
        return PeakReader(probes, limits, self.peak_of, self.amplitudes, self.scope)

    def _point_modes(self, limit: Limit) -> PointModes:
        terms = Terms([*self.amplitudes, limit.level], self.scope)
        return PointModes(self.peak_of(limit.probe).signed(limit.probe.sign), limit.probe.sign, terms)

    def modes(self, limit: Limit) -> KnownModes | None:
        probe, searches = limit.probe, self._point_modes(limit)
        if probe.take not in ("max", "min") or not searches.peak.is_convex:
            return None
        # A point's index only grows with the level, so the indices at one level bound those at the next.
        level = None if self.scope.random_names(limit.level) else probe.sign * float(limit.level(self.scope.constants))
        last_level, bound = self._bounds.get(probe, (np.inf, None))
        modes, bound = searches.modes(bound if level is not None and level >= last_level else None)
        if level is not None:
            self._bounds[probe] = (level, bound)
        modes = [mode if mode.where is None else replace(mode, where=int(probe.points[mode.where])) for mode in modes]
        return KnownModes(modes, searches.terms.is_linear)

    def element_betas(self, limit: Limit) -> Floats:
        betas = np.full(len(self.points.node), np.inf)
        betas[limit.probe.points] = self._point_modes(limit).betas()
        membership = self.points.membership
        return np.minimum.reduceat(betas[membership.indices], membership.indptr[:-1])

    def elements_passing(self, limit: Limit, elements: Indices, values: Values, count: int) -> Mask:
        sign, points = limit.probe.sign, limit.probe.points
        found = self.peak_of(limit.probe).signed(sign).everywhere(stacked(self.amplitudes, values, count))
        passing = ~(found <= sign * limit.level(values))
        return self.points.membership[elements][:, points].astype(np.uint8) @ passing.view(np.uint8) > 0

    def fields(self, values: Values) -> tuple[dict[str, Floats], dict[str, Floats]]:
        amplitudes, membership = stacked(self.amplitudes, values, 1), self.points.membership
        on_elements = {}
        for stress, extreme in (("sigma1", np.maximum), ("sigma2", np.minimum)):
            found = self.peak_of(Probe.over(stress, "max", np.arange(len(self.points.node)))).everywhere(amplitudes)
            on_elements[stress] = extreme.reduceat(found[membership.indices, 0], membership.indptr[:-1])
        tables = {"displacement": self.basis.displacements, "reaction": self.basis.reactions}
        return {name: (table @ amplitudes).reshape(-1, 2) for name, table in tables.items()}, on_elements

    def solver_report(self, evaluations: int) -> solvers.SolverReport:
        return self.basis.report

    def describe(self) -> dict[str, list[str]]:
        kinds = ", ".join(f"{len(block.nodes):,} {block.kind.name}" for block in self.mesh.blocks)
        summary = (
            f"plane {'strain' if self.setup.plane_strain else 'stress'}, {kinds} elements, {self.unknowns:,} unknowns, "
            f"stresses at {'nodes' if self.at_nodes else 'centroids'}"
        )
        return {"Structure": [summary], **self.setup.description}
