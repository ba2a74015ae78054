"""The search for design points, on many margins or starts at once.

Each step is that of Hasofer, Lind, Rackwitz and Fiessler, with its part along the surface scaled by a secant
estimate of the curvature, and a line search on a merit that does not depend on the margin's units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask

Margins = Callable[[Floats, Indices], Floats]  # points (m, variables) and the task of each (m,) to (m,)
Gradients = Callable[[Floats, Indices], Floats]  # the same to (m, variables)

_STEP = 1e-5
_DISTANCE_TOLERANCE = 1e-6
_ANGLE_TOLERANCE = 2e-4
_MOST_HALVINGS = 10


@dataclass(frozen=True, eq=False)
class HlrfResults:
    """Where each search ended."""

    u: Floats  # (tasks, variables)
    beta: Floats  # (tasks,) signed: negative where the origin lies on the failing side
    direction: Floats  # (tasks, variables) unit vectors toward failure
    converged: Mask


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)


def _differences(margins: Margins, u: Floats, tasks: Indices, value: Floats) -> Floats:
    """Forward differences, or backward ones where the margin ahead is undefined."""
    count, dimension = u.shape
    ahead = (u[:, None] + _STEP * np.eye(dimension)).reshape(-1, dimension)
    gradient = (margins(ahead, np.repeat(tasks, dimension)).reshape(count, dimension) - value[:, None]) / _STEP
    rows, axes = np.nonzero(~np.isfinite(gradient) & np.isfinite(value)[:, None])
    if len(rows):
        gradient[rows, axes] = (value[rows] - margins(u[rows] - _STEP * np.eye(dimension)[axes], tasks[rows])) / _STEP
    return gradient


@np.errstate(all="ignore")
def slopes_at(margin: Callable[[Floats], Floats], u: Floats, value: Floats) -> Floats:
    """(points, variables) the gradient of one margin, whose `value` at `u` is known."""
    return _differences(lambda points, _: margin(points), u, np.arange(len(u)), value)


@np.errstate(all="ignore")
def hlrf_search(
    margins: Margins,
    starts: Floats,
    gradients: Gradients | None = None,
    most_iterations: int = 100,
    farthest: float = 60.0,
) -> HlrfResults:
    """From each of `starts` (tasks, variables), seek the point of zero margin that is locally nearest the origin."""
    count = len(starts)
    u, active = starts.copy(), np.arange(count)
    value = margins(u, active)
    direction, converged = np.zeros_like(u), np.zeros(count, dtype=bool)
    last_u, last_along, stretch = u.copy(), np.zeros_like(u), np.ones(count)
    for _ in range(most_iterations):
        if not len(active := active[np.isfinite(value[active])]):
            break
        here = u[active]
        gradient = gradients(here, active) if gradients else _differences(margins, here, active, value[active])
        slope = np.linalg.norm(gradient, axis=1)
        toward = direction[active] = np.nan_to_num(-gradient / slope[:, None])
        gap, radius = value[active] / slope, np.linalg.norm(here, axis=1)
        along = here - _dot(here, toward)[:, None] * toward
        on_surface = np.abs(gap) <= _DISTANCE_TOLERANCE * np.maximum(radius, 1)
        done = on_surface & (np.linalg.norm(along, axis=1) <= _ANGLE_TOLERANCE * np.maximum(radius, 1))
        converged[active[done]] = True
        u[active[done]] += gap[done, None] * toward[done]

        moved = here - last_u[active]
        moved -= _dot(moved, toward)[:, None] * toward
        secant = _dot(moved, moved) / _dot(moved, along - last_along[active])
        # A negative secant means that the distance curves downward along the surface: stride on.
        renewed = np.clip(np.where(secant > 0, secant, 2 * stretch[active]), 0.01, 20)
        stretch[active] = np.where(np.isfinite(secant) & (np.abs(gap) < 0.3), renewed, 1)
        last_u[active], last_along[active] = here, along

        going = ~done & np.isfinite(gap) & (radius < farthest)
        step = (gap[:, None] * toward - stretch[active, None] * along)[going]
        active = _advance(margins, u, value, active[going], step, toward[going], slope[going])
    return HlrfResults(u, _dot(u, direction), direction, converged)


@np.errstate(all="ignore")
def with_stalled_resolved(margins: Margins, found: HlrfResults, at_origin: Floats) -> HlrfResults:
    """With an index for each search that did not converge: its distance if it stalled at the surface, else inf."""
    stalled = np.flatnonzero(~found.converged)
    if not len(stalled):
        return found
    side, radius = np.where(at_origin[stalled] < 0, -1, 1), np.linalg.norm(found.u[stalled], axis=1)
    crossed = ~(side * margins(1.02 * found.u[stalled], stalled) >= 0) & (radius > 0)
    beta, direction = found.beta.copy(), found.direction.copy()
    beta[stalled] = side * np.where(crossed, radius, np.inf)
    direction[stalled] = found.u[stalled] * (side / (radius + 1e-300))[:, None]
    return HlrfResults(found.u, beta, direction, found.converged)


def _advance(
    margins: Margins, u: Floats, value: Floats, tasks: Indices, step: Floats, toward: Floats, slope: Floats
) -> Indices:
    """Move `u` and `value` in place by as much of each step as lowers the merit; return the tasks that moved."""
    here, gap = u[tasks], value[tasks] / slope
    radius = np.linalg.norm(here, axis=1)
    share = np.minimum(np.maximum(radius, 3) / np.linalg.norm(step, axis=1), 1)
    penalty = 2 * np.maximum(radius, np.abs(_dot(here, toward) + gap)) + 1
    merit = 0.5 * radius**2 + penalty * np.abs(gap)
    descent = _dot(here, step) - penalty * np.abs(gap)
    pending = np.arange(len(tasks))
    for _ in range(_MOST_HALVINGS):
        trial = here[pending] + share[pending, None] * step[pending]
        for correcting in (False, True):
            if not len(pending):
                return tasks
            reached = margins(trial, tasks[pending])
            trial_merit = 0.5 * _dot(trial, trial) + penalty[pending] * np.abs(reached) / slope[pending]
            good = trial_merit <= merit[pending] + 1e-4 * share[pending] * descent[pending]
            u[tasks[pending[good]]], value[tasks[pending[good]]] = trial[good], reached[good]
            pending, trial, reached = pending[~good], trial[~good], reached[~good]
            if not correcting:  # a good step along a curved surface leaves it, so return to it before judging
                excess = np.nan_to_num(
                    reached / slope[pending] - (1 - share[pending]) * gap[pending], posinf=0, neginf=0
                )
                trial = trial + np.clip(excess, -1, 1)[:, None] * toward[pending]
        share[pending] /= 3
    return np.delete(tasks, pending)
