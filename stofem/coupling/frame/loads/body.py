"""`body`: a force per volume, such as self-weight."""

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.loads.base import FrameSample
from stofem.coupling.frame.loads.inner import PerLength
from stofem.coupling.frame.loads.line import Extent, LineLoad


def _times_area(amplitude: Floats, sample: FrameSample, members: Indices) -> Floats:
    return amplitude * sample.area[members]


class BodyLoad(LineLoad):
    key = "body"

    def per_length(self, extents: list[Extent]) -> PerLength:
        return _times_area
