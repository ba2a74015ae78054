"""Places that coordinates name inside members: points and stretches, as shares of the length at the mean."""

from typing import NamedTuple

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.structure.base import GivenPlace, resolve_place
from stofem.errors import InputError, listed
from stofem.fem.mesh.selection import Box

_SAME_COORDINATE = 2e-6  # as a share of the frame's size; a box holds what lies within half of this on either side
# An area that is drawn round some members takes in a little of their neighbours. More than this is no accident.
_NOTABLE_SHARE = 0.1


class Stretch(NamedTuple):
    member: int
    start: float
    end: float  # the same as `start`, for a point

    @property
    def is_whole(self) -> bool:
        return self.start == 0 and self.end == 1


def _clipped(layout: FrameLayout, box: Box) -> tuple[Floats, Floats]:
    """(members,) the shares at which each member enters and leaves the box. It misses if they are not in order."""
    first, second = layout.points[layout.ends.T]
    chord = second - first
    slack = _SAME_COORDINATE * layout.size
    is_parallel = np.abs(chord) <= slack
    to_bounds = (np.array([box.low, box.high])[:, None] - first) / np.where(is_parallel, 1, chord)
    is_beside = is_parallel & (np.abs(first - np.clip(first, box.low, box.high)) > slack / 2)
    start = np.where(is_parallel, 0, to_bounds.min(axis=0)).max(axis=1).clip(0, None)
    end = np.where(is_parallel, 1, to_bounds.max(axis=0)).min(axis=1).clip(None, 1)
    start[box.holds(first, layout.size)] = 0
    end[box.holds(second, layout.size)] = 1
    end[is_beside.any(axis=1)] = -1
    return start, end


def _stretches_in(layout: FrameLayout, box: Box) -> list[Stretch]:
    start, end = _clipped(layout, box)
    has_length = (end - start) * layout.lengths > 2 * _SAME_COORDINATE * layout.size
    return [Stretch(member, float(start[member]), float(end[member])) for member in np.flatnonzero(has_length).tolist()]


def points_in(layout: FrameLayout, part: str | Box) -> list[Stretch]:
    """Where a point or a line that holds no node and runs along no member meets members. Otherwise empty."""
    if isinstance(part, str) or not part.flat_axes or part.holds(layout.points, layout.size).any():
        return []
    if _stretches_in(layout, part):
        return []
    start, end = _clipped(layout, part)
    shares = (start + end) / 2
    first, second = layout.points[layout.ends.T]
    if len(part.flat_axes) == 2:
        shares = ((part.low - first) * (second - first)).sum(axis=1) / layout.lengths**2
    is_met = (shares > 0) & (shares < 1) & part.holds(first + shares[:, None] * (second - first), layout.size)
    members = np.flatnonzero(is_met).tolist()
    if len(members) > 1 and len(part.flat_axes) == 2:
        names = listed(layout.member_names[member] for member in members)
        raise InputError(f"{part} lies on each of the members {names}. Name one; for a load, add at.")
    return [Stretch(member, float(shares[member]), float(shares[member])) for member in members]


def _partial_stretches(layout: FrameLayout, part: str | Box) -> list[Stretch]:
    """What a box takes if it ends inside a member. An area that takes any whole member takes no stretches."""
    if isinstance(part, str) or len(part.flat_axes) == 2:
        return []
    stretches = _stretches_in(layout, part)
    if all(stretch.is_whole for stretch in stretches):
        return []
    if not part.flat_axes and len(layout.members_in(part)):
        return []
    return stretches


def _whole(members: Indices) -> list[Stretch]:
    return [Stretch(member, 0.0, 1.0) for member in members.tolist()]


def _merged(stretches: list[Stretch]) -> list[Stretch]:
    """In order, with overlaps counted once."""
    merged: list[Stretch] = []
    for stretch in sorted(stretches):
        if merged and merged[-1].member == stretch.member and stretch.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, stretch.end))
        else:
            merged.append(stretch)
    return merged


def stretches_of(layout: FrameLayout, place: GivenPlace | None) -> list[Stretch]:
    """The members of a place, or the parts of them that its coordinates take. Every member if there is no place."""
    if place is None:
        return _whole(layout.members(None))
    stretches = []
    for given, part in zip(place, resolve_place(place, layout.symbols)):
        stretches += _partial_stretches(layout, part) or _whole(layout.members([given]))
    return _merged(stretches)


def inner_windows(layout: FrameLayout, place: GivenPlace | None) -> list[Stretch]:
    """The points and stretches of a place, if any of them lies inside a member. Otherwise empty."""
    if place is None:
        return []
    inner = [
        points_in(layout, part) or _partial_stretches(layout, part) for part in resolve_place(place, layout.symbols)
    ]
    if not any(inner):
        return []
    windows = []
    for given, of_part in zip(place, inner):
        windows += of_part or _whole(layout.members([given]))
    return _merged(windows)


def members_cut_by_areas(layout: FrameLayout, place: GivenPlace | None) -> list[int]:
    """Those that an area takes whole or leaves out, although it ends well inside them."""
    members = []
    for part in resolve_place(place or (), layout.symbols):
        if isinstance(part, Box) and not part.flat_axes and not _partial_stretches(layout, part):
            stretches = _stretches_in(layout, part)
            members += [cut.member for cut in stretches if not cut.is_whole and cut.end - cut.start > _NOTABLE_SHARE]
    return members


def refuse_cut_by_area(layout: FrameLayout, place: GivenPlace | None) -> None:
    """For a foundation, which is per length, so that half a member more or less of it changes the answer."""
    for member in members_cut_by_areas(layout, place):
        name = layout.member_names[member]
        raise InputError(f"the area {layout.label(place)} ends inside member {name}. Put a node where it ends.")


def in_layers(stretches: list[Stretch]) -> list[list[Stretch]]:
    """Groups in none of which a member appears twice."""
    layers: dict[int, list[Stretch]] = {}
    seen: dict[int, int] = {}
    for stretch in stretches:
        seen[stretch.member] = seen.get(stretch.member, 0) + 1
        layers.setdefault(seen[stretch.member], []).append(stretch)
    return list(layers.values())
