"""The distribution of an output, from weighted samples."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats

_LEFT_OUT = 5e-4  # of the probability at each end, lest one far value squeeze the rest into a bin
_LARGEST_VALUE = 1e150  # anything larger stands for infinity
_FEWEST_EFFECTIVE_SAMPLES = 20  # fewer show no shape
_LEAST_RELATIVE_RANGE = 1e-9  # a narrower range is the rounding of a constant
_MOST_BINS = 50  # more cannot be told apart in a chart


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Floats  # (bins + 1,)
    density: Floats  # (bins,)
    fitted: str | None = None  # the name of a distribution fitted to the same samples
    fitted_density: Floats | None = None  # (bins,) at the middles of the bins


def histogram_of(values: Floats, weights: Floats) -> Histogram | None:
    """Of `values` (samples,); None if they are too few, or constant."""
    usable = (np.abs(values) < _LARGEST_VALUE) & (weights > 0)
    values = values[usable]
    weights = weights[usable] / weights.max(initial=1e-300)
    if not len(values):
        return None
    effective_size = weights.sum() ** 2 / (weights @ weights or np.inf)
    if effective_size < _FEWEST_EFFECTIVE_SAMPLES:
        return None
    low, high = np.quantile(values, [_LEFT_OUT, 1 - _LEFT_OUT], weights=weights, method="inverted_cdf")
    if high - low <= _LEAST_RELATIVE_RANGE * abs(high):
        return None
    bins = int(min(2 * effective_size ** (1 / 3), _MOST_BINS))  # the Rice rule
    sums, edges = np.histogram(values, bins, (low, high), weights=weights)
    return Histogram(edges, sums / weights.sum() / np.diff(edges))
