"""Where the failures of a region typically lie, when that is much nearer than its design point.

A design point has every variable that does not drive it at the median. Among many skewed variables that is far from
typical, since their sum lies near the sum of their means, and the region can be thousands of times likelier than its
distance suggests. The design point of the margin averaged over the usual scatter has no such fault.
"""

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.problem import Margin
from stofem.reliability.design_points.hlrf import hlrf_search
from stofem.reliability.design_points.nonsmooth import on_steps

_PAIRS = 4  # of opposite draws in the average, in which whatever is linear cancels exactly
_NOTABLE_GAIN = 0.4  # a density at the design point still samples a region well that is nearer by less than this
_ITERATIONS = 6  # a sampling centre need not be exact


@np.errstate(all="ignore")
def typical_point(margin: Margin, point: Floats, on_step: bool, generator: np.random.Generator) -> Floats | None:
    """For a design point (variables,), a non-smooth one if `on_step`. None if the point itself is typical enough."""
    is_fixed = np.zeros(len(point), dtype=bool)
    if on_step:
        is_fixed = on_steps(margin, point[None])[0]
    free = np.where(is_fixed, 0, point)
    radius = np.linalg.norm(free)
    if radius <= _NOTABLE_GAIN:
        return None
    direction = free / radius
    draws = generator.standard_normal((_PAIRS, len(point))) * ~is_fixed
    draws = np.vstack([draws, -draws])
    across = draws - np.outer(draws @ direction, direction)
    fails_notably_nearer = np.median(margin(point - _NOTABLE_GAIN * direction + across)) < 0
    if not fails_notably_nearer:
        return None

    def averaged_margin(u: Floats, _: object) -> Floats:
        scattered = np.where(is_fixed, point, u)[:, None] + draws
        return margin(scattered.reshape(-1, len(point))).reshape(len(u), -1).mean(axis=1)

    results = hlrf_search(averaged_margin, free[None], most_iterations=_ITERATIONS)
    typical = 0 * free
    if results.beta[0] > 0:
        typical = results.u[0]
    if np.linalg.norm(typical) < radius:
        return np.where(is_fixed, point, typical)
    return None
