"""Failing points beside a design point, where the limit surface bends toward the origin.

Two skewed loads on one section give such a ridge. A density at the design point alone reaches it too seldom, and the
rare samples that do land there carry heavy weights.
"""

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.point_checks.design_points import Places
from stofem.reliability.core.problem import Mode

# How far aside a point is tried, and the rises in squared distance at which it is. A plane rises by the square of the
# offset, so it has no shoulders.
_TRIALS = ((2.5, (1.0, 2.5, 4.5)), (4.5, (2.0, 6.0, 10.0)))
_LEAST_ASIDE = 0.1  # the sine between a variable's ray and the design point, below which it leads nowhere new


@np.errstate(all="ignore")
def shoulders_of(mode: Mode, places: Places) -> list[Floats]:
    """Points (variables,), toward each of the variables of the mode's place."""
    rays = places.variable_rays(np.array([mode.where]))[:, 0]
    aside = rays - np.outer(rays @ mode.direction, mode.direction)
    lengths = np.linalg.norm(aside, axis=1)
    aside = (aside / lengths[:, None])[lengths > _LEAST_ASIDE]
    aside = np.vstack([aside, -aside])
    shoulders: list[Floats] = []
    for offset, rises in _TRIALS:
        if mode.beta <= offset or not len(aside):
            continue
        ahead = np.sqrt(mode.beta**2 + np.array(rises) - offset**2)
        points = ahead[:, None, None] * mode.direction + offset * aside  # (rises, rays, variables)
        fails = ~(mode.margin(points.reshape(-1, places.dimension)) >= 0).reshape(len(rises), -1)
        failing_rays = np.flatnonzero(fails.any(axis=0))
        shoulders += list(points[fails.argmax(axis=0)[failing_rays], failing_rays])
    return shoulders
