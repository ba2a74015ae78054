"""The distribution of an output, from weighted samples."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats

_OUTSIDE = 5e-4  # of the probability at each end, lest one far value squeeze the rest into a bin


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Floats
    density: Floats
    fitted: str | None = None
    fitted_density: Floats | None = None  # at the middles of the bins


def histogram_of(values: Floats, weights: Floats) -> Histogram | None:
    usable = (np.abs(values) < 1e150) & (weights > 0)
    values, weights = values[usable], weights[usable] / weights.max(initial=1e-300)
    if not len(values) or (worth := weights.sum() ** 2 / (weights @ weights or np.inf)) < 20:
        return None
    low, high = np.quantile(values, [_OUTSIDE, 1 - _OUTSIDE], weights=weights, method="inverted_cdf")
    if high - low <= 1e-9 * abs(high):
        return None
    sums, edges = np.histogram(values, int(min(2 * worth ** (1 / 3), 50)), (low, high), weights=weights)
    return Histogram(edges, sums / weights.sum() / np.diff(edges))
