"""The chain of members that a train travels along, and the phases of its passage."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from stofem.arrays import Floats, Indices, Mask

_SHORTEST_PHASE = 1e-8  # of the whole travel; a shorter one lies between two events that are one but for rounding


@dataclass(frozen=True, eq=False)
class Phase:
    """A stretch of the travel in which no axle passes a node or a cut. Its progress runs from 0 to 1."""

    axles: Indices  # (axles,) those that are on the route
    members: Indices  # the member under each
    start: Floats  # where each stands at first, as a share of that member from its first node
    end: Floats

    def shares(self, progress: Floats) -> Floats:
        """(axles, positions) at `progress` (positions,)."""
        return self.start[:, None] + np.outer(self.end - self.start, progress)


_TRAIN_AWAY = Phase(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Route:
    """Arrays (members,) in order from one end. A chainage is a distance along the route from that end."""

    members: Indices
    is_reversed: Mask  # drawn against the route
    lengths: Floats

    @cached_property
    def node_chainages(self) -> Floats:
        return np.append(0, np.cumsum(self.lengths))

    @property
    def length(self) -> float:
        return float(self.node_chainages[-1])

    def phase(self, start: Floats, end: Floats) -> Phase:
        """In which the axles move between two sets of chainages (axles,)."""
        middle = (start + end) / 2
        axles = np.flatnonzero((middle > 0) & (middle < self.length))
        legs = np.searchsorted(self.node_chainages, middle[axles]) - 1
        along = (np.array([start, end])[:, axles] - self.node_chainages[legs]) / self.lengths[legs]
        first, last = np.where(self.is_reversed[legs], 1 - along, along)
        return Phase(axles, self.members[legs], first, last)

    def phases(self, offsets: Floats, cuts: list[tuple[int, float]]) -> list[Phase]:
        """The train away, and then its passage facing each way.

        `offsets` (axles,) are distances along the train. Each of `cuts` is a member and a share of its length.
        """
        leg_of = {member: leg for leg, member in enumerate(self.members.tolist())}
        events = list(self.node_chainages)
        for member, share in cuts:
            if member in leg_of:
                leg = leg_of[member]
                along = np.where(self.is_reversed[leg], 1 - share, share)
                events.append(self.node_chainages[leg] + along * self.lengths[leg])
        facings = [offsets]
        if np.ptp(offsets):
            facings.append(-offsets)
        phases = [_TRAIN_AWAY]
        for facing in facings:
            stops = np.unique(np.subtract.outer(events, facing))
            for start, end in pairwise(stops):
                phase = self.phase(start + facing, end + facing)
                if len(phase.axles) and end - start > _SHORTEST_PHASE * np.ptp(stops):
                    phases.append(phase)
        return phases
