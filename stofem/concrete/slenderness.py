"""When an isolated member may be checked to first order, by 5.8.3."""

import numpy as np

from stofem.arrays import Floats
from stofem.concrete.section import Section, Values

UNKNOWN_CREEP_FACTOR = 0.7  # A of 5.8.3.1(1), where the creep ratio is not known


def slenderness(section: Section, effective_length: Values) -> Floats:
    """lambda of (5.14), on the gross section."""
    return effective_length / np.sqrt(section.inertia / section.area)


def slenderness_limit(section: Section, axial: Values, moment_ratio: Values = 1.0) -> Floats:
    """lambda_lim of (5.13N), which is infinite with no compression.

    `moment_ratio` is r_m = M_01 / M_02, positive where both ends stretch the same side. It is 1 for an unbraced member,
    and for one whose moments come mainly from loads along it.
    """
    squash_load = section.area * section.fc
    omega = section.bar_areas.sum(axis=-1) * section.fy / squash_load
    relative_force = np.abs(np.minimum(axial, 0)) / squash_load
    with np.errstate(divide="ignore"):
        return 20 * UNKNOWN_CREEP_FACTOR * np.sqrt(1 + 2 * omega) * (1.7 - moment_ratio) / np.sqrt(relative_force)
