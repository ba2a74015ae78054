"""Stretches of members on which the forces are smooth, each in one sample, as flat arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.states import FrameStates
from stofem.fem.frame.elastic import MemberForces
from stofem.fem.frame.spans.polynomials import value_at
from stofem.model.formulas.expressions import Values
from stofem.model.schema.responses import SECTION_FORCES

_SHORTEST = 1e-9  # as a share of the member; a shorter stretch lies between two cuts that are one but for rounding


@dataclass(frozen=True, eq=False)
class Stretches:
    """Each lies in one segment of a member. A position is a share of that segment, and runs from `low` to `high`."""

    member: Indices  # (stretches,)
    low: Floats
    high: Floats
    curves: dict[str, Floats]  # (terms, stretches) polynomials of N, V, M, s, x, y, and the "share" of the member
    properties: Floats  # (properties, stretches) the criterion's own

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    def at(self, quantity: str, positions: Floats) -> Floats:
        """(..., stretches) one of the `curves`, at `positions` of that shape."""
        return value_at(list(self.curves[quantity]), positions)

    def selected(self, rows: Indices) -> "Stretches":
        curves = {name: curve[:, rows] for name, curve in self.curves.items()}
        return Stretches(self.member[rows], self.low[rows], self.high[rows], curves, self.properties[:, rows])

    def cut(self, distances: Floats) -> tuple["Stretches", Indices]:
        """The pieces between `distances` s (cuts, stretches) that have a length, and the stretch of each."""
        start, length = self.curves["s"]
        cuts = np.clip(np.nan_to_num((distances - start) / length), self.low, self.high)
        ends = np.vstack([self.low, np.sort(cuts, axis=0), self.high])
        has_length: Mask = np.diff(ends, axis=0) * self.curves["share"][1] > _SHORTEST
        if not len(distances) and has_length.all():
            return self, np.arange(len(self.member))
        parents, ranks = np.nonzero(has_length.T)
        return replace(self.selected(parents), low=ends[ranks, parents], high=ends[ranks + 1, parents]), parents


def _assembled(
    member: Indices, tables: dict[str, Sequence[Floats]], flattened: Callable[[Floats], Floats]
) -> Stretches:
    curves = {name: np.array([flattened(term) for term in terms]) for name, terms in tables.items()}
    properties = curves.pop("properties").reshape(-1, len(member))
    return Stretches(member, np.zeros(len(member)), np.ones(len(member)), curves, properties)


def position_curves(start: Floats, end: Floats, first: Floats, second: Floats) -> dict[str, Sequence[Floats]]:
    """For segments from the share `start` to `end` of members that run from `first` to `second` (2, ...)."""
    span = second - first
    lines = {"share": (0.0, 1.0), "s": (0.0, np.hypot(*span)), "x": (first[0], span[0]), "y": (first[1], span[1])}
    return {name: [origin + start * rise, (end - start) * rise] for name, (origin, rise) in lines.items()}


class FrameStretches:
    """Reads whole segments from the frame's solution. A segment is a row of the frame's `mean_segments`."""

    def __init__(self, states: FrameStates, properties: Sequence[ExpressionRows]) -> None:
        self.states = states
        self.properties = properties

    def _tables(self, members: Indices, values: Values, count: int) -> tuple[Indices, dict[str, Sequence[Floats]]]:
        """The member of each segment of `members`, and the terms (segments, samples or 1) of every curve."""
        states = self.states
        forces: MemberForces
        if states.is_superposed:
            forces = states.forces_in(members, values, count)
            rows = np.arange(len(members))
        else:
            forces = states(values, count).forces
            rows = members
        segments = forces.segments(rows)
        member = members[segments.owner]
        first, second = states.setup.points(values, count)[states.setup.frame.ends[member].T].swapaxes(1, 2)
        tables = position_curves(segments.start, segments.end, first, second)
        tables |= {force: forces.polynomial(force, rows) for force in SECTION_FORCES}
        tables["properties"] = [rows.of(member, values, count) for rows in self.properties]
        return member, tables

    def of_members(self, members: Indices, values: Values, count: int) -> Stretches:
        """Every segment of `members` in every sample, flattened from (segments, samples)."""
        member, tables = self._tables(members, values, count)
        shape = (len(member), count)
        return _assembled(np.repeat(member, count), tables, lambda table: np.broadcast_to(table, shape).ravel())

    def paired(self, segments: Indices, values: Values) -> Stretches:
        """`segments[i]` in sample i."""
        states = self.states
        count = len(segments)
        mean_segments = states.mean_segments
        member = mean_segments.owner[segments]
        if not states.is_superposed:
            members = np.unique(member)
            rows = np.searchsorted(mean_segments.rows_of(members)[0], segments)
            of_rows, tables = self._tables(members, values, count)
            shape = (len(of_rows), count)
            return _assembled(member, tables, lambda table: np.broadcast_to(table, shape)[rows, np.arange(count)])
        first, second = states.setup.layout.points[states.setup.frame.ends[member].T].swapaxes(1, 2)
        tables = position_curves(mean_segments.start[segments, 0], mean_segments.end[segments, 0], first, second)
        forces = states.paired_forces(segments, values)
        tables |= {force: forces.polynomial(force, np.arange(1)) for force in SECTION_FORCES}
        tables["properties"] = [rows.paired(member, values) for rows in self.properties]
        return _assembled(member, tables, lambda table: np.broadcast_to(table, (1, count))[0])
