"""The least margin along stretches of members, and where it is.

A stretch is cut where the criterion changes. Each piece is tried at evenly spaced stations, which include its ends and
the extremes of its moment. Every valley among those is then followed to its bottom.
"""

from dataclasses import replace

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.frame.checks.criterion import SectionCriterion
from stofem.coupling.frame.checks.stretches import Stretches
from stofem.fem.frame.spans.polynomials import highest_point, restricted, scaled

_INSIDE = 1e-10  # as a share of the member: an end is read this far in, so that it is on its own side of a jump
_BESIDE = 1e-5  # as a share of the piece: a station is the bottom of its valley if nothing this near is lower
_ROUNDING = 1e-14  # of the largest margin on the piece
_GOLDEN = (5**0.5 - 1) / 2
_GOLDEN_STEPS = 22  # they narrow two spacings of nine stations to less than `_BESIDE`


@np.errstate(all="ignore")
def worst_sections(criterion: SectionCriterion, stretches: Stretches, way: int, stations: int) -> tuple[Floats, Floats]:
    """(stretches,) the least margin of each, and its place as a share of the member.

    The margin is NaN if it is undefined anywhere, and infinite on a stretch of no length.
    """
    pieces, parents = stretches.cut(criterion.changes(stretches))
    inside = _INSIDE / pieces.curves["share"][1]
    pieces = replace(pieces, low=pieces.low + inside, high=pieces.high - inside)
    margins, positions = _least_on_pieces(criterion, pieces, way, stations)
    least = np.full(len(stretches.member), np.inf)
    np.minimum.at(least, parents, margins)
    shares = np.full(len(least), 0.5)
    governs = ~(margins > least[parents])
    shares[parents[governs]] = pieces.at("share", positions)[governs]
    return least, shares


def _stations(pieces: Stretches, count: int) -> Floats:
    """(stations, pieces) positions in order. The inner station nearest an extreme of the moment is moved onto it."""
    shares = np.repeat(np.linspace(0, 1, count)[:, None], len(pieces.low), axis=1)
    moment = restricted(list(pieces.curves["M"]), pieces.low, pieces.high)
    if len(moment) == 3:
        extremes = [-moment[1] / (2 * moment[2])]
    else:
        extremes = [highest_point(scaled(moment, sign))[1] for sign in (1, -1)]
    for extreme in extremes:
        columns = np.flatnonzero((extreme > _BESIDE) & (extreme < 1 - _BESIDE))
        nearest = np.rint(extreme[columns] * (count - 1)).astype(np.int64).clip(1, count - 2)
        shares[nearest, columns] = extreme[columns]
    return pieces.low + shares * (pieces.high - pieces.low)


def _least_on_pieces(criterion: SectionCriterion, pieces: Stretches, way: int, count: int) -> tuple[Floats, Floats]:
    """(pieces,) the least margin and its position."""
    critical = criterion.critical_positions(pieces)
    if critical is None or not critical[1].any():
        return _least_by_search(criterion, pieces, way, count)
    candidates, are_known = critical
    margins = criterion.margins(pieces, candidates, way)
    least = margins.min(axis=0)
    positions = candidates[0]
    for candidate, margin in zip(candidates[1:], margins[1:]):
        positions = np.where(margin == least, candidate, positions)
    unknown = np.flatnonzero(~are_known)
    if len(unknown):
        least[unknown], positions[unknown] = _least_by_search(criterion, pieces.selected(unknown), way, count)
    return least, positions


def _least_by_search(criterion: SectionCriterion, pieces: Stretches, way: int, count: int) -> tuple[Floats, Floats]:
    stations = _stations(pieces, count)
    margins = np.broadcast_to(criterion.margins(pieces, stations, way), stations.shape)
    every = np.arange(stations.shape[1])
    least = margins.min(axis=0)
    rounding = _ROUNDING * np.abs(np.where(np.isfinite(margins), margins, 0)).max(axis=0)
    # The middle stands for a margin that is the same all along.
    worst = np.where(margins[count // 2] <= least + rounding, count // 2, margins.argmin(axis=0))
    positions = stations[worst, every]

    is_valley = np.ones(stations.shape, dtype=bool)
    is_valley[1:] = margins[1:] < margins[:-1] - rounding
    is_valley[:-1] &= margins[:-1] <= margins[1:] + rounding
    rows, columns = np.nonzero(is_valley)
    valleys = pieces.selected(columns)
    beside = stations[rows, columns] + np.outer([-_BESIDE, _BESIDE], valleys.high - valleys.low)
    margins_beside = criterion.margins(valleys, beside.clip(valleys.low, valleys.high), way)
    goes_lower = ~(np.broadcast_to(margins_beside, beside.shape) >= margins[rows, columns] - rounding[columns])
    unsettled = np.flatnonzero(goes_lower.any(axis=0) & ~np.isnan(least[columns]))
    if not len(unsettled):
        return least, positions

    rows = rows[unsettled]
    columns = columns[unsettled]
    # The bottom lies on the side that goes lower, or on either if both do.
    goes_left, goes_right = goes_lower[:, unsettled]
    left = stations[np.maximum(rows - goes_left, 0), columns]
    right = stations[np.minimum(rows + goes_right, count - 1), columns]
    bottoms, at_bottoms = _golden_section(criterion, valleys.selected(unsettled), way, left, right)
    np.minimum.at(least, columns, bottoms)
    governs = bottoms == least[columns]
    positions[columns[governs]] = at_bottoms[governs]
    return least, positions


def _golden_section(
    criterion: SectionCriterion, pieces: Stretches, way: int, near: Floats, far: Floats
) -> tuple[Floats, Floats]:
    """(pieces,) a least margin between the positions `near` and `far`, and its position. It needs no slope."""
    best = far + _GOLDEN * (near - far)
    least = criterion.margins(pieces, best, way)
    for _ in range(_GOLDEN_STEPS):
        # `best` is always the golden point on the side of `near`, so the other golden point is tried.
        trial = near + _GOLDEN * (far - near)
        margins = criterion.margins(pieces, trial, way)
        is_lower = margins < least
        far_end = np.where(is_lower, far, near)
        near = np.where(is_lower, best, trial)
        far = far_end
        best = np.where(is_lower, trial, best)
        least = np.minimum(least, margins)
    return least, best
