"""`strain` and `curvature`: how members would deform if nothing held them, as under temperature or shrinkage."""

from collections.abc import Sequence

import numpy as np

from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.loads.directions import Direction, Sense
from stofem.coupling.frame.loads.inner import DistributedShape
from stofem.coupling.frame.loads.line import LineLoad
from stofem.coupling.frame.stretches import Stretch, stretches_of
from stofem.errors import InputError
from stofem.fem.frame.topology import Frame
from stofem.model.schema.loads import Load


class ImposedShape(DistributedShape):
    is_imposed = True


class ImposedStrain(LineLoad):
    key = "strain"
    mark = "strain"
    shape = ImposedShape

    def directions(self, load: Load, layout: FrameLayout) -> Sequence[Direction]:
        return [Sense("strain")]


class ImposedCurvature(LineLoad):
    key = "curvature"
    mark = "curvature"
    shape = ImposedShape

    def directions(self, load: Load, layout: FrameLayout) -> Sequence[Direction]:
        """Sagging is positive, and has the sign of M only where the top is on the left."""
        return [Sense("curvature", np.where(layout.top_is_on_left, 1.0, -1.0))]

    def stretches(self, load: Load, layout: FrameLayout, frame: Frame) -> list[Stretch]:
        stretches = stretches_of(layout, load.on)
        for stretch in stretches:
            if not frame.is_beam[stretch.member]:
                name = layout.member_names[stretch.member]
                raise InputError(f"{name} is a pin-ended bar, so it takes no curvature. Leave it out, or give it I.")
        return stretches
