"""`moment`: the same anticlockwise moment on each of some nodes, or at a point inside each of some members."""

from collections.abc import Sequence

from stofem.arrays import Indices
from stofem.coupling.frame.layout import FrameLayout, node_dofs
from stofem.coupling.frame.loads.directions import Direction, Sense
from stofem.coupling.frame.loads.force import PointForce
from stofem.errors import InputError
from stofem.fem.frame.topology import Frame
from stofem.model.schema.loads import Load


class PointMoment(PointForce):
    key = "moment"
    mark = "moment"
    nodal_axes = ("rz",)
    jumping = ("M",)

    def directions(self, load: Load) -> Sequence[Direction]:
        return [Sense("moment")]

    def refuse_nodes(self, nodes: Indices, layout: FrameLayout, frame: Frame) -> None:
        pinned = nodes[~frame.active[node_dofs(nodes, "rz")]]
        if len(pinned):
            raise InputError(
                f"everything is pinned at {layout.node_names[pinned[0]]}, so a moment there finds a mechanism."
            )

    def refuse_members(self, members: Indices, layout: FrameLayout, frame: Frame) -> None:
        for bar in members[~frame.is_beam[members]]:
            raise InputError(f"{layout.member_names[bar]} is a pin-ended bar, so it takes no moment. Give it I.")
