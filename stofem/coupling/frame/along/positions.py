"""A point on each of some members, which moves with a random distance or with random coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.stretches import Stretch
from stofem.errors import AnalysisWarning, InputError
from stofem.model.formulas.expressions import Expression, Values

_ROUNDED_LENGTH = 1e-3  # a distance may pass an end by this share, since a sloping member's length is written rounded
_AT_AN_END = 1e-9
_RADII = np.linspace(0, 7, 141)  # in standard deviations; a probability of 1e-12 lies at the last
_MOST_RAYS = 12


def member_lengths(points: Floats, ends: Indices) -> Floats:
    """(members, samples or 1) for coordinates (nodes, 2, samples or 1)."""
    return np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)


@dataclass(frozen=True, eq=False)
class Position:
    """As a share of each member's length. One that would leave its member stays at the end."""

    layout: FrameLayout
    members: Indices
    mean: Floats  # (members,)
    distance: Expression | None = None  # from the first node; None if the share is the same in every sample

    @classmethod
    def at_distance(cls, layout: FrameLayout, members: Indices, written: float | str, key: str) -> "Position":
        distance = layout.symbols.formula(written)
        mean = layout.symbols.at_mean(distance)
        shares = mean / layout.lengths[members]
        for member in members[(shares < -_ROUNDED_LENGTH) | (shares > 1 + _ROUNDED_LENGTH)]:
            raise InputError(
                f"{key} = {mean:.9g} lies outside member {layout.member_names[member]}, whose length is "
                f"{layout.lengths[member]:.9g}. Give a distance from its first node, between 0 and that length."
            )
        shares[shares < _AT_AN_END] = 0
        shares[shares > 1 - _AT_AN_END] = 1
        if layout.symbols.random_names(distance) or layout.coordinate_rows.is_random:
            return cls(layout, members, shares, distance)
        return cls(layout, members, shares)

    @classmethod
    def at_starts(cls, layout: FrameLayout, stretches: list[Stretch]) -> "Position":
        members, starts, _ = zip(*stretches)
        return cls(layout, np.array(members), np.array(starts))

    @classmethod
    def at_ends(cls, layout: FrameLayout, stretches: list[Stretch]) -> "Position":
        members, _, ends = zip(*stretches)
        return cls(layout, np.array(members), np.array(ends))

    def of(self, row: int) -> "Position":
        """On just one of its members."""
        return Position(self.layout, self.members[[row]], self.mean[[row]], self.distance)

    @property
    def is_random(self) -> bool:
        return self.distance is not None

    @cached_property
    def ends(self) -> Indices:
        return self.layout.ends[self.members]

    def __call__(self, values: Values, points: Floats) -> Floats:
        """(members,) if it is fixed, and otherwise (members, samples or 1)."""
        if self.distance is None:
            return self.mean
        return (self.distance(values) / member_lengths(points, self.ends)).clip(0, 1)

    def _unclipped(self, u: Floats) -> Floats:
        """(members, samples) at points `u` (samples, variables) in standard normal space."""
        assert self.distance is not None
        symbols = self.layout.symbols
        values = symbols.values(symbols.joint.to_physical(u))
        lengths = member_lengths(self.layout.sampled_points(values, len(u)), self.ends)
        return np.broadcast_to(self.distance(values) / lengths, (len(lengths), len(u)))

    @np.errstate(all="ignore")
    def warnings(self, key: str) -> list[AnalysisWarning]:
        """If it can leave a member, judged along its steepest direction and along the variables that move it most."""
        if self.distance is None:
            return []
        unit = np.eye(self.layout.symbols.joint.dimension)
        slopes = np.nan_to_num(self._unclipped(unit) - self._unclipped(-unit))
        steepest = slopes[np.abs(slopes).sum(axis=1).argmax()]
        strongest = np.argsort(-np.abs(slopes).max(axis=0))[:_MOST_RAYS]
        rays = np.vstack([steepest / (np.linalg.norm(steepest) or 1), unit[strongest]])
        u = _RADII[:, None, None] * np.vstack([rays, -rays])
        shares = self._unclipped(u.reshape(-1, len(unit))).reshape(len(self.members), len(_RADII), -1)
        is_off = np.asarray(((shares < -_ROUNDED_LENGTH) | (shares > 1 + _ROUNDED_LENGTH)).any(axis=2))
        if not is_off.any():
            return []
        nearest = is_off.any(axis=0).argmax()
        name = self.layout.member_names[self.members[is_off[:, nearest].argmax()]]
        message = (
            f'{key} = "{self.distance.text}" lies outside member {name} with a probability of roughly '
            f"{ndtr(-_RADII[nearest]):.1g}. There it is taken at the nearer end, and no neighbouring member gets "
            "the load. Bound the variable, or make sure that this is what you mean."
        )
        return [AnalysisWarning("load-off-member", message)]
