"""Moving failing points toward the origin where no slope can be trusted, as on the steps of a discrete variable."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.probability.joint import JointDistribution
from stofem.reliability.core.problem import Margin
from stofem.reliability.design_points.hlrf import hlrf_search, slopes_at

Fails = Callable[[Floats], Mask]  # (samples, variables) to whether the event happens at each

_BISECTIONS = 8
_PRUNING_ROUNDS = 36  # enough to single out three variables among two hundred
_MOST_AXES = 12  # each costs several calls, and a corner is seldom made by more
_OVERSHOOTS = np.array([1.0, 1.03, 1.1])


def to_boundary(margin: Margin, points: Floats) -> Floats:
    """Failing points moved toward the origin for as long as they fail."""
    safe, failing = np.zeros(len(points)), np.ones(len(points))
    for _ in range(_BISECTIONS):
        middle = (safe + failing) / 2
        fails = margin(middle[:, None] * points) < 0
        safe, failing = np.where(fails, safe, middle), np.where(fails, middle, failing)
    return failing[:, None] * points


def just_failing(margin: Margin, points: Floats) -> Floats:
    """Points near the surface, moved outward a little if they need it to fail. Those that still hold are lost."""
    trials = _OVERSHOOTS[:, None, None] * points
    fails = (margin(trials.reshape(-1, points.shape[1])) < 0).reshape(len(trials), -1)
    return trials[fails.argmax(axis=0), np.arange(len(points))][fails.any(axis=0)]


def pruned(fails: Fails, points: Floats, generator: np.random.Generator) -> Floats:
    """Failing points with the variables that their failure does not need set to zero, and the rest shrunk.

    This is group testing: each round tries a random share of a point's variables at once, and the share adapts.
    """
    points, share = points.copy(), np.full(len(points), 0.5)
    for done in range(_PRUNING_ROUNDS):
        in_use = np.maximum(np.count_nonzero(points, axis=1), 1)
        tried = generator.random(points.shape) < np.maximum(share, 1 / in_use)[:, None]
        factor = generator.uniform(0.5, 1, (len(points), 1)) if done % 4 == 3 else 0.0
        trials = np.where(tried, factor * points, points)
        still_fails = fails(trials)
        points[still_fails] = trials[still_fails]
        share = np.clip(share * np.where(still_fails, 1.4, 0.8), 0.05, 0.6)
    return points


def back_to_steps(joint: JointDistribution, points: Floats) -> Floats:
    """Points with each discrete variable's score moved toward zero, as far as the variable keeps its value."""
    points, values = points.copy(), joint.to_physical(points)
    for axis, marginal in enumerate(joint.marginals):
        if not marginal.discrete:
            continue
        trials = points.copy()
        inner = np.zeros(len(points))
        for _ in range(2 * _BISECTIONS):
            trials[:, axis] = (inner + points[:, axis]) / 2
            is_same = marginal.from_score(joint.scores(trials)[:, axis]) == values[:, axis]
            points[is_same, axis] = trials[is_same, axis]
            inner[~is_same] = trials[~is_same, axis]
    # A hair beyond the step, so that rounding and the steps of a gradient stay on it.
    return np.where([marginal.discrete for marginal in joint.marginals], 1.002 * points, points)


def with_steps_fixed(margin: Margin, points: Floats) -> Floats:
    """For each point that stands on a step, the nearest failing point with the variables that have no slope held.

    A free search would let those variables fall to zero, and so lose the event that they set off.
    """
    is_held = (slopes_at(margin, points, margin(points)) == 0) & (points != 0)
    on_step = is_held.any(axis=1) & ~is_held.all(axis=1)
    if not on_step.any():
        return points[:0]
    starts, is_held = points[on_step], is_held[on_step]

    def margins(free: Floats, tasks: Indices) -> Floats:
        return margin(np.where(is_held[tasks], starts[tasks], free))

    ends = hlrf_search(margins, np.where(is_held, 0, starts), most_iterations=15)
    free = np.where((ends.converged & (ends.beta < 0))[:, None], 0, ends.u)
    return just_failing(margin, np.where(is_held, starts, free))


def on_same_steps(margin: Margin, corners: Floats, design_points: Floats) -> Floats:
    """Failing points that join each of the corners' steps with as little of each design point as failure needs.

    An event that helps one way to fail, such as an impact, usually helps the others too.
    """
    is_held = (slopes_at(margin, corners, margin(corners)) == 0) & (corners != 0)
    _, distinct = np.unique(is_held, axis=0, return_index=True)
    joined = [corners[:0]]
    for index in distinct[is_held[distinct].any(axis=1)]:
        step = np.where(is_held[index], corners[index], 0)
        shifts = np.where(is_held[index], 0, design_points)
        shifts = shifts[margin(step + shifts) < 0]
        if len(shifts):
            joined.append(step + to_boundary(partial(_beside, margin, step), shifts))
    return np.vstack(joined)


def _beside(margin: Margin, step: Floats, shifts: Floats) -> Floats:
    return margin(step + shifts)


def along_axes(margin: Margin, points: Floats, rounds: list[list[float]]) -> Floats:
    """Failing points with their largest coordinates in turn moved toward zero, which needs no slope.

    Each of `rounds` is one call, which tries those shares of the way from the last safe value to the failing one.
    """
    points, rows = points.copy(), np.arange(len(points))
    largest = np.argsort(-np.abs(points), axis=1, kind="stable")[:, :_MOST_AXES]
    for axes in largest.T:
        safe = np.zeros(len(points))
        for shares in rounds:
            if not points[rows, axes].any():
                break
            trials = np.repeat(points[None], len(shares), axis=0)
            trials[:, rows, axes] = safe + np.outer(shares, points[rows, axes] - safe)
            fails = margin(trials.reshape(-1, points.shape[1])).reshape(len(shares), -1) < 0
            first = np.vstack([fails, np.ones(len(points), bool)]).argmax(axis=0)
            values = np.vstack([safe, trials[:, rows, axes], points[rows, axes]])
            safe, points[rows, axes] = values[first, rows], values[first + 1, rows]
    return to_boundary(margin, points)
