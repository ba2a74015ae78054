"""The criterion of a `pointwise` check on a frame: a margin that the user has written."""

from collections.abc import Mapping

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.frame.checks.criterion import SectionCriterion
from stofem.coupling.frame.checks.stretches import Stretches
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.setup import FrameSetup
from stofem.model.formulas.branches import ways_to_fail
from stofem.model.formulas.expressions import Expression, composed, parse
from stofem.model.formulas.separation import switches
from stofem.model.schema.responses import SECTION_FORCES

# A fibre's stress is uniaxial, so the other principal stress is zero.
_FIBRE_STRESSES = {"sigma_x": "fibre", "sigma1": "max(fibre, 0)", "sigma2": "min(fibre, 0)", "von_mises": "abs(fibre)"}
_FIBRES = ("N / A + M / W", "N / A - M / W")
_SCANNED = 65  # positions on a stretch at which a switch that is not linear in the position is tried
_BISECTIONS = 36  # they find it to well within the distance at which its two sides are read


def _named(name: str) -> Expression:
    return Expression((name,), name)


# No model can write these names, so they never meet one of its own.
_SECTION = {name: _named(f"{name} of the section") for name in (*SECTION_FORCES, "A", "W")}


class WrittenMargin(SectionCriterion):
    def __init__(self, setup: FrameSetup, margin: Expression, quantities: Mapping[str, str], members: Indices) -> None:
        """`quantities` gives the name under which `margin` holds each force and stress."""
        symbols = setup.symbols
        self.label = f'the margin "{margin.text}"'
        self._positions = margin.names & symbols.positions
        own_names = sorted(margin.names.difference(quantities.values(), self._positions))
        of_members = {name: _in_members(setup, name, members) for name in own_names}
        self.names = frozenset(name for column in of_members.values() for entry in column for name in entry.names)
        if not quantities.keys().isdisjoint(_FIBRE_STRESSES):
            of_members[_SECTION["A"].text] = [section.area for section in setup.sections]
            of_members[_SECTION["W"].text] = [section.section_modulus or parse(0.0) for section in setup.sections]
        self._property_names = list(of_members)
        self.properties = [ExpressionRows(column, symbols) for column in of_members.values()]

        on_forces = _on_section_forces(margin, quantities)
        self._curves = {_SECTION[force].text: force for force in SECTION_FORCES} | {
            name: name for name in self._positions
        }
        self._ways = ways_to_fail(on_forces)
        self.way_count = len(self._ways)
        forces = self._curves.keys() - self._positions
        self._switches = [switch for switch in switches(on_forces, self._positions) if switch.names.isdisjoint(forces)]

    def _value(self, formula: Expression, stretches: Stretches, positions: Floats) -> Floats:
        values = dict(zip(self._property_names, stretches.properties))
        for name in formula.names.intersection(self._curves):
            values[name] = stretches.at(self._curves[name], positions)
        return np.broadcast_to(formula(values), positions.shape)

    def margins(self, stretches: Stretches, positions: Floats, way: int) -> Floats:
        return self._value(self._ways[way], stretches, positions)

    def changes(self, stretches: Stretches) -> Floats:
        positions = np.empty((0, len(stretches.member)))
        for switch in self._switches:  # inner ones first, so that the kink of abs(s - a) < b shows both its jumps
            positions = np.vstack([positions, self._switching_positions(switch, stretches, positions)])
        return stretches.at("s", positions)

    def _switching_positions(self, switch: Expression, stretches: Stretches, known: Floats) -> Floats:
        """(switchings, stretches), with the stretch's low end where it has fewer than the others."""
        low = stretches.low
        width = stretches.high - low
        if switch.is_affine_in(self._positions):
            at_low, at_high = self._value(switch, stretches, np.array([low, stretches.high]))
            return (low + width * np.nan_to_num(at_low / (at_low - at_high)).clip(0, 1))[None]

        def side(of: Stretches, positions: Floats) -> Mask:
            return self._value(switch, of, positions) > 0

        scanned = np.sort(np.vstack([low + np.linspace(0, 1, _SCANNED)[:, None] * width, known]), axis=0)
        sides = side(stretches, scanned)
        switches_after = sides[1:] != sides[:-1]
        rows, columns = np.nonzero(switches_after)
        switching = stretches.selected(columns)
        before = scanned[rows, columns]
        after = scanned[rows + 1, columns]
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            is_before = side(switching, middle) == sides[rows, columns]
            before = np.where(is_before, middle, before)
            after = np.where(is_before, after, middle)
        ranks = np.cumsum(switches_after, axis=0)[rows, columns]
        positions = np.tile(low, (ranks.max(initial=0), 1))
        positions[ranks - 1, columns] = after
        return positions


def _in_members(setup: FrameSetup, name: str, members: Indices) -> list[Expression]:
    """What a name stands for in each member of the frame, of which only `members` are checked."""
    symbols = setup.symbols
    if not symbols.is_per_member(_named(name)):
        return [_named(name)] * len(setup.sections)
    column = [parse(0.0)] * len(setup.sections)
    for member in members:
        column[member] = symbols.of_member(_named(name), setup.layout.member_names[member])
    return column


def _on_section_forces(margin: Expression, quantities: Mapping[str, str]) -> Expression:
    """With stresses written out. A margin that has any is the lesser of its values at the two extreme fibres."""
    at_fibres = []
    for fibre in _FIBRES:
        stress = composed(fibre, **_SECTION)
        meanings = {}
        for quantity, name in quantities.items():
            meanings[name] = _SECTION.get(quantity) or composed(_FIBRE_STRESSES[quantity], fibre=stress)
        at_fibres.append(margin.substituted(meanings))
    one, other = at_fibres
    if one == other:
        return one
    return composed("min(one, other)", one=one, other=other)
