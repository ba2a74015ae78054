"""`moment`: the same anticlockwise moment on each of some nodes."""

from stofem.coupling.frame.layout import FrameLayout, node_dofs
from stofem.coupling.frame.loads.base import GLOBAL_DIRECTIONS, LoadComponent, LoadKind, PlacedLoad
from stofem.coupling.frame.loads.force import NodalShape
from stofem.errors import InputError
from stofem.fem.frame.topology import Frame
from stofem.model.schema.loads import Load


class NodalMoment(LoadKind):
    key = "moment"

    def place(self, load: Load, layout: FrameLayout, frame: Frame) -> PlacedLoad:
        assert load.moment is not None
        nodes = layout.nodes(load.on or ())
        rotations = node_dofs(nodes, "rz")
        pinned = nodes[~frame.active[rotations]]
        if len(pinned):
            raise InputError(
                f"everything is pinned at {layout.node_names[pinned[0]]}, so a moment there finds a mechanism."
            )
        # A moment's mark keeps its sense in the sign of x.
        component = LoadComponent(load.moment, NodalShape(rotations), GLOBAL_DIRECTIONS[0])
        return PlacedLoad([component], layout.points[nodes], mark="moment")
