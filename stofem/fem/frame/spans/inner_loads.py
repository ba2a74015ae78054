"""Loads between the ends of members, other than a uniform one on a whole member.

A position is a share of the member's length from its first node. It is an array (members,) if it is fixed, and
(members, samples) if it may move. No member appears twice in one load.
"""

from dataclasses import dataclass
from typing import Literal

from stofem.arrays import Floats, Indices

# A force along the member or to its left, an anticlockwise moment, a free strain, or a free curvature with M's sign.
Effect = Literal["along", "across", "moment", "strain", "curvature"]


@dataclass(frozen=True, eq=False)
class PointLoad:
    """A force or a moment at one point of each of some members."""

    members: Indices
    position: Floats
    sizes: dict[Effect, Floats]  # (members, samples or 1)

    @property
    def cuts(self) -> list[Floats]:
        return [self.position]


@dataclass(frozen=True, eq=False)
class DistributedLoad:
    """A force per length, or a free deformation, whose intensity is a polynomial from each cut to the next."""

    members: Indices
    cuts: list[Floats]  # one more position than there are pieces, in order
    intensity: Floats  # (terms, pieces, members, samples or 1) in a position from 0 to 1 over each piece
    sizes: dict[Effect, Floats]  # (members, samples or 1) factors on the intensity


InnerLoad = PointLoad | DistributedLoad


def by_sample(position: Floats) -> Floats:
    """(members, samples or 1), whether it is fixed or not."""
    return position.reshape(len(position), -1)
