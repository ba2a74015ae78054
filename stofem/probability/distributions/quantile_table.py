"""A checked spline in place of a quantile function that is solved by iteration."""

from collections.abc import Callable

import numpy as np

from stofem.arrays import Floats, Mask

_REACH, _STEP = 24.0, 0.02
_TOLERANCE = 1e-8  # on the score


class QuantileTable:
    """Cubics through the quantiles, in a coordinate that takes the ends of the support to infinity."""

    def __init__(self, quantile: Callable[[Floats], Floats], support: tuple[float, float]) -> None:
        self.low, self.high = support
        self.intervals = round(2 * _REACH / _STEP)
        scores = -_REACH + _STEP * np.arange(-1, self.intervals + 2)
        knots, middles = self._stretched(quantile(scores)), self._stretched(quantile(scores[1:-2] + _STEP / 2))
        windows = np.lib.stride_tricks.sliding_window_view(knots, 4)
        self.coefficients = np.linalg.inv(np.vander([-1.0, 0, 1, 2])) @ windows.T
        error = np.abs(np.vander([0.5], 4)[0] @ self.coefficients - middles)
        self.is_accurate = error <= _TOLERANCE * (windows[:, 2] - windows[:, 1]) / _STEP

    def _stretched(self, x: Floats) -> Floats:
        if np.isinf(self.low) and np.isinf(self.high):
            return x
        stretched = np.log(x - self.low) if self.low > -np.inf else np.zeros_like(x)
        return stretched - np.log(self.high - x) if self.high < np.inf else stretched

    def __call__(self, scores: Floats) -> tuple[Floats, Mask]:
        """The quantiles, and which of them may be used."""
        position = (scores + _REACH) / _STEP
        index = np.clip(np.nan_to_num(position), 0, self.intervals - 1).astype(np.intp)
        t = position - index
        a, b, c, d = (row[index] for row in self.coefficients)
        x = ((a * t + b) * t + c) * t + d
        if self.low > -np.inf and self.high < np.inf:
            inset = (self.high - self.low) / (1 + np.exp(np.abs(x)))
            x = np.where(x < 0, self.low + inset, self.high - inset)
        elif self.low > -np.inf or self.high < np.inf:
            x = self.low + np.exp(x) if self.low > -np.inf else self.high - np.exp(-x)
        return x, self.is_accurate[index] & (np.abs(scores) < _REACH)
