"""What plane models share, whether their stiffness is fixed or random: places, stress points and warnings."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.design_points import PointModes
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.elastic.system import PlaneSystem
from stofem.coupling.structure.base import Geometry, GivenPlace, Probe, Threshold, chosen_take
from stofem.coupling.structure.capabilities import MeshDependent
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.fem.mesh.mesh import file_numbers
from stofem.fem.plane import recovery
from stofem.fem.plane.averaging import averaged
from stofem.fem.plane.singularities import singular_nodes
from stofem.model.formulas.expressions import Values
from stofem.model.schema.model import FRAME_QUANTITIES, STRESSES, Quantity, Stress
from stofem.reliability.core.problem import Mode


class PlaneStructure(MeshDependent):
    def __init__(self, system: PlaneSystem, stress: Stress, solver: str) -> None:
        self.system, self.setup, self.symbols, self.solver = system, system.setup, system.symbols, solver
        self.mesh = mesh = system.mesh
        self.subdomains, self.admissibility, self.dof_count = (
            self.setup.subdomains,
            system.admissibility,
            mesh.points.size,
        )
        cells = [(block.kind.name, block.nodes) for block in mesh.blocks]
        numbers, instances = file_numbers(mesh.element_numbers, mesh.instances)
        nodes = file_numbers(mesh.node_numbers, mesh.instances)[0]
        self.geometry = Geometry(mesh.points, cells, numbers.tolist(), mesh.centroids, instances, nodes)
        self.marks = system.loads.marks
        self.at_nodes, self.warnings = stress.at == "nodes", list(mesh.warnings)
        self._bounds: dict[Probe, tuple[float, Floats]] = {}
        with located("[stress]"):
            self.radius = None if stress.average_radius is None else self.symbols.constant(stress.average_radius)
            if self.radius is not None and not 0 < self.radius < mesh.size / 4:
                raise InputError(
                    f"average_radius = {self.radius:.6g} must be above zero and small beside the structure, whose "
                    f"size is {mesh.size:.6g}. Check its unit."
                )

    def _reported(self, points: recovery.StressPoints) -> recovery.StressPoints:
        return averaged(self.mesh, points, self.setup.material, self.radius) if self.radius else points

    @cached_property
    def _nodal_points(self) -> recovery.StressPoints:
        return self._reported(recovery.at_nodes(self.mesh, self.setup.material))

    @cached_property
    def points(self) -> recovery.StressPoints:
        return self._nodal_points if self.at_nodes else self._reported(recovery.at_centroids(self.mesh))

    def points_of(self, probe: Probe) -> recovery.StressPoints:
        """Those that the points of a stress probe are among."""
        return self._nodal_points if probe.on_nodes else self.points

    @abstractmethod
    def point_values(self, probe: Probe, values: Values, count: int) -> Floats:
        """(points, samples) the probe's quantity at each of its points; NaN for a sample that cannot be solved."""

    @abstractmethod
    def point_betas(self, limit: Threshold) -> Floats:
        """(points,) the first-order index of each point of the limit's probe."""

    @abstractmethod
    def full_solution(self, values: Values) -> tuple[Floats, Floats, Floats]:
        """Displacements and reactions (unknowns, 1) and stresses (points, 3, 1) of one sample."""

    def elements(self, place: GivenPlace) -> Indices:
        return self.setup.elements(place)

    def stress_probe(self, stress: str, take: str, elements: Indices) -> Probe:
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
            if not len(points := points[self.system.supported[2 * points + "xy".index(axis)]]):
                raise InputError(f"nothing at {self.setup.label(given.on)} is held in {axis}, so it has no reaction.")
        return Probe.over(given.quantity, chosen_take(given, len(points)), points, on_nodes=True)

    def stress_peak(self, probe: Probe, stresses: Floats) -> StressMeasure:
        """From the `stresses` (points, 3, terms) of all points, with the mean Poisson's ratio."""
        poisson = self.setup.mean_of("nu")[self.points_of(probe).element[probe.points]]
        return StressMeasure.of_stress(probe.quantity, stresses[probe.points], poisson * self.setup.plane_strain)

    def nested_modes(self, limit: Threshold, searches: PointModes) -> list[Mode]:
        """A point's index only grows with the level, so the indices at one level bound those at the next."""
        probe = limit.probe
        level = (
            None if self.symbols.random_names(limit.level) else probe.sign * float(limit.level(self.symbols.constants))
        )
        last_level, bound = self._bounds.get(probe, (np.inf, None))
        modes, bound = searches.modes(bound if level is not None and level >= last_level else None)
        if level is not None:
            self._bounds[probe] = (level, bound)
        return modes

    def _over_elements(self, extreme: np.ufunc, at_points: Floats) -> Floats:
        membership = self.points.membership
        return extreme.reduceat(at_points[membership.indices], membership.indptr[:-1])

    def element_betas(self, limit: Threshold) -> Floats:
        betas = np.full(len(self.points.node), np.inf)
        betas[limit.probe.points] = self.point_betas(limit)
        return self._over_elements(np.minimum, betas)

    def element_margins(self, limit: Threshold, elements: Indices, values: Values, count: int) -> Floats:
        probe, membership = limit.probe, self.points.membership[elements]
        at_points = probe.sign * (limit.level(values) - self.point_values(probe, values, count))
        rows = np.searchsorted(probe.points, membership.indices)
        first, last = membership.indptr[:-1], membership.indptr[1:] - 1
        # One pass for each point of an element is several times quicker than `reduceat` on a table.
        margins = at_points[rows[first]]
        for offset in range(1, (last - first).max() + 1):
            np.minimum(margins, at_points[rows[np.minimum(first + offset, last)]], out=margins)
        return margins

    def label(self, place: GivenPlace) -> str:
        return self.setup.label(place)

    def fields(self, values: Values) -> tuple[dict[str, Floats], dict[str, Floats]]:
        displacements, reactions, stresses = self.full_solution(values)
        on_elements = {}
        for stress, extreme in (("sigma1", np.maximum), ("sigma2", np.minimum)):
            found = StressMeasure.of_stress(stress, stresses, np.zeros(len(stresses))).everywhere(np.ones((1, 1)))
            on_elements[stress] = self._over_elements(extreme, found[:, 0])
        xx, yy, xy = (self._over_elements(np.add, own) for own in stresses[:, :, 0].T)
        on_elements["angle"] = np.arctan2(2 * xy, xx - yy) / 2  # of sigma1 from the x axis
        return {"displacement": displacements.reshape(-1, 2), "reaction": reactions.reshape(-1, 2)}, on_elements

    def worst_elements(self, probe: Probe, values: Values, count: int) -> Indices:
        if probe.quantity not in STRESSES:
            return np.empty(0, dtype=np.int64)
        found = self.point_values(probe, values, count)
        found = np.abs(found) if probe.take == "max_abs" else probe.sign * found
        return self.points_of(probe).element[probe.points[found[:, ~np.isnan(found[0])].argmax(axis=0)]]

    def mesh_warnings(self, governing: Iterable[int]) -> list[AnalysisWarning]:
        elements = list(dict.fromkeys(governing))
        if not elements:
            return []
        if self.radius is None:
            return self._singularity_warnings(elements)
        if (spacing := self.mesh.node_spacing[elements]).max() <= self.radius / 2:
            return []
        message = (
            f"The mesh is too coarse to average stresses over a radius of {self.radius:.6g}: nodes are "
            f"{spacing.max():.3g} apart in {self.mesh.describe_element(elements[spacing.argmax()])}, which governs. "
            f"Bring that below {self.radius / 2:.3g}, by meshing finer or with --refine."
        )
        unaveraged = [element for element, own in zip(elements, spacing) if own > self.radius]
        return [AnalysisWarning("coarse-mesh", message), *self._singularity_warnings(unaveraged)]

    def _singularity_warnings(self, elements: list[int]) -> list[AnalysisWarning]:
        mesh, found = self.mesh, {}
        owner, nodes = mesh.incidence
        for element in elements:  # recovery can move a singular peak into the next element
            near = mesh.nodes_of(owner[np.isin(nodes, nodes[owner == element])])
            for node in sorted(near, key=lambda node: np.linalg.norm(mesh.points[node] - mesh.centroids[element])):
                if node in self._singular:
                    found[node] = "{} at ({:.6g}, {:.6g})".format(self._singular[node], *mesh.points[node])
                    break
        message = (
            f"Governing stresses lie at {listed(found.values(), 4)}. The elastic stress is infinite there, so these "
            "results depend on the mesh, and a finer one gives higher stresses. Set [stress] average_radius, model the "
            "real rounding or bearing, or leave the spot out of the check with exclude; then run stofem mesh-study."
        )
        return [AnalysisWarning("stress-singularity", message)] if found else []

    @cached_property
    def _singular(self) -> dict[int, str]:
        setup, loads = self.setup, self.system.loads
        forces = np.abs(self.pattern_reactions).reshape(len(loads.held), 2, -1)
        scale = np.maximum(
            forces.max(axis=(0, 1)), np.abs(self.system.nodal_forces(self.system.unit_loads)).max(axis=0)
        )
        pushed = (forces > 1e-6 * scale).any(axis=2)
        unlike = np.array([setup.materials.index(own) for own in setup.materials])[setup.material]
        contracts = np.array([bool(self.symbols.random_names(own.nu)) for own in setup.materials])[setup.material]
        loaded = loads.point_loaded | (loads.point_sprung & pushed.any(axis=1))
        return singular_nodes(self.mesh, loads.held, pushed, loaded, unlike, contracts | (setup.mean_of("nu") != 0))

    @property
    @abstractmethod
    def pattern_reactions(self) -> Floats:
        """(unknowns, patterns) of the mean structure."""

    def describe(self) -> dict[str, list[str]]:
        kinds = ", ".join(f"{len(block.nodes):,} {block.kind.name}" for block in self.mesh.blocks)
        summary = (
            f"plane {'strain' if self.setup.plane_strain else 'stress'}, {kinds} elements, "
            f"{self.dof_count:,} unknowns, "
            f"stresses at {'nodes' if self.at_nodes else 'centroids'}"
        ) + (f", averaged within {self.radius:.6g}" if self.radius else "")
        return {"Structure": [summary], **self.setup.description, **self.system.loads.description}
