"""Finding the regions in which an event happens, without trusting the margin's slope at the mean.

Samples are scattered ever wider. From those that fail and that no known mode accounts for, searches start.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from stofem.arrays import Floats, Indices
from stofem.reliability.ladder import climb
from stofem.reliability.mixture import Mixture
from stofem.reliability.modes import farthest_that_matters, thinned
from stofem.reliability.problem import FAST, MODERATE, SLOW, Event, Margin, Mode
from stofem.reliability.search import search
from stofem.reliability.study import Study
from stofem.reliability.systems import cut_sets, nearest_point

_SCALES = (1.5, 2.2, 3.3, 5.0)
_STARTS = 8
_MOST_ROUNDS = 40
_MOST_WAITING = 3000
_SAME_POINT = 0.05
_HALVES = [[0.0]] + [[0.5]] * 5
_QUARTERS = [[0, 0.25, 0.5, 0.75], [0.25, 0.5, 0.75]]  # where a call costs as much as dozens of samples
_BRANCH_SAMPLES = 20_000  # in a level of subset simulation, shared among the branches


@dataclass(frozen=True, eq=False)
class Evidence:
    """Points where an event happens, each standing for a probability `mass`."""

    u: Floats
    mass: Floats
    correlation: float = 1.0  # how many of the points are worth one independent point

    @property
    def worth(self) -> float:
        """The effective number of independent points."""
        shares = self.mass / self.mass.sum()
        return float(1 / (shares @ shares) / self.correlation)


@dataclass
class Regions:
    modes: list[Mode] = field(default_factory=list)  # design points, nearest first
    corners: list[Floats] = field(default_factory=list)  # the nearest points found where no search converges
    complete: bool = False

    @property
    def centres(self) -> list[Floats]:
        """Where to sample. A mode whose half-space holds the origin is sampled best from the origin."""
        return [max(mode.beta, 0) * mode.direction for mode in self.modes] + self.corners

    @property
    def distance(self) -> float:
        return min((float(np.linalg.norm(centre)) for centre in self.centres), default=np.inf)


class Explorer:
    def __init__(self, study: Study, samples_per_scale: int) -> None:
        self.study, self.samples = study, samples_per_scale * len(_SCALES)
        self.generator = study.generator(study.new_stream())
        self._regions: dict[Event, Regions] = {}
        self._is_evaluated = np.zeros(self.samples, bool)
        self._outputs: list[tuple[Indices, Floats]] = []
        self._branches: dict[Event, list[Evidence]] = {}

    @cached_property
    def _scattered(self) -> tuple[Floats, Floats]:
        """Points, and the probability that each stands for."""
        u, weights = Mixture.centred(self.study.dimension, _SCALES).draw(self.generator, self.samples)
        return u, weights / len(u)

    @property
    def corners(self) -> list[Floats]:
        return [corner for regions in self._regions.values() for corner in regions.corners]

    def evidence(self, event: Event) -> Evidence:
        if not self.samples:
            return Evidence(np.empty((0, self.study.dimension)), np.empty(0))
        (u, mass), problem = self._scattered, self.study.problem
        known = None if event.parts or problem.effort is FAST else problem.known_modes(event)
        # With many variables most wide samples stand for no probability, and are also the slowest to solve.
        least = 1e-7 * ndtr(-known.modes[0].beta) if known and known.modes else 0
        if len(new := np.flatnonzero((mass >= least) & ~self._is_evaluated)):
            self._outputs.append((new, self.study.evaluate(u[new], sides_only=True)))
            self._is_evaluated[new] = True
        happens = np.zeros(len(u), bool)
        for rows, outputs in self._outputs:
            happens[rows] = event.happens(outputs)
        return Evidence(u[happens], mass[happens])

    def branch_evidence(self, event: Event) -> list[Evidence]:
        """From a subset simulation of each branch of the margin on its own, where no other can lead it astray."""
        if event not in self._branches:
            study, branches = self.study, self.study.problem.branches(event)
            self._branches[event] = found = []
            for branch in branches if study.exploration else ():
                shape = (min(study.exploration, _BRANCH_SAMPLES // len(branches)), study.dimension)
                ladder = climb(partial(_severity, branch), self.generator, shape, 0.0, 1.0, study.remaining / 8)
                study.count(ladder.evaluations, "searching")
                rung = ladder.rung_for(0.0)
                if len(u := rung.u[rung.severity > 0]) and len(u := u[study.margin_of(event)(u) < 0]):
                    found.append(Evidence(u, np.full(len(u), rung.p / len(rung.u)), 8 * len(ladder.rungs)))
        return self._branches[event]

    def regions(self, event: Event, leads: Floats | None = None) -> Regions:
        """For an event that is no union; `leads` are further points (points, variables) known to fail."""
        if event not in self._regions:
            self._regions[event] = self._explore(event, leads)
        return self._regions[event]

    def search_again(self, event: Event, points: Floats) -> None:
        """Add to the event's regions whatever searches find from more failing points."""
        margin = self.study.margin_of(event)
        self._search_from(_to_boundary(margin, points), margin, self.regions(event))

    def _explore(self, event: Event, leads: Floats | None) -> Regions:
        study, known = self.study, None if event.parts else self.study.problem.known_modes(event)
        regions = Regions(list(known.modes), complete=known.complete) if known else Regions()
        if regions.complete:
            return regions
        margin = study.margin_of(event)
        if event.parts:
            modes = {basic: self.regions(basic).modes for basic in event.basic_events()}
            points = [p for members in cut_sets(event, modes) if (p := nearest_point(members)) is not None]
            if points:
                self._search_from(np.array(sorted(points, key=np.linalg.norm)[:40]), margin, regions)
        elif not known:
            # Not from the origin itself, where a symmetric margin has no slope or leads to a saddle.
            near_origin = self.generator.normal(0, 0.3 / np.sqrt(study.dimension), study.dimension)
            self._search_from(np.array([near_origin, -near_origin]), margin, regions)
        if len(starts := study.problem.starts(event)):
            self._search_from(starts, margin, regions)
        nearest = [own.u[np.linalg.norm(own.u, axis=1).argmin()] for own in self.branch_evidence(event)]
        if nearest and len(starts := _unexplained(np.array(nearest), regions)):
            self._search_from(_to_boundary(margin, starts), margin, regions)
        evidence = self.evidence(event)
        # Behind known modes, searches on a costly model are worth it only from points that could change the answer.
        costly = known is not None and study.problem.effort is not FAST
        waiting = evidence.u[evidence.mass >= costly * 1e-4 * ndtr(-regions.distance)]
        if len(waiting) > 2 * _MOST_WAITING:  # the nearest, and a share of the rest
            order = np.argsort(np.einsum("ij,ij->i", waiting, waiting), kind="stable")
            waiting = waiting[np.append(order[:_MOST_WAITING], order[_MOST_WAITING :: len(order) // _MOST_WAITING])]
        waiting = waiting if leads is None else np.vstack([waiting, leads])
        limit, idle = study.evaluations + study.remaining // 4, 0
        for _ in range(_MOST_ROUNDS):
            waiting = _unexplained(waiting, regions)
            if not len(waiting) or idle >= (1 if known else 2) or study.evaluations > limit or regions.distance == 0:
                break
            chosen = _diverse(
                waiting, regions, _STARTS // 2 if known or study.problem.effort.budget <= SLOW.budget else _STARTS
            )
            before = _likely_count(regions)
            self._search_from(_to_boundary(margin, waiting[chosen]), margin, regions)
            waiting, idle = np.delete(waiting, chosen, axis=0), 0 if _likely_count(regions) > before else idle + 1
        return regions

    def _search_from(self, starts: Floats, margin: Margin, regions: Regions) -> None:
        affordable = self.study.remaining // (4 * len(starts) * (self.study.dimension + 8))
        found = search(lambda u, _: margin(u), starts, most_iterations=int(np.clip(affordable, 5, 60)))
        new = [Mode(float(b), d, margin) for b, d, ok in zip(found.beta, found.direction, found.converged) if ok]
        regions.modes = thinned(regions.modes + new, _SAME_POINT)
        # A search can leave the region that it began in, when the slope there points elsewhere.
        strayed = np.linalg.norm(starts, axis=1) < np.linalg.norm(found.u, axis=1) - 0.01
        points = _unexplained(np.vstack([found.u[~found.converged], starts[strayed | ~found.converged]]), regions)
        points = np.vstack([points, _unexplained(starts[found.converged & ~strayed], regions)])
        if not len(points):
            return
        trials = np.array([points, 1.03 * points, 1.1 * points])
        fails = (margin(trials.reshape(-1, points.shape[1])) < 0).reshape(3, -1)
        points = trials[fails.argmax(axis=0), np.arange(len(points))][fails.any(axis=0)]
        if 0 < 4 * points.size <= min(10 * self.study.exploration, self.study.remaining // 4):
            points = _along_axes(margin, points, _QUARTERS if self.study.problem.effort is MODERATE else _HALVES)
        for point in sorted(points, key=np.linalg.norm):
            radius = np.linalg.norm(point)
            apart = len(_unexplained(point[None], regions)) or radius < regions.distance - 0.02
            if apart and radius < farthest_that_matters(regions.distance):
                regions.corners.append(point)


def _severity(margin: Margin, u: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(-margin(u), nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _likely_count(regions: Regions) -> tuple[float, int]:
    """Grows when a nearer region, or one more that matters, has been found."""
    radii = np.array([np.linalg.norm(centre) for centre in regions.centres])
    return -round(regions.distance, 1), int((radii**2 < regions.distance**2 + 14).sum())


def _unexplained(points: Floats, regions: Regions) -> Floats:
    """Those outside the half-space behind every known centre."""
    if not regions.centres:
        return points
    centres = np.array(regions.centres)
    return points[~(points @ centres.T >= 0.98 * (centres**2).sum(axis=1)).any(axis=1)]


def _diverse(points: Floats, regions: Regions, count: int) -> list[int]:
    """Indices of starts: in turn the nearest in a new direction, and the least like any so far."""
    radius = np.linalg.norm(points, axis=1)
    unit = points / radius[:, None]
    likeness = np.full(len(points), -1.0)
    for centre in regions.centres:
        likeness = np.maximum(likeness, unit @ centre / (np.linalg.norm(centre) + 1e-300))
    tried = np.full(len(points), -1.0)
    chosen: list[int] = []
    for turn in range(min(count, len(points))):
        cost = np.maximum(likeness, tried) + 0.02 * radius if turn % 2 else radius + 1e3 * (tried > 0.9)
        cost[chosen] = np.inf
        chosen.append(int(cost.argmin()))
        tried = np.maximum(tried, unit @ unit[chosen[-1]])
    return chosen


def _to_boundary(margin: Margin, points: Floats) -> Floats:
    """Failing points moved toward the origin for as long as they fail."""
    safe, failing = np.zeros(len(points)), np.ones(len(points))
    for _ in range(8):
        middle = (safe + failing) / 2
        fails = margin(middle[:, None] * points) < 0
        safe, failing = np.where(fails, safe, middle), np.where(fails, middle, failing)
    return failing[:, None] * points


def _along_axes(margin: Margin, points: Floats, rounds: list[list[float]]) -> Floats:
    """Failing points with each coordinate in turn moved toward zero, which needs no slope and so finds corners.

    Each of `rounds` is one call, which tries those shares of the way from the last safe value to the failing one.
    """
    points, rows = points.copy(), np.arange(len(points))
    for axis in range(points.shape[1]):
        safe = np.zeros(len(points))
        for shares in rounds:
            trials = np.repeat(points[None], len(shares), axis=0)
            trials[:, :, axis] = safe + np.outer(shares, points[:, axis] - safe)
            fails = margin(trials.reshape(-1, points.shape[1])).reshape(len(shares), -1) < 0
            first = np.vstack([fails, np.ones(len(points), bool)]).argmax(axis=0)
            values = np.vstack([safe, trials[:, :, axis], points[:, axis]])
            safe, points[:, axis] = values[first, rows], values[first + 1, rows]
            if not points[:, axis].any():
                break
    return _to_boundary(margin, points)
