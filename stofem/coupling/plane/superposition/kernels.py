"""The compiled loops that find the largest value of each stress measure for a batch of samples."""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices, Mask

UNROLL = 6  # load amplitudes are padded with zeros to a multiple of this
# Samples worked on together, so that they stay in the fastest cache.
_BLOCK = 128
_RADIUS_BLOCK = 1024
# Samples are sorted into as many buckets as a byte can number. Half are for the common radii, below _MIDDLE_RADIUS.
_BUCKETS = 256
_MIDDLE_RADIUS = 4
_LARGEST_RADIUS = 500.0  # keeps an infinite radius inside the buckets
# No reordering of sums, so a point's value is the same to the last bit whichever other points are tested.
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nnan", "nsz"})
_strict = numba.njit(cache=True, nogil=True, error_model="numpy")


@_strict
def radii(amplitudes: Floats, centre: Floats, whitener: Floats) -> Floats:
    """(samples,) length of whitener @ (amplitudes - centre), for a lower triangular whitener; infinite if undefined."""
    count = amplitudes.shape[1]
    radius = np.zeros(count)
    coordinate = np.empty(_RADIUS_BLOCK)
    for start in range(0, count, _RADIUS_BLOCK):
        width = min(_RADIUS_BLOCK, count - start)
        squares = radius[start : start + width]
        for i in range(len(centre)):
            coordinate[:] = 0
            for j in range(i + 1):
                factor = whitener[i, j]
                offset = centre[j]
                row = amplitudes[j, start : start + width]
                for s in range(width):
                    coordinate[s] += factor * (row[s] - offset)
            for s in range(width):
                squares[s] += coordinate[s] * coordinate[s]
    for s in range(count):
        radius[s] = math.sqrt(radius[s]) if radius[s] < 1e300 else np.inf
    return radius


@_strict
def by_radius(radius: Floats) -> Indices:
    """An order that brings samples of like radius together: a counting sort."""
    bucket = np.empty(len(radius), np.uint8)
    starts = np.zeros(_BUCKETS + 1, np.int64)
    for s in range(len(radius)):
        bucket[s] = int(_BUCKETS * (1 - _MIDDLE_RADIUS / (_MIDDLE_RADIUS + min(radius[s], _LARGEST_RADIUS))))
    for s in range(len(radius)):
        starts[bucket[s] + 1] += 1
    starts = np.cumsum(starts)
    order = np.empty(len(radius), np.uint32)
    for s in range(len(radius)):
        order[starts[bucket[s]]] = s
        starts[bucket[s]] += 1
    return order


@numba.njit(inline="always")
def _six(row: Floats, first: int) -> tuple[float, float, float, float, float, float]:
    """As a tuple, which stays in registers through a loop over the samples."""
    return row[first], row[first + 1], row[first + 2], row[first + 3], row[first + 4], row[first + 5]


@numba.njit(inline="always")
def _dot(c: tuple[float, ...], z: Floats, s: int) -> float:
    return c[0] * z[0, s] + c[1] * z[1, s] + c[2] * z[2, s] + c[3] * z[3, s] + c[4] * z[4, s] + c[5] * z[5, s]


@_compiled
def _raise_to_maximum(
    rows: Floats, root: float, is_norm: bool, loads: Floats, width: int, parts: Floats, largest: Floats
) -> None:
    """Raises `largest` (samples,) to the value of each point of `rows`, for the first `width` samples of `loads`.

    `parts` (3, samples) is room for the sums m, a and b of a `StressMeasure`, over all but the last six loads.
    """
    last = rows.shape[2] - UNROLL
    # Whether m stands outside the root or inside it, as factors, since a branch would keep the loop from vectorising.
    outside = 1.0
    inside = 0.0
    if is_norm:
        outside = 0.0
        inside = 1.0
    for point in range(len(rows)):
        if last:
            parts[:] = 0
        for first in range(0, last, UNROLL):
            m_row = _six(rows[point, 0], first)
            a_row = _six(rows[point, 1], first)
            b_row = _six(rows[point, 2], first)
            six_loads = loads[first : first + UNROLL]
            for s in range(width):
                m = _dot(m_row, six_loads, s)
                a = _dot(a_row, six_loads, s)
                b = _dot(b_row, six_loads, s)
                parts[0, s] += m
                parts[1, s] += a
                parts[2, s] += b
        m_row = _six(rows[point, 0], last)
        a_row = _six(rows[point, 1], last)
        b_row = _six(rows[point, 2], last)
        six_loads = loads[last:]
        if last or is_norm:
            for s in range(width):
                m = parts[0, s] + _dot(m_row, six_loads, s)
                a = parts[1, s] + _dot(a_row, six_loads, s)
                b = parts[2, s] + _dot(b_row, six_loads, s)
                largest[s] = max(largest[s], outside * m + root * math.sqrt(a * a + b * b + inside * m * m))
        else:  # the usual case: a principal stress under at most six loads
            for s in range(width):
                a = _dot(a_row, six_loads, s)
                b = _dot(b_row, six_loads, s)
                largest[s] = max(largest[s], _dot(m_row, six_loads, s) + root * math.sqrt(a * a + b * b))


@_compiled
def maxima(
    rows: Floats,
    distance: Floats,
    starts: Indices,
    roots: Floats,
    is_norm: Mask,
    loads: Floats,
    radius: Floats,
    order: Indices,
) -> Floats:
    """(measures, samples) largest value over the points within each sample's radius; -inf if none is tested.

    Measure i owns `rows[starts[i] : starts[i + 1]]`, in ascending order of `distance` to failure. The amplitudes
    `loads` (loads, samples) are finite. Samples are taken in blocks along `order`, which share their largest radius.
    """
    count = loads.shape[1]
    result = np.full((len(roots), count), -np.inf)
    block = np.zeros((rows.shape[2], _BLOCK))
    parts = np.zeros((3, _BLOCK))
    largest = np.empty(_BLOCK)
    for start in range(0, count, _BLOCK):
        samples = order[start : start + _BLOCK]
        farthest = 0.0
        for s in range(len(samples)):
            farthest = max(farthest, radius[samples[s]])
        for load in range(len(loads)):
            for s in range(len(samples)):
                block[load, s] = loads[load, samples[s]]
        for measure in range(len(roots)):
            first = starts[measure]
            within = np.searchsorted(distance[first : starts[measure + 1]], farthest, side="right")
            if within:
                largest[:] = -np.inf
                tested = rows[first : first + within]
                _raise_to_maximum(tested, roots[measure], is_norm[measure], block, len(samples), parts, largest)
                for s in range(len(samples)):
                    result[measure, samples[s]] = largest[s]
    return result
