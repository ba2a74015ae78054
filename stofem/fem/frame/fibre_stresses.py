"""The range of stress in each member's extreme fibres, compiled because a large frame's run is little else."""

import numba
import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.frame.elastic import MemberForces


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _ranges(
    members: Indices, natural: Floats, along: Floats, across: Floats, length: Floats, area: Floats, modulus: Floats
) -> tuple[Floats, Floats]:
    count = max(natural.shape[2], area.shape[1], modulus.shape[1])
    least = np.empty((len(members), count))
    greatest = np.empty((len(members), count))
    for row, member in enumerate(members):
        for sample in range(count):
            k = min(sample, natural.shape[2] - 1)
            span = length[member, min(sample, length.shape[1] - 1)]
            per_area = 1 / area[row, min(sample, area.shape[1] - 1)]
            per_modulus = 1 / modulus[row, min(sample, modulus.shape[1] - 1)]
            total = along[member, k] * span
            bow = across[member, k] * span**2 / 2
            first = natural[1, member, k]
            slope = natural[2, member, k] - first - bow
            low = np.inf
            high = -np.inf
            for side in (per_modulus, -per_modulus):
                # The stress is a + b x + c x², for x from 0 to 1.
                a = (natural[0, member, k] + total / 2) * per_area + side * first
                b = side * slope - total * per_area
                c = side * bow
                crest = min(max(-b / (2 * c), 0.0), 1.0) if c else 0.0
                for stress in (a, a + b + c, a + (b + c * crest) * crest):
                    low = np.minimum(low, stress)  # unlike min, this keeps a NaN
                    high = np.maximum(high, stress)
            least[row, sample] = low
            greatest[row, sample] = high
    return least, greatest


def stress_ranges(forces: MemberForces, members: Indices, area: Floats, modulus: Floats) -> tuple[Floats, Floats]:
    """(members, samples) the least and the greatest stress. `area` and `modulus` are (members, samples or 1)."""
    tables = (members, forces.basic, forces.along, forces.across, forces.length, area, modulus)
    # One kind of array, so that the kernel is compiled once.
    return _ranges(*(np.require(table, requirements=["C", "W"]) for table in tables))
