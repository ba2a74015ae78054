"""The highest point of a polynomial of any degree on 0 to 1.

A derivative is monotone between the roots of the next one, so working down from the linear one brackets every root.
"""

import numba
import numpy as np

from stofem.arrays import Floats

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
_ROOT_TOLERANCE = 1e-13
_MOST_STEPS = 60  # enough for bisection alone to reach the tolerance


@_compiled
def _value_and_slope(coefficients: Floats, terms: int, x: float) -> tuple[float, float]:
    value = 0.0
    slope = 0.0
    for power in range(terms - 1, -1, -1):
        slope = slope * x + value
        value = value * x + coefficients[power]
    return value, slope


@_compiled
def _root(coefficients: Floats, terms: int, low: float, high: float, is_rising: bool) -> float:
    """By Newton's method, with bisection where a step would leave the bracket."""
    x = (low + high) / 2
    for _ in range(_MOST_STEPS):
        value, slope = _value_and_slope(coefficients, terms, x)
        if (value > 0) == is_rising:
            high = x
        else:
            low = x
        following = x - value / slope
        if not low <= following <= high:
            following = (low + high) / 2
        if abs(following - x) < _ROOT_TOLERANCE:
            return following
        x = following
    return x


@_compiled
def crest(coefficients: Floats, scratch: Floats) -> tuple[float, float]:
    """The greatest value and its position, for coefficients of rising powers. `scratch` is (2, terms)."""
    derivative = scratch[0]
    roots = scratch[1]
    root_count = 0
    for order in range(len(coefficients) - 2, 0, -1):
        terms = len(coefficients) - order
        binomial = 1.0
        for power in range(terms):
            derivative[power] = binomial * coefficients[power + order]
            binomial *= (power + order + 1) / (power + 1)
        roots[root_count] = 1.0
        brackets = root_count + 1
        root_count = 0
        low = 0.0
        at_low = derivative[0]
        for bracket in range(brackets):
            high = roots[bracket]
            at_high = _value_and_slope(derivative, terms, high)[0]
            if (at_low > 0) != (at_high > 0):
                roots[root_count] = _root(derivative, terms, low, high, at_high > 0)
                root_count += 1
            low = high
            at_low = at_high
    roots[root_count] = 0.0
    position = 1.0
    greatest = _value_and_slope(coefficients, len(coefficients), position)[0]  # a NaN stays
    for index in range(root_count + 1):
        value = _value_and_slope(coefficients, len(coefficients), roots[index])[0]
        if value > greatest:
            greatest = value
            position = roots[index]
    return greatest, position


@_compiled
def crests(polynomials: Floats) -> Floats:
    """(2, polynomials) the greatest values and their positions, for coefficients (polynomials, terms)."""
    table = np.empty((2, len(polynomials)))
    scratch = np.empty((2, polynomials.shape[1]))
    for row in range(len(polynomials)):
        table[0, row], table[1, row] = crest(polynomials[row], scratch)
    return table
