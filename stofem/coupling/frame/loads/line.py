"""`line`: a uniform force per length on whole members, in global axes."""

from dataclasses import dataclass, replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.loads.base import GLOBAL_DIRECTIONS, LoadComponent, LoadKind, LoadShape, PlacedLoad
from stofem.fem.frame.topology import Axes, Frame, FrameLoads
from stofem.model.schema.loads import Load

# (arrows, 2) the weights of a member's two nodes in the places of its arrows, which keep clear of the joints.
_ARROW_WEIGHTS = np.array([[1 - position, position] for position in (0.1, 0.3, 0.5, 0.7, 0.9)])


@dataclass(frozen=True, eq=False)
class UniformShape(LoadShape):
    table = "line"
    members: Indices
    axis: int  # 0 for x, 1 for y

    def per_length(self, amplitude: Floats, axes: Axes, area: Floats) -> Floats:
        """The force per length: (samples,), or (members, samples) if the members differ."""
        return amplitude

    def add_to(self, loads: FrameLoads, amplitude: Floats, axes: Axes, area: Floats) -> None:
        loads.line[self.axis][self.members] += self.per_length(amplitude, axes, area)

    def acts_inside(self, member: int) -> bool:
        return member in self.members

    def by_member(self) -> dict[int, LoadShape] | None:
        return {member: replace(self, members=np.array([member])) for member in self.members.tolist()}


class LineLoad(LoadKind):
    key = "line"
    shape: type[UniformShape] = UniformShape

    def place(self, load: Load, layout: FrameLayout, frame: Frame) -> PlacedLoad:
        members = layout.members(load.on)
        components = [
            LoadComponent(amplitude, self.shape(members, axis), GLOBAL_DIRECTIONS[axis])
            for axis, amplitude in enumerate(getattr(load, self.key))
        ]
        arrows = _ARROW_WEIGHTS @ layout.points[layout.ends[members]]
        return PlacedLoad(components, arrows.reshape(-1, 2))
