"""The coefficients of a load's shapes as piecewise cubics in its one parameter, so that a sample only looks them up."""

from collections.abc import Callable

import numba
import numpy as np

from stofem.arrays import Floats

_TOLERANCE = 1e-5  # far below the truncation, since searches take differences of these values
_MOST_HALVINGS = 12
_MOST_OPEN_INTERVALS = 2048  # more than this are chasing the noise of the quadrature
# Within an interval: Chebyshev-Lobatto points, which include both ends, and the points where their cubic is worst.
_FITTED = np.array([0, 0.25, 0.75, 1])
_TESTED = np.array([0.1, 0.5, 0.9])
_BLOCK = 512  # samples that are looked up together, and stay in the fastest cache


class CubicTable:
    """Gives NaN outside its knots, and in any interval where no cubic was accurate."""

    def __init__(self, exact: Callable[[Floats], Floats], sizes: Callable[[Floats], Floats], knots: Floats) -> None:
        """`exact` gives (shapes, samples) for parameters (samples,), and `sizes` what their errors are shares of."""
        starts = knots[:-1]
        ends = knots[1:]
        kept_starts = []
        kept_cubics = []
        for halvings_left in range(_MOST_HALVINGS, -1, -1):
            places = starts[:, None] + np.outer(ends - starts, np.append(_FITTED, _TESTED))
            values = exact(places.ravel()).reshape(-1, *places.shape)
            fitted, tested = np.split(values, [len(_FITTED)], axis=2)
            cubics = fitted @ np.linalg.inv(np.vander(_FITTED, 4)).T
            errors = np.linalg.norm(cubics @ np.vander(_TESTED, 4).T - tested, axis=0)
            is_accurate = (errors <= _TOLERANCE * sizes(tested)).all(axis=1)
            cubics[:, ~is_accurate] = np.nan
            is_open = ~is_accurate & np.isfinite(values[0]).any(axis=1)
            if not halvings_left or is_open.sum() > _MOST_OPEN_INTERVALS:
                is_open[:] = False
            kept_starts.append(starts[~is_open])
            kept_cubics.append(cubics[:, ~is_open])
            if not is_open.any():
                break
            middles = (starts[is_open] + ends[is_open]) / 2
            starts = np.append(starts[is_open], middles)
            ends = np.append(middles, ends[is_open])
        starts = np.concatenate(kept_starts)
        order = np.argsort(starts)
        self.knots = np.append(starts[order], knots[-1])
        self.cubics = np.ascontiguousarray(np.concatenate(kept_cubics, axis=1)[:, order])  # (shapes, intervals, 4)

    def __call__(self, parameter: Floats) -> Floats:
        """(shapes, samples) for `parameter` (samples,)."""
        values = np.empty((len(self.cubics), len(parameter)))
        _look_up(self.knots, self.cubics, np.ascontiguousarray(parameter), values)
        return values


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _look_up(knots: Floats, cubics: Floats, parameter: Floats, values: Floats) -> None:
    interval = np.empty(_BLOCK, np.uint64)
    share = np.empty(_BLOCK)
    for start in range(0, len(parameter), _BLOCK):
        block = parameter[start : start + _BLOCK]
        # A binary search of all samples in step, which needs no branch.
        interval[:] = 0
        remaining = len(knots) - 1
        while remaining > 1:
            half = np.uint64(remaining // 2)
            for s in range(len(block)):
                interval[s] += half * np.uint64(knots[interval[s] + half] <= block[s])
            remaining -= remaining // 2
        for s in range(len(block)):
            left = knots[interval[s]]
            share[s] = (block[s] - left) / (knots[interval[s] + np.uint64(1)] - left)
            if not 0 <= share[s] <= 1:
                share[s] = np.nan
        for shape in range(len(cubics)):
            cubic = cubics[shape]
            row = values[shape, start : start + _BLOCK]
            for s in range(len(block)):
                i = interval[s]
                t = share[s]
                row[s] = ((cubic[i, 0] * t + cubic[i, 1]) * t + cubic[i, 2]) * t + cubic[i, 3]
