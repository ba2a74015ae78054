"""The elastic stress N / A ± M / W along the two extreme fibres of members."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.states import FrameStates
from stofem.fem.frame.elastic import FrameState, MemberForces
from stofem.fem.frame.fibre_stresses import stress_ranges
from stofem.fem.frame.spans.polynomials import Polynomial, added, highest_point, scaled, value_at
from stofem.fem.frame.spans.segments import Segments
from stofem.model.formulas.expressions import Values, parse

_EQUAL_STRESS = 1e-9  # a relative difference that is only rounding


def _fibre_stresses(
    forces: MemberForces, rows: Indices, area: Floats, section_modulus: Floats
) -> tuple[Segments, list[Polynomial]]:
    segments = forces.segments(rows)
    direct = [term / area[segments.owner] for term in forces.polynomial("N", rows)]
    bending = [term / section_modulus[segments.owner] for term in forces.polynomial("M", rows)]
    return segments, [added(direct, scaled(bending, side)) for side in (1, -1)]


class ExtremeFibres:
    def __init__(self, states: FrameStates) -> None:
        self.states = states
        setup = states.setup
        self._area = setup.area
        moduli = [section.section_modulus or parse(np.nan) for section in setup.sections]
        self._section_modulus = ExpressionRows(moduli, setup.symbols)

    def sections(self, members: Indices, values: Values, count: int) -> tuple[Floats, Floats]:
        """(members, samples or 1) the areas and the section moduli."""
        return self._area.of(members, values, count), self._section_modulus.of(members, values, count)

    def _forces_and_sections(
        self, members: Indices, state: FrameState | None, values: Values, count: int
    ) -> tuple[MemberForces, Indices, Floats, Floats]:
        """Forces, the members' rows in them, and their areas and section moduli."""
        area, section_modulus = self.sections(members, values, count)
        if state is None:
            return self.states.forces_in(members, values, count), np.arange(len(members)), area, section_modulus
        return state.forces, members, area, section_modulus

    def ranges(
        self, members: Indices, state: FrameState | None, values: Values, count: int, windows: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(members, samples) the least and the greatest stress in each, or in its row of `windows` (members, 2).

        A superposed frame needs no `state`.
        """
        forces, rows, area, section_modulus = self._forces_and_sections(members, state, values, count)
        if forces.free is None and windows is None:
            return stress_ranges(forces, rows, area, section_modulus)
        segments, fibres = _fibre_stresses(forces, rows, area, section_modulus)

        def largest(sign: int) -> Floats:
            one, other = (segments.largest(scaled(fibre, sign), windows) for fibre in fibres)
            return np.maximum(one, other)

        return -largest(-1), largest(1)

    def stresses(self, members: Indices, values: Values, count: int) -> tuple[Segments, list[Polynomial]]:
        """The members' segments, and a polynomial for each fibre, with coefficients (segments, samples)."""
        state = self.states.unless_superposed(values, count)
        return _fibre_stresses(*self._forces_and_sections(members, state, values, count))

    def paired_stresses(self, segments: Indices, values: Values) -> list[Polynomial]:
        """With coefficients (1, samples), for `segments[i]` of a superposed frame in sample i."""
        members = self.states.mean_segments.owner[segments]
        area = self._area.paired(members, values)[None]
        section_modulus = self._section_modulus.paired(members, values)[None]
        return _fibre_stresses(self.states.paired_forces(segments, values), np.arange(1), area, section_modulus)[1]

    @np.errstate(all="ignore")
    def worst_positions(self, members: Indices, sign: int, values: Values, count: int) -> Floats:
        """(members, samples) where `sign` times the stress is greatest, as a share of the length."""
        segments, fibres = self.stresses(members, values, count)
        shape = (len(segments.owner), count)
        positions = []
        stresses = []
        for fibre in fibres:
            _, vertex = highest_point(scaled(fibre, sign))
            # The middle comes first, so that it stands for a stress that is the same all along.
            for position in (0.5, 0.0, 1.0, vertex):
                positions.append(np.broadcast_to(position, shape))
                stresses.append(np.broadcast_to(sign * value_at(fibre, position), shape))
        rounding = _EQUAL_STRESS * np.abs(stresses).max(axis=0)
        is_worst = np.array(stresses) >= np.max(stresses, axis=0) - rounding
        within = np.choose(is_worst.argmax(axis=0), positions)
        along_member = segments.start + within * (segments.end - segments.start)
        worst = np.max(stresses, axis=0)
        return segments.greatest(np.where(worst < segments.greatest(worst)[segments.owner], 0, along_member))
