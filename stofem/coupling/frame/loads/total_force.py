"""`total_force`: a resultant, spread evenly over the length of some members."""

from stofem.arrays import Floats
from stofem.coupling.frame.loads.line import LineLoad, UniformShape
from stofem.fem.frame.topology import Axes


class SpreadShape(UniformShape):
    def per_length(self, amplitude: Floats, axes: Axes, area: Floats) -> Floats:
        return amplitude / axes.length[self.members].sum(axis=0)

    def by_member(self) -> None:
        """A resultant belongs to all of its members together."""


class TotalForce(LineLoad):
    key = "total_force"
    shape = SpreadShape
