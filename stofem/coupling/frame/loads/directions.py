"""The direction in which one component of a load acts on members."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.frame.spans.inner_loads import Effect
from stofem.fem.frame.topology import Axes


@dataclass(frozen=True)
class ForceDirection:
    axes: str  # "global", "member" or "projected"
    axis: int  # 0 for x or along the member, 1 for y or to its left

    def vectors(self, cos: Floats, sin: Floats) -> Floats:
        """(2, ...) in x and y, for members with these direction cosines."""
        zero = np.zeros(cos.shape)
        if self.axes == "member":
            return np.array([[cos, sin], [-sin, cos]][self.axis])
        if self.axes == "projected":  # each component is per length of the projection at right angles to it
            return np.array([[np.abs(sin), zero], [zero, np.abs(cos)]][self.axis])
        return np.array([[zero + 1, zero], [zero, zero + 1]][self.axis])

    def effects(self, axes: Axes, members: Indices) -> dict[Effect, Floats]:
        """(members, samples or 1) of a unit load."""
        cos = axes.cos[members]
        sin = axes.sin[members]
        along, across = Axes(axes.length[members], cos, sin).local(*self.vectors(cos, sin))
        return {"along": along, "across": across}


@dataclass(frozen=True, eq=False)
class Sense:
    """Of a moment, a strain or a curvature, which has a sign but no direction."""

    effect: Effect
    signs: Floats | None = None  # (all members,) if they are not all positive

    def vectors(self, cos: Floats, sin: Floats) -> Floats:
        """It has no resultant."""
        return np.zeros((2, *cos.shape))

    def effects(self, axes: Axes, members: Indices) -> dict[Effect, Floats]:
        if self.signs is None:
            return {self.effect: np.ones((len(members), 1))}
        return {self.effect: self.signs[members, None]}


Direction = ForceDirection | Sense
