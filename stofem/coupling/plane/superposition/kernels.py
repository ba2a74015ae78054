"""The compiled loop that finds peak values for a batch of samples."""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices, Mask

UNROLL = 6  # terms are padded with zeros to a multiple of this
_BLOCK = 128  # samples worked on together, so that they stay in the fastest cache
_BUCKETS = 256
# No reordering of sums, so a point's value is the same to the last bit whichever other points are tested.
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nnan", "nsz"})
_strict = numba.njit(cache=True, nogil=True, error_model="numpy")


@_strict
def radii(terms: Floats, centre: Floats, whitener: Floats) -> Floats:
    """(samples,) length of whitener @ (terms - centre), for a lower triangular whitener; infinite if undefined."""
    count = terms.shape[1]
    squares, part = np.zeros(count), np.empty(1024)
    for start in range(0, count, 1024):
        width = min(1024, count - start)
        total = squares[start : start + width]
        for i in range(len(centre)):
            part[:] = 0
            for j in range(i + 1):
                factor, offset, row = whitener[i, j], centre[j], terms[j, start : start + width]
                for s in range(width):
                    part[s] += factor * (row[s] - offset)
            for s in range(width):
                total[s] += part[s] * part[s]
    for s in range(count):
        squares[s] = math.sqrt(squares[s]) if squares[s] < 1e300 else np.inf
    return squares


@_strict
def by_radius(radius: Floats) -> Indices:
    """An order that brings samples of like radius together: a counting sort."""
    bucket = np.empty(len(radius), np.uint8)
    starts = np.zeros(_BUCKETS + 1, np.int64)
    for s in range(len(radius)):
        bucket[s] = int(_BUCKETS * (1 - 4 / (4 + min(radius[s], 500.0))))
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
    return row[first], row[first + 1], row[first + 2], row[first + 3], row[first + 4], row[first + 5]


@numba.njit(inline="always")
def _dot(c: tuple[float, ...], z: Floats, s: int) -> float:
    return c[0] * z[0, s] + c[1] * z[1, s] + c[2] * z[2, s] + c[3] * z[3, s] + c[4] * z[4, s] + c[5] * z[5, s]


@_compiled
def _raise_to_peak(
    rows: Floats, root: float, is_norm: bool, z: Floats, width: int, parts: Floats, best: Floats
) -> None:
    last = rows.shape[2] - UNROLL
    outside, inside = (0.0, 1.0) if is_norm else (1.0, 0.0)
    for point in range(len(rows)):
        if last:
            parts[:] = 0
        for first in range(0, last, UNROLL):
            cm, ca, cb = _six(rows[point, 0], first), _six(rows[point, 1], first), _six(rows[point, 2], first)
            own = z[first : first + UNROLL]
            for s in range(width):
                m, a, b = _dot(cm, own, s), _dot(ca, own, s), _dot(cb, own, s)
                parts[0, s] += m
                parts[1, s] += a
                parts[2, s] += b
        cm, ca, cb = _six(rows[point, 0], last), _six(rows[point, 1], last), _six(rows[point, 2], last)
        own = z[last:]
        if last or is_norm:
            for s in range(width):
                m, a, b = parts[0, s] + _dot(cm, own, s), parts[1, s] + _dot(ca, own, s), parts[2, s] + _dot(cb, own, s)
                best[s] = max(best[s], outside * m + root * math.sqrt(a * a + b * b + inside * m * m))
        else:
            for s in range(width):
                a, b = _dot(ca, own, s), _dot(cb, own, s)
                best[s] = max(best[s], _dot(cm, own, s) + root * math.sqrt(a * a + b * b))


@_compiled
def peak_values(
    rows: Floats,
    reach: Floats,
    starts: Indices,
    roots: Floats,
    is_norm: Mask,
    terms: Floats,
    radius: Floats,
    order: Indices,
) -> Floats:
    """(peaks, samples) largest value over the points that each sample's radius reaches; -inf if it reaches none.

    Peak i owns `rows[starts[i] : starts[i + 1]]`, in ascending order of `reach`. `terms` (terms, samples) is finite.
    """
    count = terms.shape[1]
    out = np.full((len(roots), count), -np.inf)
    z, parts, best = np.zeros((rows.shape[2], _BLOCK)), np.zeros((3, _BLOCK)), np.empty(_BLOCK)
    for start in range(0, count, _BLOCK):
        samples = order[start : start + _BLOCK]
        farthest = 0.0
        for s in range(len(samples)):
            farthest = max(farthest, radius[samples[s]])
        for term in range(len(terms)):
            for s in range(len(samples)):
                z[term, s] = terms[term, samples[s]]
        for peak in range(len(roots)):
            first = starts[peak]
            reached = np.searchsorted(reach[first : starts[peak + 1]], farthest, side="right")
            if reached:
                best[:] = -np.inf
                _raise_to_peak(rows[first : first + reached], roots[peak], is_norm[peak], z, len(samples), parts, best)
                for s in range(len(samples)):
                    out[peak, samples[s]] = best[s]
    return out
