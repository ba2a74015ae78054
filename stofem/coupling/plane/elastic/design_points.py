"""A design point for each stress point."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.inputs.amplitudes import Amplitudes
from stofem.coupling.plane.elastic.stress_measures import StressMeasure, plane_distances
from stofem.reliability.core.problem import Mode
from stofem.reliability.design_points.hlrf import hlrf_search, with_stalled_resolved
from stofem.reliability.design_points.thinning import farthest_that_matters, spread_out

_BATCH = 16_384
_SPACING = 0.25
_UNREACHABLE = 1e6
_MOST_WAYS = 4  # of one point; more minima than this are ripples on a ring of like planes


@dataclass(frozen=True, eq=False)
class PointSearches:
    point: Indices  # (tasks,)
    beta: Floats
    direction: Floats  # (tasks, variables)
    converged: Mask


class PointModes:
    """The margins `sign * level - peak` of every point. The level is the last of `terms`."""

    def __init__(self, peak: StressMeasure, sign: int, terms: Amplitudes) -> None:
        self.peak, self.sign, self.terms = peak, sign, terms

    def margins(self, u: Floats, points: Indices) -> Floats:
        terms = self.terms.at(u)
        return self.sign * terms[:, -1] - self.peak.each(points, terms[:, :-1])

    def _gradients(self, u: Floats, points: Indices) -> Floats:
        slopes = self.peak.slopes(points, self.terms.at(u)[:, :-1])
        return self.terms.gradient(u, np.column_stack([-slopes, np.full(len(u), self.sign)]))

    def _starts(self, points: Indices) -> PointSearches:
        """With the terms linearised: the nearest plane of each point, and one for each other way in which it fails."""
        centre, slopes = (np.concatenate([part[:-1], self.sign * part[-1:]]) for part in self.terms.linearised)
        rows, planes = self.peak.rows[points], self.peak.planes()
        distance, gram = plane_distances(rows, planes, centre, slopes)
        every = np.arange(len(points))
        nearest = distance.argmin(axis=1)
        chosen = _local_minima(distance, self.peak.neighbouring_planes())
        # A skewed load can rule a plane that is no minimum at the mean, so one that is strained otherwise joins them.
        alike = np.einsum("pi,pij->pj", planes[nearest], gram[:, :3, :3]) @ planes.T > 0
        unlike = np.where(alike, np.inf, distance)
        chosen[every, unlike.argmin(axis=1)] |= ~alike.all(axis=1)
        if self.terms.is_linear:
            chosen &= distance < np.hypot(np.maximum(distance[every, nearest], 0), 5)[:, None]
        chosen[every, nearest] = False
        further_points, further_planes = np.nonzero(chosen)
        index = np.append(every, further_points)
        plane = np.append(nearest, further_planes)
        toward = np.einsum("ti,tik->tk", planes[plane], rows[index]) @ slopes[:-1] - slopes[-1]
        length = np.linalg.norm(toward, axis=1, keepdims=True)
        directions = toward / np.where(length > 0, length, 1)
        return PointSearches(points[index], distance[index, plane], directions, np.zeros(len(index), dtype=bool))

    def searched(self, points: Indices) -> PointSearches:
        batches = [self._search(points[start : start + _BATCH]) for start in range(0, len(points), _BATCH)]
        return PointSearches(*(np.concatenate(parts) for parts in zip(*(vars(batch).values() for batch in batches))))

    def _search(self, points: Indices) -> PointSearches:
        starts, linear = self._starts(points), self.terms.is_linear
        reach = _UNREACHABLE if linear else 2.5
        u = np.clip(starts.beta, -reach, reach)[:, None] * starts.direction
        if not linear:  # off any line of symmetry, where a search would stop at a saddle
            u += np.random.default_rng(0).normal(0, 0.1 / np.sqrt(u.shape[1]), u.shape[1])

        def margins(u: Floats, tasks: Indices) -> Floats:
            return self.margins(u, starts.point[tasks])

        found = hlrf_search(margins, u, lambda u, tasks: self._gradients(u, starts.point[tasks]), 40, _UNREACHABLE)
        origin = self.terms.linearised[0]
        found = with_stalled_resolved(
            margins, found, self.sign * origin[-1] - self.peak.everywhere(origin[:-1, None])[starts.point, 0]
        )
        return PointSearches(starts.point, found.beta, found.direction, found.converged)

    def betas(self) -> Floats:
        """(points,) the least index of each point."""
        found, least = self.searched(np.arange(len(self.peak.rows))), np.full(len(self.peak.rows), np.inf)
        np.minimum.at(least, found.point, found.beta)
        return least

    def modes(self, at_least: Floats | None) -> tuple[list[Mode], Floats]:
        """The modes that matter, and a lower bound on each point's index, which also holds at any further level.

        Points whose index is known to be `at_least` too much are not searched. A mode's `where` is its point.
        """
        count = len(self.peak.rows)
        bound = np.full(count, -np.inf) if at_least is None else at_least.copy()
        if self.terms.is_linear:  # the nearest of the planes overstates an index only slightly
            rough = np.full(count, np.inf)
            starts = self._starts(np.arange(count))
            np.minimum.at(rough, starts.point, starts.beta)
            nearest, bound = rough.min(), rough - 0.1 * np.abs(rough)
        else:
            nearest = self.searched(np.argsort(bound, kind="stable")[:16]).beta.min()
        candidates = np.flatnonzero((bound <= farthest_that_matters(nearest)) & (bound < np.inf))
        if not len(candidates):
            return [], bound
        found = self.searched(candidates)
        bound[candidates] = np.inf
        np.minimum.at(bound, found.point, found.beta)
        if found.beta.min() == -np.inf:
            return [Mode(-np.inf, found.direction[0], partial(self._own_margin, found.point[0]))], bound
        tasks = np.flatnonzero(found.beta < np.inf)
        tasks = tasks[spread_out(found.beta[tasks], found.direction[tasks], _SPACING)]
        ends = zip(
            found.point[tasks].tolist(), found.beta[tasks].tolist(), found.direction[tasks], found.converged[tasks]
        )
        return [
            Mode(beta, toward, partial(self._own_margin, point), point, ok) for point, beta, toward, ok in ends
        ], bound

    def _own_margin(self, point: int, u: Floats) -> Floats:
        return self.margins(u, np.full(len(u), point))


def _local_minima(distance: Floats, neighbours: Indices) -> Mask:
    """(points, planes) the few nearest planes that are nearer than all their `neighbours` (planes, count)."""
    is_minimum = distance < _UNREACHABLE
    for neighbour in neighbours.T:
        is_minimum &= distance <= distance[:, neighbour]
    crowded = np.flatnonzero(is_minimum.sum(axis=1) > _MOST_WAYS)
    order = np.argsort(np.where(is_minimum[crowded], distance[crowded], np.inf), axis=1, kind="stable")
    is_minimum[crowded[:, None], order[:, _MOST_WAYS:]] = False
    return is_minimum
