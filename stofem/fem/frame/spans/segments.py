"""Members cut where a load begins, ends or stands, so that every response is a polynomial on each segment.

The number of segments is the same in every sample, but their ends may move. A jump lies between the end of one segment
and the start of the next. A segment of no length repeats the values beside it, so it adds no extreme of its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.frame.spans.polynomials import Polynomial, largest, restricted

SAME_POSITION = 1e-12  # shares of a member's length that differ by less are rounding
_BESIDE_A_CUT = 1e-10  # where a diagram is read, to show both sides of a jump


@dataclass(frozen=True, eq=False)
class Segments:
    """In order along each of some members in turn. `start` and `end` are shares of the member's length."""

    owner: Indices  # (segments,) the row of its member, among those members
    start: Floats  # (segments, samples or 1)
    end: Floats

    @classmethod
    def whole(cls, member_count: int) -> "Segments":
        return cls(np.arange(member_count), np.zeros((member_count, 1)), np.ones((member_count, 1)))

    @classmethod
    def cut(cls, member_count: int, cuts: Iterable[tuple[Indices, Floats]]) -> "Segments":
        """Each of `cuts` has members and a position on each: (members,) if it is fixed, or else (members, samples)."""
        fixed = [np.column_stack([np.arange(member_count), np.zeros(member_count)])]
        moving = []
        for members, positions in cuts:
            if positions.ndim == 1:
                fixed.append(np.column_stack([members, positions])[positions < 1])
            else:
                moving.append((members, np.nan_to_num(positions)))
        distinct = np.unique(np.concatenate(fixed), axis=0)
        groups = [(distinct[:, 0].astype(np.int64), distinct[:, 1:]), *moving]
        count = max(positions.shape[1] for _, positions in groups)
        owner = np.concatenate([members for members, _ in groups])
        start = np.concatenate([np.broadcast_to(positions, (len(positions), count)) for _, positions in groups])
        order = np.lexsort((start, np.broadcast_to(owner[:, None], start.shape)), axis=0)
        start = np.take_along_axis(start, order, axis=0)
        owner = np.sort(owner)
        end = np.ones_like(start)
        is_followed = np.flatnonzero(owner[1:] == owner[:-1])
        end[is_followed] = start[is_followed + 1]
        return cls(owner, start, end)

    @cached_property
    def first(self) -> Indices:
        """(members + 1,) the first segment of each member, and then the number of segments."""
        return np.append(0, np.cumsum(np.bincount(self.owner)))

    def rows_of(self, members: Indices) -> tuple[Indices, Indices]:
        """The segments of some members, and for each the place of its member in `members`."""
        counts = self.first[members + 1] - self.first[members]
        owner = np.repeat(np.arange(len(members)), counts)
        offsets = self.first[members] - (np.cumsum(counts) - counts)
        return np.arange(len(owner)) + offsets[owner], owner

    def of(self, members: Indices) -> "Segments":
        rows, owner = self.rows_of(members)
        return Segments(owner, self.start[rows], self.end[rows])

    def split(self, whole: Polynomial) -> Polynomial:
        """Polynomials over whole members, as polynomials on the segments."""
        return restricted([term[self.owner] for term in whole], self.start, self.end)

    def greatest(self, table: Floats) -> Floats:
        """(members, samples) the greatest of each member's rows in `table` (segments, samples)."""
        if len(self.owner) == self.owner[-1] + 1:
            return table
        greatest = table[self.first[:-1]]
        for rows in self._later_rows:
            greatest[self.owner[rows]] = np.maximum(greatest[self.owner[rows]], table[rows])
        return greatest

    def largest(self, polynomial: Polynomial, windows: Floats | None = None) -> Floats:
        """(members, samples) the largest value along each member, or between the two shares in `windows` (members, 2).

        A window of no length takes both sides of a jump.
        """
        if windows is None:
            return self.greatest(largest(polynomial))
        low, high = windows[self.owner].T[:, :, None]
        overlap = np.minimum(high, self.end) - np.maximum(low, self.start)
        is_seen = overlap > np.where(low < high, SAME_POSITION, -SAME_POSITION)
        width = np.maximum(self.end - self.start, SAME_POSITION)
        seen = restricted(polynomial, ((low - self.start) / width).clip(0, 1), ((high - self.start) / width).clip(0, 1))
        return self.greatest(np.where(is_seen, largest(seen), -np.inf))

    @cached_property
    def _later_rows(self) -> list[Indices]:
        """The second segment of every member that has one, then the third, and so on."""
        counts = np.diff(self.first)
        return [self.first[:-1][counts > rank] + rank for rank in range(1, counts.max())]

    def integral(self, polynomial: Polynomial, length: Floats) -> tuple[Polynomial, Floats]:
        """Over the distance from the first node, and its value (members, samples) at the second."""
        width = (self.end - self.start) * length[self.owner]
        terms = [width * term / power for power, term in enumerate(polynomial, start=1)]
        gain = sum(terms, start=np.zeros(width.shape))
        at_start = np.zeros(gain.shape)
        for rows in self._later_rows:
            at_start[rows] = at_start[rows - 1] + gain[rows - 1]
        last = self.first[1:] - 1
        return [at_start, *terms], at_start[last] + gain[last]

    def values_at(self, polynomial: Polynomial, positions: Floats) -> Floats:
        """(members, positions) in one sample, at `positions` (positions,) or (members, positions).

        At a jump, it is the value beyond it.
        """
        members = len(self.first) - 1
        positions = np.broadcast_to(positions, (members, positions.shape[-1]))
        has_begun = self.start <= positions[self.owner]
        rows = self.greatest(np.where(has_begun, np.arange(len(self.owner))[:, None], 0))
        start = self.start[rows, 0]
        within = (positions - start) / np.maximum(self.end[rows, 0] - start, SAME_POSITION)
        return sum((term[rows, 0] * within**power for power, term in enumerate(polynomial)), np.zeros(rows.shape))

    def stations(self, positions: Floats) -> Floats:
        """(members, stations) in one sample: `positions` (positions,) and both sides of every cut, in order."""
        members = len(self.first) - 1
        cuts = np.ones((members, len(self._later_rows)))
        for column, rows in enumerate(self._later_rows):
            cuts[self.owner[rows], column] = self.start[rows, 0]
        given = np.broadcast_to(positions, (members, len(positions)))
        return np.sort(np.hstack([given, cuts - _BESIDE_A_CUT, cuts + _BESIDE_A_CUT]).clip(0, 1), axis=1)
