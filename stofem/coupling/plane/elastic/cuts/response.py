"""The force across a cut, as a function of a sample's solution and loads."""

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.plane.elastic.cuts.direct_loads import direct_loads
from stofem.coupling.plane.elastic.system import Batch, PlaneSystem
from stofem.errors import AnalysisWarning
from stofem.fem.plane.cut_forces import CutForce
from stofem.fem.plane.cut_line import CutLine
from stofem.model.formulas.expressions import Values, parse
from stofem.model.schema.responses import Quantity


class CutResponse:
    """Its value is `of_solution` plus `of_loads`."""

    def __init__(self, given: Quantity, system: PlaneSystem) -> None:
        assert given.cut is not None
        self.system = system
        self.supports = system.boundary.supports
        start, end = np.array([[system.symbols.constant(value) for value in point] for point in given.cut])
        self.force = force = CutForce(system.mesh, CutLine(start, end), given.quantity)
        self.label = f"{given.quantity} across the cut from {_shown(start)} to {_shown(end)}"
        self._loads = [part for load in system.boundary.loads for part in direct_loads(load, force, system.setup)]

        self._reaction_weights = force.reaction_work(self.supports.restraints.reacting).ravel()
        self.needs_reactions = bool(self._reaction_weights.any())
        part_rows = [force.stiffness_rows(elasticities, system.region) for elasticities in system.part_elasticities]
        spring_rows = self._spring_rows()
        is_read = np.asarray(spring_rows.any(axis=0))
        is_read[part_rows[0].indices] = True
        self.dofs = np.flatnonzero(is_read)
        self._regions = np.unique(system.region[[work.element for work in force.stress_work]])
        self._part_rows = [rows[self._regions][:, self.dofs] for rows in part_rows]
        self._spring_weights = spring_rows[:, self.dofs]
        self._strain_work = {
            pattern: np.bincount(system.region, force.free_strain_work(strain))[self._regions]
            for pattern, strain in system.free_strains.items()
        }

    def _spring_rows(self) -> Floats:
        """(springs, dofs) the work of the springs' forces for unit displacements and a unit stiffness."""
        stiffnesses = list(self.system.springs)
        rows = np.zeros((len(stiffnesses), self.system.mesh.points.size))
        for row, matrix in zip(rows, self.system.springs.values()):
            row += matrix @ self._reaction_weights  # the reactions that are spread are those of restraints alone
        for bed in self.supports.beds:
            work = self.force.nodal_work(bed.place) @ np.outer(bed.direction, bed.direction)
            rows[stiffnesses.index(bed.stiffness)] -= work.ravel()
        return rows

    def of_solution(self, batch: Batch, displacements: Floats, reactions: Floats | None) -> Floats:
        """(samples,) from the `displacements` (self.dofs, samples) and, if needed, the `reactions` (dofs, samples)."""
        total = (self._spring_weights @ displacements * batch.springs).sum(axis=0)
        for rows, factors in zip(self._part_rows, self.system.part_factors(batch)):
            total += (rows @ displacements * factors[self._regions]).sum(axis=0)
        for pattern, work in self._strain_work.items():
            restraint = (self.system.restraint_modulus(batch) * batch.thickness)[self._regions]
            total -= work @ restraint * batch.amplitudes[pattern]
        if self.needs_reactions:
            assert reactions is not None
            total += self._reaction_weights @ reactions
        return total

    def of_loads(self, values: Values) -> Floats:
        """(samples,), or (1,) if it is the same in all."""
        with np.errstate(all="ignore"):
            return sum((load(values) for load in self._loads), np.zeros(1))

    def describe(self) -> str:
        middle = _shown(self.force.middle)
        return f"{self.label}: a length of {self.force.material_length:.6g} in material, with its middle at {middle}"

    def warnings(self) -> list[AnalysisWarning]:
        warnings = []
        if self.force.partial:
            message = (
                f"{self.label} ends inside material. It is the integral of the stresses between its points, and only "
                "as accurate as they are: check it with --refine. For the force in a whole section, which balances "
                "the loads on any mesh, extend the cut to the surface."
            )
            warnings.append(AnalysisWarning("partial-cut", message))
        points = self.system.mesh.points
        nodes = self.force.nodes_with_material_either_side()
        does_work = np.abs(self.force.motion(points[nodes])) > self.force.motion_slack
        jumps = nodes[(does_work & self._concentrated_forces()[nodes]).any(axis=1)]
        if len(jumps):
            message = (
                f"{self.label} jumps at the cut, since a load or a support acts on it at {_shown(points[jumps[0]])}. "
                "The value is that of one side only. Move the cut a little, to the side that you mean."
            )
            warnings.append(AnalysisWarning("force-on-cut", message))
        return warnings

    def _concentrated_forces(self) -> Mask:
        """(nodes, 2) the axes in which a force acts at a node, or along an edge that lies on the cut."""
        setup = self.system.setup
        acts = self.supports.restraints.reacting & (self._reaction_weights.reshape(-1, 2) == 0)
        acts |= self.supports.sprung & self.supports.point_sprung[:, None]
        for bed in self.supports.beds:
            acts[self.force.nodes_of_edges_on_line(bed.place)] |= bed.direction != 0
        for load in self.system.boundary.loads:
            vector = load.force or load.line or load.total_force
            if vector is None:
                continue
            place = setup.select(load.on or ())
            nodes = place.nodes if load.force else self.force.nodes_of_edges_on_line(place)
            acts[nodes] |= np.array([parse(given) != parse(0.0) for given in vector])
        return acts


def _shown(point: Floats) -> str:
    x, y = point + 0.0  # the sum turns -0 into 0
    return f"({x:.6g}, {y:.6g})"
