"""Exact screening: a point cannot pass a level for a sample nearer the mean than the point's distance to it."""

from collections.abc import Sequence

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.plane.elastic.stress_measures import ANGLES, StressMeasure, plane_distances
from stofem.coupling.plane.superposition import kernels


class Metric:
    """Measures how far a sample's terms lie from their mean, in units of their spread.

    Any centre and any regular spread keep the screening exact; those of a pilot sample make it sharp.
    """

    def __init__(self, pilot: Floats) -> None:
        """`pilot` is (terms, samples)."""
        pilot = np.where(np.abs(pilot) < 1e100, pilot, 0)
        self.centre = pilot.mean(axis=1)
        scale = pilot.std(axis=1) + 1e-6 * np.abs(self.centre) + 1e-100
        standard = (pilot - self.centre[:, None]) / scale[:, None]
        factor = np.linalg.cholesky(standard @ standard.T / pilot.shape[1] + 1e-4 * np.eye(len(scale)))
        self.spread, self.whitener = scale[:, None] * factor, np.tril(np.linalg.inv(factor)) / scale

    def reach(self, peak: StressMeasure, sign: int, level: int | float) -> Floats:
        """(points,) a rigorous lower bound on the distance at which each point's value passes `sign` times a level.

        An integer `level` is the index of the term that holds it.
        """
        if not peak.is_convex:
            return np.full(len(peak.rows), -np.inf)
        terms = peak.rows.shape[2]
        mean, slope = (
            (self.centre[level], self.spread[level]) if isinstance(level, int) else (level, 0 * self.spread[0])
        )
        centre, spread = np.append(self.centre[:terms], sign * mean), np.vstack([self.spread[:terms], sign * slope])
        centre[-1] -= 1e-9 * abs(centre[-1])  # room for rounding
        if peak.is_norm:
            swing = np.linalg.norm(peak.rows @ spread[:-1], axis=(1, 2)) + np.linalg.norm(slope) + 1e-100
            return (centre[-1] - peak.everywhere(centre[:-1, None])[:, 0]) / swing * (1 - 1e-9)
        # The polygon drawn around Mohr's circle can only overstate the stress.
        planes = peak.planes() / np.array([1, np.cos(np.pi / ANGLES), np.cos(np.pi / ANGLES)])
        return plane_distances(peak.rows, planes, centre, spread)[0].min(axis=1) * (1 - 1e-9)


class PeakTable:
    """Several peaks laid out for the kernel, each with its points in ascending order of reach."""

    def __init__(self, peaks: Sequence[StressMeasure], reaches: Sequence[Floats]) -> None:
        orders = [np.argsort(reach, kind="stable") for reach in reaches]
        rows = np.concatenate([peak.rows[order] for peak, order in zip(peaks, orders)])
        self.rows = np.ascontiguousarray(np.pad(rows, ((0, 0), (0, 0), (0, -rows.shape[2] % kernels.UNROLL))))
        self.reach = np.concatenate([reach[order] for reach, order in zip(reaches, orders)])
        self.starts = np.cumsum([0] + [len(peak.rows) for peak in peaks])
        self.roots = np.array([peak.root for peak in peaks])
        self.is_norm = np.array([peak.is_norm for peak in peaks])

    def __call__(self, terms: Floats, radius: Floats | None = None) -> Floats:
        """(peaks, samples) for `terms` (terms, samples), NaN where one is undefined; over all points if no `radius`."""
        count = terms.shape[1]
        if radius is None:
            radius, order = np.full(count, np.inf), np.arange(count, dtype=np.uint32)
        else:
            order = kernels.by_radius(radius)
        undefined = None if radius.max() < np.inf else ~(np.abs(terms) < 1e100).all(axis=0)
        if undefined is not None:
            terms = np.where(undefined, 0, terms)
        values = kernels.peak_values(self.rows, self.reach, self.starts, self.roots, self.is_norm, terms, radius, order)
        if undefined is not None:
            values[:, undefined] = np.nan
        return values
