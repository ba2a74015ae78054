"""Rays from the origin of standard normal space into the tails of single variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import orth
from scipy.special import log_ndtr

from stofem.arrays import Floats
from stofem.probability.joint import JointDistribution

_DISTANCES = np.arange(2.0, 9)  # at which a continuous variable is fixed; 8 has a probability of 6e-16
_MOST_JUMPS = 8  # values of a discrete variable on each side of its median: about as many as `_DISTANCES`
_JUMP_GRID = 1601  # points from 0 to 8 on which the jumps of a discrete variable are located
_PAST_JUMP = 0.005  # one step of that grid, so that rounding cannot put an anchor back before its jump
_MOST_PAIRS = 10  # of jumps that are tried together; only the likeliest pairs can matter
_OFF_ORIGIN = -1e-6  # the origin itself lies on the jump of a variable with two even chances


@dataclass(frozen=True, eq=False)
class Ray:
    """Points ever farther from the origin. A search from one of these anchors leaves some variables fixed."""

    anchors: Floats  # (anchors, variables)
    log_p: Floats  # (anchors,) the logarithm of the probability of being at least that far out
    fixed: Floats  # (variables, directions) an orthonormal basis of what a search may not change
    is_discrete: bool

    def free_part(self, u: Floats) -> Floats:
        """`u` (..., variables) without its components in the fixed directions."""
        return u - u @ self.fixed @ self.fixed.T


def tail_rays(joint: JointDistribution, columns: list[int]) -> Iterator[Ray]:
    """The origin alone; a ray into each tail of the variables in `columns`; and pairs of discrete variables.

    Discrete variables are fixed on every ray, since they have no gradient.
    """
    discrete = [column for column in columns if joint.marginals[column].discrete]
    origin = np.full((1, joint.dimension), _OFF_ORIGIN)
    yield Ray(origin, np.zeros(1), _basis(joint, discrete), is_discrete=True)

    first_jumps = []  # a discrete variable's column, and the standard normal variate at which it leaves its median
    for column in columns:
        is_discrete = column in discrete
        for sign in (1, -1):
            distances = _DISTANCES
            if is_discrete:
                distances = _jumps(joint, column, sign)
                if not len(distances):
                    continue
                first_jumps.append((column, sign * distances[0]))
            anchors = np.outer(sign * distances, joint.root[column])
            yield Ray(anchors, log_ndtr(-distances), _basis(joint, [*discrete, column]), is_discrete)

    pairs = []
    for (first_column, first_variate), (second_column, second_variate) in combinations(first_jumps, 2):
        if first_column != second_column:
            pairs.append(([first_column, second_column], np.array([first_variate, second_variate])))
    pairs.sort(key=lambda pair: np.hypot(*pair[1]))
    for pair_columns, variates in pairs[:_MOST_PAIRS]:
        anchor = np.linalg.lstsq(joint.root[pair_columns], variates)[0]
        log_p = log_ndtr(-abs(variates[0])) + log_ndtr(-abs(variates[1]))
        yield Ray(anchor[None], np.array([log_p]), _basis(joint, discrete), is_discrete=True)


def _basis(joint: JointDistribution, columns: list[int]) -> Floats:
    """(variables, directions) spanning the moves in standard normal space that change the variables in `columns`."""
    directions = joint.root[columns].T
    if not columns:
        return directions
    return orth(directions)


def _jumps(joint: JointDistribution, column: int, sign: int) -> Floats:
    """The distances, toward the tail with this `sign`, just beyond which a discrete variable takes another value."""
    distances = np.linspace(0, _DISTANCES[-1], _JUMP_GRID)
    values = joint.marginals[column].from_score(sign * distances)
    jumps = distances[1:][np.diff(values) != 0]
    if len(jumps) > _MOST_JUMPS:
        jumps = jumps[np.linspace(0, len(jumps) - 1, _MOST_JUMPS).round().astype(int)]
    return jumps + _PAST_JUMP
