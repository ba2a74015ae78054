"""The range of stress in each member's extreme fibres, compiled because a large frame's run is little else."""

import numba
import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.frame.elastic import MemberForces


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _ranges(
    members: Indices, basic: Floats, along: Floats, across: Floats, length: Floats, area: Floats, modulus: Floats
) -> tuple[Floats, Floats]:
    """N / A ± M / W at both ends and at its crest. An array whose last axis has length one serves every sample."""
    count = max(basic.shape[2], area.shape[1], modulus.shape[1])
    least = np.empty((len(members), count))
    greatest = np.empty((len(members), count))
    for row, member in enumerate(members):
        for sample in range(count):
            k = min(sample, basic.shape[2] - 1)
            span = length[member, min(sample, length.shape[1] - 1)]
            per_area = 1 / area[row, min(sample, area.shape[1] - 1)]
            per_modulus = 1 / modulus[row, min(sample, modulus.shape[1] - 1)]
            axial_load = along[member, k] * span
            # M is first_moment + linear x + quadratic x².
            first_moment = basic[1, member, k]
            quadratic = across[member, k] * span**2 / 2
            linear = basic[2, member, k] - first_moment - quadratic
            low = np.inf
            high = -np.inf
            for per_moment in (per_modulus, -per_modulus):
                # The stress is a + b x + c x², for x from 0 to 1.
                a = (basic[0, member, k] + axial_load / 2) * per_area + per_moment * first_moment
                b = per_moment * linear - axial_load * per_area
                c = per_moment * quadratic
                crest = min(max(-b / (2 * c), 0.0), 1.0) if c else 0.0
                for stress in (a, a + b + c, a + (b + c * crest) * crest):
                    low = np.minimum(low, stress)  # unlike min, this keeps a NaN
                    high = np.maximum(high, stress)
            least[row, sample] = low
            greatest[row, sample] = high
    return least, greatest


def stress_ranges(forces: MemberForces, members: Indices, area: Floats, modulus: Floats) -> tuple[Floats, Floats]:
    """(members, samples) the least and the greatest stress.

    `area` and the section `modulus` are (members, samples or 1).
    """
    tables = (members, forces.basic, forces.along, forces.across, forces.length, area, modulus)
    # One kind of array, so that the kernel is compiled once.
    return _ranges(*(np.require(table, requirements=["C", "W"]) for table in tables))
