"""`body`: a force per volume, such as self-weight."""

from stofem.arrays import Floats
from stofem.coupling.frame.loads.line import LineLoad, UniformShape
from stofem.fem.frame.topology import Axes


class PerVolumeShape(UniformShape):
    def per_length(self, amplitude: Floats, axes: Axes, area: Floats) -> Floats:
        return amplitude * area[self.members]


class BodyLoad(LineLoad):
    key = "body"
    shape = PerVolumeShape
