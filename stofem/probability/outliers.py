"""Measurements that lie too far from the others, such as a code for a gap or a value in the wrong unit."""

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats, Indices, Mask
from stofem.probability.fitting import Fit

_FALSE_ALARM = 0.002  # on each side
_SIMULATIONS = 10_000  # puts twenty beyond each fence
# A gap this many times the range of the other values is rare even in a tail as heavy as the Frechet's.
_WIDE_GAP = 3
_FEWEST_FOR_A_GAP = 10  # distinct values; the range of fewer is too often small by chance
_MOST_GAP_CODES = 2  # on each side
# What loggers and weather services write for no value: -99, 999.9, the ends of 16 bits, and so on.
_NINES = [float("9" * digits + tail) for digits in range(2, 8) for tail in ("", ".9", ".99", ".999")]
_USUAL_CODES = np.array([0, -1, -9, -32768, 32767, 65535, *_NINES, *np.negative(_NINES)])
_CODE_APART = 1.5  # standard deviations; an extreme is seldom that far from the next value and also just such a number


def gap_codes(values: Floats, unit: float = 1.0) -> Mask:
    """(values,) that are usual codes for a gap when written in `unit`, and stand apart from all the others."""
    is_code = np.isclose(values[:, None], _USUAL_CODES * unit, rtol=1e-12, atol=0).any(axis=1)
    rest = values[~is_code]
    distinct = np.unique(rest)
    if len(distinct) < 2:
        return np.zeros(len(values), dtype=bool)
    apart = max(_CODE_APART * rest.std(ddof=1), 2 * np.diff(distinct).min())  # rounding alone leaves a step
    return is_code & ((values < distinct[0] - apart) | (values > distinct[-1] + apart))


def outliers(values: Floats, fit: Fit | None, unit: float = 1.0) -> Indices:
    """The values that do not belong with the rest; without a `fit`, those that would not under any family.

    A gross error spoils the fit, under which sound values then look odd too. So only the grossest kind is given.
    """
    gross = beyond_a_gap(values)
    if fit is None:
        return np.flatnonzero(gap_codes(values, unit) | gross)
    codes = gap_codes(values, unit) & (fit.censoring == 0)
    if codes.any():
        return np.flatnonzero(codes | gross)
    fenced_out = outlying(fit)
    if (gross & fenced_out).any():
        return np.flatnonzero(gross)
    return np.flatnonzero(fenced_out)


@np.errstate(all="ignore")
def outlying(fit: Fit) -> Mask:
    """(values,) beyond fences that a whole sample of the fitted family would hardly ever pass.

    The fences are multiples of the interquartile range from the median, which outliers do not move. The multiples
    are simulated; they do not depend on the fitted parameters, except for the gamma's shape.
    """
    values = fit.unrounded()
    count = len(fit.values)
    ranks = np.array([0, count // 4, count // 2, count - 1 - count // 4, count - 1])
    # Uniform order statistics are cumulative sums of exponential spacings over their total.
    spacings = np.random.default_rng(0).gamma(np.diff([-1, *ranks, count]), size=(_SIMULATIONS, len(ranks) + 1))
    levels = spacings.cumsum(axis=1)[:, :-1] / spacings.sum(axis=1, keepdims=True)
    simulated = fit.marginal.from_score(ndtri(levels))
    if fit.family.is_positive:
        values = np.log(np.maximum(values, fit.values.min() / 2))
        simulated = np.log(np.maximum(simulated, np.finfo(float).tiny))
    least, lower, median, upper, largest = simulated.T
    below = np.quantile((median - least) / (upper - lower), 1 - _FALSE_ALARM)
    above = np.quantile((largest - median) / (upper - lower), 1 - _FALSE_ALARM)
    _, lower, median, upper, _ = np.sort(values)[ranks]
    if upper == lower:
        return np.zeros(count, dtype=bool)
    limits = fit.values
    if fit.family.is_positive:
        limits = np.log(limits)
    values = np.where(fit.censoring == 0, values, limits)  # a censored value is far out only if its limit is
    too_low = (values < median - below * (upper - lower)) & (fit.censoring <= 0)
    too_high = (values > median + above * (upper - lower)) & (fit.censoring >= 0)
    return too_low | too_high


@np.errstate(over="ignore")
def beyond_a_gap(values: Floats) -> Mask:
    """(values,) cut off from the rest by a gap far wider than their range. This assumes no family."""
    distinct = np.unique(values)
    apart = np.zeros(len(values), dtype=bool)
    if len(distinct) < _FEWEST_FOR_A_GAP:
        return apart
    for low in range(_MOST_GAP_CODES + 1):
        for high in range(_MOST_GAP_CODES + 1):
            rest = distinct[low : len(distinct) - high]
            first, last = rest[[0, -1]]
            floor = first - _WIDE_GAP * (last - first)
            ceiling = last + _WIDE_GAP * (last - first)
            if first > 0:  # a positive quantity may well have a long upper tail
                ceiling = last * (last / first) ** _WIDE_GAP
            if (distinct < floor).sum() == low and (distinct > ceiling).sum() == high:
                apart |= (values < floor) | (values > ceiling)
    return apart
