"""Many polynomials at once, each in a position that runs from 0 to 1."""

from itertools import zip_longest

import numpy as np

from stofem.arrays import Floats
from stofem.fem.frame.spans.crest_kernel import crests

Polynomial = list[Floats]  # coefficients (segments, samples or 1) of rising powers of the position


def value_at(polynomial: Polynomial, position: Floats | float) -> Floats:
    value = polynomial[-1]
    for coefficient in reversed(polynomial[:-1]):
        value = value * position + coefficient
    return value


def added(first: Polynomial, second: Polynomial) -> Polynomial:
    return [a + b for a, b in zip_longest(first, second, fillvalue=np.zeros(1))]


def scaled(polynomial: Polynomial, factor: Floats | float) -> Polynomial:
    return [factor * term for term in polynomial]


def restricted(polynomial: Polynomial, start: Floats, end: Floats) -> Polynomial:
    """The stretch from `start` to `end`, in a position of its own that runs from 0 to 1."""
    width = end - start
    stretch = polynomial[-1:]
    for coefficient in reversed(polynomial[:-1]):  # Horner's rule, with start + width * t for the position
        stretch = added(scaled(stretch, start), [coefficient, *scaled(stretch, width)])
    return stretch


def highest_point(polynomial: Polynomial) -> tuple[Floats, Floats]:
    """(segments, samples) the largest value between the ends, and its position."""
    table = np.stack(np.broadcast_arrays(*polynomial), axis=-1)
    greatest, position = crests(np.ascontiguousarray(table.reshape(-1, len(polynomial))))
    return greatest.reshape(table.shape[:-1]), position.reshape(table.shape[:-1])


def largest(polynomial: Polynomial) -> Floats:
    """(segments, samples) the largest value between the ends, wherever it lies."""
    if len(polynomial) > 3:
        return highest_point(polynomial)[0]
    at_ends = np.maximum(polynomial[0], value_at(polynomial, 1.0))
    if len(polynomial) < 3:
        return at_ends
    curvature = 2 * polynomial[2]
    from_middle = (curvature * 0.5 + polynomial[1]) / np.where(curvature < 0, curvature, -np.inf)
    return np.maximum(at_ends, value_at(polynomial, np.clip(0.5 - from_middle, 0, 1)))
