"""Which side of a member is its top. Sagging compresses the top."""

import numpy as np

from stofem.arrays import Floats, Indices, Mask

# A member meant to lie at 45 degrees counts as steep, however the last digits of its coordinates were rounded.
_SLOPE_ROUNDING = 1e-6


def top_is_on_left(points: Floats, ends: Indices) -> Mask:
    """(members,) for mean coordinates (nodes, 2) and `ends` (members, 2), walking from the first node to the second.

    A member flatter than 45 degrees has its top upwards, and any other has it on the left. A positive M compresses the
    left side, so it sags where this is true and hogs elsewhere.
    """
    run, rise = (points[ends[:, 1]] - points[ends[:, 0]]).T
    is_flat = np.abs(rise) < np.abs(run) * (1 - _SLOPE_ROUNDING)
    return ~is_flat | (run > 0)
