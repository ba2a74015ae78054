"""The part of a limit analysis's states that the inner loads give: the free N and M of each segment."""

from collections.abc import Sequence

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.frame.spans.free_beams import FreeBeams, free_beams, segments_for
from stofem.fem.frame.spans.polynomials import added, scaled
from stofem.fem.frame.spans.segments import SAME_POSITION, Segments
from stofem.fem.frame.topology import Axes, Frame, FrameLoads

_LEAST_TERMS = 3  # so that the parabola of a uniform load can be added to the polynomials


class FreeStates:
    """For some load cases, on segments that they share. Forces are in the `units` (2,) of N and of M."""

    def __init__(self, frame: Frame, axes: Axes, cases: Sequence[FrameLoads], units: Floats, count: int) -> None:
        self.segments = Segments.whole(len(frame.ends))
        self.terms = 0
        self.nodal = [np.zeros(1) for _ in cases]  # (dofs, samples) what the members pass to the nodes
        self._beams: list[FreeBeams] = []
        if inner := [load for case in cases for load in case.inner]:
            self.segments = segments_for(inner, len(frame.ends))
            for index, case in enumerate(cases):
                beams, end_forces = free_beams(case.inner, self.segments, axes.length, frame.is_beam, count)
                self.nodal[index] = frame.to_nodes(axes, end_forces)
                self._beams.append(beams)
            self.terms = max(_LEAST_TERMS, *(len(beams.curves[force]) for beams in self._beams for force in "NM"))

        table = np.zeros((len(cases), count, len(self.segments.owner), 2, self.terms))
        for index, beams in enumerate(self._beams):
            for force, name in enumerate("NM"):
                for power, term in enumerate(beams.curves[name]):
                    table[index, :, :, force, power] = term.T / units[force]
        self.states = table.reshape(len(cases), count, -1)
        self.is_curved = np.asarray(table[..., 2:].any(axis=(0, 1, 3, 4)))  # (segments,)

    def forces_at(self, state: Floats, segment: Indices, position: Floats) -> Floats:
        """(points, 2) the free N and M of one sample's `state`, at positions along the members."""
        start = self.segments.start[segment, 0]
        within = (position - start) / np.maximum(self.segments.end[segment, 0] - start, SAME_POSITION)
        coefficients = state.reshape(len(self.segments.owner), 2, self.terms)[segment]
        return (coefficients * within[:, None, None] ** np.arange(self.terms)).sum(axis=2)

    def combined(self, dead_factor: float, live_factor: float) -> FreeBeams | None:
        """The free beams under multiples of two cases, in the model's own units."""
        if not self._beams:
            return None
        dead, live = (beams.curves for beams in self._beams)
        curves = {name: added(scaled(dead[name], dead_factor), scaled(live[name], live_factor)) for name in dead}
        return FreeBeams(self.segments, curves)
