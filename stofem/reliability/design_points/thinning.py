"""Thinning a crowd of design points to those that differ and matter."""

import numpy as np
from scipy.special import log_ndtr

from stofem.arrays import Floats
from stofem.reliability.core.problem import Mode

# A mode this much less likely than the first cannot change a result.
LOG_NEGLIGIBLE_SHARE = np.log(1e-5)
# Design points that lie less far aside from each other describe one failure region.
_SAME_REGION = 0.3


def farthest_that_matters(nearest_beta: float) -> float:
    """The distance at which the normal density has fallen to a negligible share of that at `nearest_beta`."""
    return float(np.sqrt(max(nearest_beta, 0) ** 2 - 2 * LOG_NEGLIGIBLE_SHARE))


def spread_out(beta: Floats, directions: Floats, spacing: float) -> list[int]:
    """Indices, nearest first, of half-spaces that matter, each more than `spacing` aside from every nearer one.

    `beta` is (modes,), and `directions` (modes, variables) holds unit normals.
    """
    waiting = np.argsort(beta, kind="stable")
    if len(waiting):
        waiting = waiting[log_ndtr(-beta[waiting]) >= log_ndtr(-beta[waiting[0]]) + LOG_NEGLIGIBLE_SHARE]
    chosen = []
    while len(waiting):
        nearest = int(waiting[0])
        chosen.append(nearest)
        others = waiting[1:]
        chord = np.sqrt(np.maximum(2 - 2 * directions[others] @ directions[nearest], 0))
        waiting = others[chord * np.maximum(np.abs(beta[others]), 1) > spacing]
    return chosen


def thinned(modes: list[Mode], spacing: float) -> list[Mode]:
    """The modes that `spread_out` keeps."""
    beta = np.array([mode.beta for mode in modes])
    directions = np.array([mode.direction for mode in modes])
    return [modes[index] for index in spread_out(beta, directions, spacing)]


def distinct(modes: list[Mode]) -> list[Mode]:
    """The design points of a union: those that lie outside the half-space of every nearer one."""
    kept: list[Mode] = []
    for mode in thinned(modes, _SAME_REGION):
        if all(mode.point @ other.direction < other.beta for other in kept):
            kept.append(mode)
    return kept
