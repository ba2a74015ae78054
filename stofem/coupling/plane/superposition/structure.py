"""A plane model whose stiffness is fixed or only scaled. Each load pattern is solved once; a sample is their sum."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.amplitudes import Amplitudes, stacked
from stofem.coupling.plane.elastic.base import PlaneStructure
from stofem.coupling.plane.elastic.design_points import PointModes
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.elastic.system import PlaneSystem
from stofem.coupling.plane.superposition.reader import PeakReader
from stofem.coupling.structure.base import Probe, Reader, Threshold
from stofem.fem.linalg.solvers import SolverReport
from stofem.model.formulas.expressions import Expression, Values, composed, parse
from stofem.model.schema.model import STRESSES, Stress
from stofem.reliability.core.problem import FAST, KnownModes

# The powers of the modulus and of the thickness that scale each result of each kind of pattern.
_POWERS = {
    "displacement": {"force": (-1, -1), "area": (-1, 0), "displacement": (0, 0)},
    "stress": {"force": (0, -1), "area": (0, 0), "displacement": (1, 0)},
    "reaction": {"force": (0, 0), "area": (0, 1), "displacement": (1, 1)},
}


def is_only_scaled(system: PlaneSystem) -> bool:
    """Whether every modulus varies in proportion to every other, and so do the thicknesses; springs follow both."""
    materials, constants = system.setup.materials, system.symbols.constants

    def alike(expressions: list[Expression]) -> bool:
        return all(each.random_factors(constants) == expressions[0].random_factors(constants) for each in expressions)

    return (
        not system.has_fields
        and alike([parse(1.0), *(material.nu for material in materials)])
        and alike([material.E for material in materials])
        and alike([material.thickness for material in materials])
        and alike([materials[0].E.combined("*", materials[0].thickness), *system.loads.springs])
    )


def _result_of(quantity: str) -> str:
    return "stress" if quantity in STRESSES else "reaction" if quantity.startswith("reaction") else "displacement"


class FixedPlane(PlaneStructure):
    cost_class = FAST

    def __init__(self, system: PlaneSystem, stress: Stress, solver: str) -> None:
        super().__init__(system, stress, solver)
        self.amplitudes = {
            result: [self._scaled(pattern.amplitude, powers[pattern.kind]) for pattern in system.loads.patterns]
            for result, powers in _POWERS.items()
        }
        self._stresses: dict[object, Floats] = {}

    def _scaled(self, amplitude: Expression, powers: tuple[int, int]) -> Expression:
        first = self.setup.materials[0]
        for scale, power in zip((first.E, first.thickness), powers):
            if power and self.symbols.random_names(scale):
                formula = "a * (scale / mean)" if power > 0 else "a / (scale / mean)"
                amplitude = composed(formula, a=amplitude, scale=scale, mean=parse(self.symbols.at_mean(scale)))
        return amplitude

    @cached_property
    def _basis(self) -> tuple[Floats, Floats, SolverReport]:
        return self.system.solve(self.system.unit_loads, self.solver)

    @property
    def pattern_reactions(self) -> Floats:
        return self._basis[1]

    def _pattern_stresses(self, probe: Probe | None = None) -> Floats:
        points = self.points_of(probe) if probe else self.points
        if points not in self._stresses:
            self._stresses[points] = points.stresses(self.system.elasticity(self.system.mean), self._basis[0])
        return self._stresses[points]

    def peak_of(self, probe: Probe) -> StressMeasure:
        if probe.quantity in STRESSES:
            return self.stress_peak(probe, self._pattern_stresses(probe))
        table = self.pattern_reactions if probe.quantity.startswith("reaction") else self._basis[0]
        return StressMeasure.linear(table[2 * probe.points + "xy".index(probe.quantity[-1])])

    def reader(self, probes: Sequence[Probe], limits: Sequence[Threshold]) -> Reader:
        groups: dict[tuple[Expression, ...], list[int]] = {}
        for row, probe in enumerate(probes):
            groups.setdefault(tuple(self.amplitudes[_result_of(probe.quantity)]), []).append(row)
        readers = []
        for amplitudes, rows in groups.items():
            own = [probes[row] for row in rows]
            screened = [limit for limit in limits if limit.probe in own]
            readers.append((rows, PeakReader(own, screened, self.peak_of, amplitudes, self.symbols)))
        if len(readers) == 1 and not self.admissibility.random:
            return readers[0][1]

        def read(values: Values, count: int, sides_only: bool) -> Floats:
            table = np.empty((len(probes), count))
            for rows, reader in readers:
                table[rows] = reader(values, count, sides_only)
            table[:, self.admissibility.inadmissible(values, count)] = np.nan
            return table

        return read

    def point_values(self, probe: Probe, values: Values, count: int) -> Floats:
        found = self.peak_of(probe).everywhere(stacked(self.amplitudes[_result_of(probe.quantity)], values, count))
        found[:, self.admissibility.inadmissible(values, count)] = np.nan
        return found

    def _point_modes(self, limit: Threshold) -> PointModes:
        terms = Amplitudes([*self.amplitudes["stress"], limit.level], self.symbols)
        return PointModes(self.peak_of(limit.probe).signed(limit.probe.sign), limit.probe.sign, terms)

    def modes(self, limit: Threshold) -> KnownModes | None:
        probe, searches = limit.probe, self._point_modes(limit)
        if probe.take not in ("max", "min") or not searches.peak.is_convex:
            return None
        return KnownModes(self.nested_modes(limit, searches), searches.terms.is_linear)

    def point_betas(self, limit: Threshold) -> Floats:
        return self._point_modes(limit).betas()

    def full_solution(self, values: Values) -> tuple[Floats, Floats, Floats]:
        tables = {"displacement": self._basis[0], "reaction": self._basis[1], "stress": self._pattern_stresses()}
        displacements, reactions, stresses = (t @ stacked(self.amplitudes[key], values, 1) for key, t in tables.items())
        return displacements, reactions, stresses

    def solver_report(self, evaluations: int) -> SolverReport:
        return self._basis[2]
