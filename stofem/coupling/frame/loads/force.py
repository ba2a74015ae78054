"""`force`: the same force on each of some nodes."""

from dataclasses import dataclass

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout, node_dofs
from stofem.coupling.frame.loads.base import GLOBAL_DIRECTIONS, LoadComponent, LoadKind, LoadShape, PlacedLoad
from stofem.fem.frame.topology import Axes, Frame, FrameLoads
from stofem.model.schema.loads import Load


@dataclass(frozen=True, eq=False)
class NodalShape(LoadShape):
    """A unit force or moment on each of some degrees of freedom."""

    table = "nodal"
    dofs: Indices

    def add_to(self, loads: FrameLoads, amplitude: Floats, axes: Axes, area: Floats) -> None:
        loads.nodal[self.dofs] += amplitude


class NodalForce(LoadKind):
    key = "force"

    def place(self, load: Load, layout: FrameLayout, frame: Frame) -> PlacedLoad:
        nodes = layout.nodes(load.on or ())
        components = [
            LoadComponent(amplitude, NodalShape(node_dofs(nodes, axis)), direction)
            for amplitude, axis, direction in zip(load.force or (), "xy", GLOBAL_DIRECTIONS)
        ]
        return PlacedLoad(components, layout.points[nodes])
