"""Where the polynomials of a stretch's forces have their extremes and their zeros."""

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.frame.checks.stretches import Stretches
from stofem.fem.frame.spans.polynomials import highest_point, restricted, scaled, value_at

_ROUNDING = 1e-10  # of the lower terms
_BISECTIONS = 44  # they find a zero to well within the distance at which its two sides are read


def has_degree(pieces: Stretches, force: str, degree: int) -> Mask:
    """(pieces,) whether the force is a polynomial of at most that degree."""
    terms = np.abs(pieces.curves[force])
    return terms[degree + 1 :].sum(axis=0) <= _ROUNDING * terms[: degree + 1].sum(axis=0)


def moment_extremes(pieces: Stretches) -> Floats:
    """(2, pieces) the positions of the largest and of the least moment."""
    terms = pieces.curves["M"]
    if len(terms) != 3:
        moment = restricted(list(terms), pieces.low, pieces.high)
        shares = np.array([highest_point(scaled(moment, sign))[1] for sign in (1, -1)])
        return pieces.low + shares * (pieces.high - pieces.low)
    # A parabola has one extreme at the point nearest its vertex, and the other at the end farthest from it.
    vertex = np.nan_to_num(-terms[1] / (2 * terms[2]))
    return np.array([vertex.clip(pieces.low, pieces.high), np.where(vertex > pieces.middle, pieces.low, pieces.high)])


def zeros_of_moment(stretches: Stretches) -> Floats:
    """(zeros, stretches) positions from 0 to 1 that include every one at which the moment changes sign."""
    return _zeros(stretches.curves["M"])


def _zeros(terms: Floats) -> Floats:
    if len(terms) <= 3:
        constant, linear, square = np.vstack([terms, np.zeros((3 - len(terms), terms.shape[1]))])
        # The form that loses no digits when the square term is small.
        half = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * constant), linear)) / 2
        return np.nan_to_num(np.array([half / square, constant / half])).clip(0, 1)
    # A polynomial is monotone between the zeros of its slope.
    turns = np.sort(_zeros(terms[1:] * np.arange(1, len(terms))[:, None]), axis=0)
    before = np.vstack([np.zeros(terms.shape[1]), turns])
    after = np.vstack([turns, np.ones(terms.shape[1])])
    starts_positive = value_at(list(terms), before) > 0
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        is_before = (value_at(list(terms), middle) > 0) == starts_positive
        before = np.where(is_before, middle, before)
        after = np.where(is_before, after, middle)
    return after
