"""Where the failures of a region typically lie, when that is much nearer than its design point.

A design point has every variable that does not drive it at the median. Among many skewed variables that is far from
typical, since their sum lies near the sum of their means, and the region can be thousands of times likelier than its
distance suggests. The design point of the margin averaged over the usual scatter has no such fault.
"""

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.problem import Margin
from stofem.reliability.design_points.hlrf import hlrf_search, slopes_at

_PAIRS = 4  # of opposite draws in the average, in which whatever is linear cancels exactly
_NOTABLE_GAIN = 0.4  # a density at the design point still samples a region well that is nearer by less than this
_ITERATIONS = 6  # a sampling centre need not be exact


@np.errstate(all="ignore")
def typical_point(margin: Margin, point: Floats, on_step: bool, generator: np.random.Generator) -> Floats | None:
    """For a design point, or a corner if `on_step`. None if the point itself is typical enough."""
    held = np.zeros(len(point), dtype=bool)
    if on_step:
        held = (slopes_at(margin, point[None], margin(point[None]))[0] == 0) & (point != 0)
    free = np.where(held, 0, point)
    radius = np.linalg.norm(free)
    if radius <= _NOTABLE_GAIN:
        return None
    direction = free / radius
    draws = generator.standard_normal((_PAIRS, len(point))) * ~held
    draws = np.vstack([draws, -draws])
    across = draws - np.outer(draws @ direction, direction)
    if not np.median(margin(point - _NOTABLE_GAIN * direction + across)) < 0:
        return None

    def averaged(u: Floats, _: object) -> Floats:
        scattered = np.where(held, point, u)[:, None] + draws
        return margin(scattered.reshape(-1, len(point))).reshape(len(u), -1).mean(axis=1)

    ended = hlrf_search(averaged, free[None], most_iterations=_ITERATIONS)
    nearer = ended.u[0] if ended.beta[0] > 0 else 0 * free
    return np.where(held, point, nearer) if np.linalg.norm(nearer) < radius else None
