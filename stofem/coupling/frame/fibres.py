"""The elastic stress N / A ± M / W along the two extreme fibres of members."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.states import FrameStates
from stofem.fem.frame.elastic import FrameState, MemberForces, Polynomial, value_at
from stofem.fem.frame.fibre_stresses import stress_ranges
from stofem.model.formulas.expressions import Values, parse

_EQUAL_STRESS = 1e-9  # a relative difference that is only rounding


def _fibre_stresses(forces: MemberForces, rows: Indices, area: Floats, section_modulus: Floats) -> list[Polynomial]:
    direct = [term / area for term in (*forces.polynomial("N", rows), 0)]  # padded to a parabola
    bending = [term / section_modulus for term in forces.polynomial("M", rows)]
    return [[n + side * m for n, m in zip(direct, bending)] for side in (1, -1)]


class ExtremeFibres:
    def __init__(self, states: FrameStates) -> None:
        self.states = states
        setup = states.setup
        self._area = setup.area
        moduli = [section.section_modulus or parse(np.nan) for section in setup.sections]
        self._section_modulus = ExpressionRows(moduli, setup.symbols)

    def _forces_and_sections(
        self, members: Indices, state: FrameState | None, values: Values, count: int
    ) -> tuple[MemberForces, Indices, Floats, Floats]:
        """Forces, the members' rows in them, and their areas and section moduli."""
        area = self._area.of(members, values, count)
        section_modulus = self._section_modulus.of(members, values, count)
        if state is None:
            return self.states.forces_in(members, values, count), np.arange(len(members)), area, section_modulus
        return state.forces, members, area, section_modulus

    def ranges(self, members: Indices, state: FrameState | None, values: Values, count: int) -> tuple[Floats, Floats]:
        """(members, samples) the least and the greatest stress in each. A superposed frame needs no `state`."""
        return stress_ranges(*self._forces_and_sections(members, state, values, count))

    def stresses(self, members: Indices, values: Values, count: int) -> list[Polynomial]:
        """A parabola for each fibre, with coefficients (members, samples)."""
        state = self.states.unless_superposed(values, count)
        return _fibre_stresses(*self._forces_and_sections(members, state, values, count))

    def paired_stresses(self, members: Indices, values: Values) -> list[Polynomial]:
        """The same with coefficients (1, samples), for member `members[i]` of a superposed frame in sample i."""
        area = self._area.paired(members, values)
        section_modulus = self._section_modulus.paired(members, values)
        return _fibre_stresses(self.states.paired_forces(members, values), np.arange(1), area, section_modulus)

    @np.errstate(all="ignore")
    def worst_positions(self, members: Indices, sign: int, values: Values, count: int) -> Floats:
        """(members, samples) where `sign` times the stress is greatest, as a share of the length."""
        shape = (len(members), count)
        positions = []
        stresses = []
        for fibre in self.stresses(members, values, count):
            vertex = np.nan_to_num(-fibre[1] / (2 * fibre[2]), nan=0.5).clip(0, 1)
            # The middle comes first, so that it stands for a stress that is the same all along.
            for position in (0.5, 0.0, 1.0, vertex):
                positions.append(np.broadcast_to(position, shape))
                stresses.append(np.broadcast_to(sign * value_at(fibre, position), shape))
        rounding = _EQUAL_STRESS * np.abs(stresses).max(axis=0)
        is_worst = np.array(stresses) >= np.max(stresses, axis=0) - rounding
        return np.choose(is_worst.argmax(axis=0), positions)
