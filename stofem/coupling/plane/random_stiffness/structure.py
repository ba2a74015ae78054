"""A plane model that needs a solution for each sample, or a strength for each point."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import sliced
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.plane.elastic.base import PlaneStructure
from stofem.coupling.plane.elastic.design_points import PointModes
from stofem.coupling.plane.elastic.system import Batch, PlaneSystem
from stofem.coupling.plane.random_stiffness.error_control import CheckedSolver, lanes
from stofem.coupling.plane.random_stiffness.linearisation import (
    BilinearTerms,
    FieldLevelModes,
    StressExpansion,
    on_true_surface,
)
from stofem.coupling.plane.random_stiffness.pcg import MeanPreconditionedCG
from stofem.coupling.structure.base import Approximation, Probe, Reader, Threshold
from stofem.coupling.structure.capabilities import Approximate
from stofem.fem.linalg.batch_kernels import extreme, principal
from stofem.fem.linalg.solvers import SolverReport
from stofem.model.formulas.expressions import Values, parse
from stofem.model.schema.model import STRESSES, Stress
from stofem.reliability.core.problem import ITERATIVE, MODERATE, CostClass, KnownModes, Mode

_SMALL = 1500  # unknowns, below which iterating is as cheap as a reduced basis


class VaryingPlane(PlaneStructure, Approximate):
    def __init__(self, system: PlaneSystem, stress: Stress, solver: str, in_full: bool) -> None:
        """`in_full` is for a single sample, which is not worth a reduced basis."""
        super().__init__(system, stress, solver)
        self._in_full = in_full

    @cached_property
    def _solver(self) -> CheckedSolver:
        zones = [self.points.of_elements(own) for own in self.subdomains.values()]
        return CheckedSolver(MeanPreconditionedCG(self.system), self.points, zones, reduce=not self._in_full)

    @cached_property
    def cost_class(self) -> CostClass:  # type: ignore[override]
        return ITERATIVE if self._solver.current is self._solver.full and self.dof_count > _SMALL else MODERATE

    @cached_property
    def _at_points(self) -> FieldsAt:
        return FieldsAt(self.symbols, self.points.coordinates)

    def _read(self, probes: Sequence[Probe], values: Values, count: int, exact: bool) -> Iterator[list[Floats]]:
        """For each block of samples, each probe's quantity (points, samples)."""
        system, solver, width = self.system, self._solver.current, lanes(len(self.points.node))
        for start in range(0, count, width):
            own = sliced(values, start, start + width)
            batch, inadmissible = system.solvable(own, min(width, count - start))
            solution, tables = solver.solve(batch, exact), dict[Any, Floats]()
            found = []
            for probe in probes:
                if probe.quantity in STRESSES:
                    if (points := self.points_of(probe)) not in tables:
                        tables[points] = solver.stresses(points, batch, solution)
                    found.append(self._stress(probe, tables[points], batch))
                elif probe.quantity.startswith("reaction"):
                    if "reactions" not in tables:
                        tables["reactions"] = system.reactions(batch, solver.displacements(solution))
                    found.append(tables["reactions"][2 * probe.points + "xy".index(probe.quantity[-1])])
                else:
                    found.append(solver.displacements(solution, 2 * probe.points + "xy".index(probe.quantity[-1])))
                if probe.offset is not None:
                    if probe.offset not in tables:
                        shape = (len(self.points.node), batch.count)
                        tables[probe.offset] = np.broadcast_to(self._at_points(probe.offset, own), shape)
                    found[-1] -= tables[probe.offset][probe.points]
                found[-1][:, inadmissible] = np.nan
            yield found

    def _stress(self, probe: Probe, mohr: Floats, batch: Batch) -> Floats:
        if probe.quantity in ("sigma1", "sigma2"):
            return principal(mohr, probe.points, 1.0 if probe.quantity == "sigma1" else -1.0)
        centre, first, second = mohr[probe.points].astype(float, copy=False).swapaxes(0, 1)
        if probe.quantity != "von_mises":
            return second if probe.quantity == "tau_xy" else centre + first * (1 if probe.quantity == "sigma_x" else -1)
        if self.setup.plane_strain:  # the ratio of the moduli is 1 - 2 nu
            centre *= (batch.shear / batch.bulk)[self.system.region[self.points_of(probe).element[probe.points]]]
        return np.sqrt(centre**2 + 3 * (first**2 + second**2))

    def reader(self, probes: Sequence[Probe], limits: Sequence[Threshold]) -> Reader:
        def taken(probe: Probe, found: Floats) -> Floats:
            if probe.take == "sum":
                return found.sum(axis=0)
            return extreme(np.abs(found) if probe.take == "max_abs" else found, float(probe.sign))

        def read(values: Values, count: int, sides_only: bool) -> Floats:
            blocks = self._read(probes, values, count, not sides_only)
            return np.hstack([[taken(*each) for each in zip(probes, block)] for block in blocks])

        return read

    def point_values(self, probe: Probe, values: Values, count: int) -> Floats:
        return np.hstack([found for (found,) in self._read([probe], values, count, False)])

    @cached_property
    def _surrogate(self) -> StressExpansion:
        return StressExpansion(self.system, partial(self._solver.stresses, self.points))

    def _point_modes(self, limit: Threshold) -> PointModes:
        probe, system = limit.probe, self.system
        peak = self.stress_peak(probe, self._surrogate.stresses).signed(probe.sign)
        level = limit.level if probe.offset is None else parse(self.symbols.at_mean(probe.offset))
        terms = BilinearTerms(system.amplitudes, level, system, self._surrogate)
        if probe.offset is None:
            return PointModes(peak, probe.sign, terms)
        return FieldLevelModes(peak, probe.sign, terms, probe.offset, self._at_points, probe.points)

    def _true_margins(self, limit: Threshold, u: Floats, points: Indices) -> Floats:
        """Of each sample's own point, which is an index among the probe's."""
        values, (distinct, own) = (
            self.symbols.values(self.symbols.smoothed.to_physical(u)),
            np.unique(points, return_inverse=True),
        )
        probe = replace(limit.probe, key=limit.probe.points[distinct].tobytes())
        found = np.hstack([each for (each,) in self._read([probe], values, len(u), True)])[own, np.arange(len(u))]
        return probe.sign * (limit.level(values) - found)

    def _corrected(self, limit: Threshold, points: Indices, beta: Floats, direction: Floats, most: int) -> Floats:
        if not len(self._surrogate.columns):
            return beta
        return on_true_surface(partial(self._true_margins, limit), points, beta, direction, most)

    def modes(self, limit: Threshold) -> KnownModes | None:
        searches = self._point_modes(limit)
        if limit.probe.take not in ("max", "min") or not searches.peak.is_convex:
            return None
        rough = self.nested_modes(limit, searches)
        if not rough or rough[0].where is None or not len(self._surrogate.columns):
            return KnownModes(rough, False)
        points, beta, direction = (np.array([getattr(m, key) for m in rough]) for key in ("where", "beta", "direction"))

        def margin(point: int, u: Floats) -> Floats:
            return np.nan_to_num(self._true_margins(limit, u, np.full(len(u), point)), nan=-np.inf)

        corrected = self._corrected(limit, points, beta, direction, self.cost_class.exploration // 32).tolist()
        modes = [
            Mode(b, m.direction, partial(margin, p), p, m.converged, True)
            for b, p, m in zip(corrected, points.tolist(), rough)
        ]
        return KnownModes(sorted(modes, key=lambda mode: mode.beta), False)

    def point_betas(self, limit: Threshold) -> Floats:
        found = self._point_modes(limit).searched(np.arange(len(limit.probe.points)))
        least = np.full(len(limit.probe.points), np.inf)
        most = self.cost_class.exploration // 4
        np.minimum.at(least, found.point, self._corrected(limit, found.point, found.beta, found.direction, most))
        return least

    def full_solution(self, values: Values) -> tuple[Floats, Floats, Floats]:
        batch = self.system.solvable(values, 1)[0]
        displacements, reactions, _ = self.system.solve(batch, self.solver)
        return displacements, reactions, self.points.stresses(self.system.elasticity(batch), displacements)

    @property
    def pattern_reactions(self) -> Floats:
        return self.system.reactions(self.system.unit_loads, self._solver.full.solve(self.system.unit_loads))

    def verified(self, u: Floats, failing: int) -> Approximation | None:
        if (checked := self._solver.verified(u, failing)) is None:
            vars(self).pop("_surrogate", None)
            self._bounds.clear()
        return checked

    def solver_report(self, evaluations: int) -> SolverReport:
        return SolverReport(self._solver.current.name, evaluations, None)
