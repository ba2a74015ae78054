"""The ways in which single elements fail, including those that no slope at the mean leads to.

Each variable is moved alone, out to both its far tails. Where that weakens an element, the variable is held there
while the others are searched. Discrete variables keep their true values and are always held, since they have no slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import orth
from scipy.special import log_ndtr, ndtri_exp

from stofem.arrays import Floats, Indices
from stofem.coupling.postprocess.element_margins import ElementMargins
from stofem.coupling.postprocess.hot_spots import hot_spots
from stofem.probability.joint import JointDistribution
from stofem.reliability.design_points.hlrf import hlrf_search

_SCORES = np.arange(2.0, 9)  # at which a continuous variable is held; 8 has a probability of 6e-16
_MOST_STEPS = 8  # values of a discrete variable on each side of its median
_MOST_PAIRS = 10  # of discrete events that are tried together
_MOST_RAYS = 24
_MOST_WAYS = 32
_PER_VARIABLE = 8  # evaluations that one search takes for each variable, roughly
_SEARCH_BUDGET = 24  # evaluations for all searches, in units of the problem's exploration step
_SURPRISE = 2  # a margin that falls this many times further than its slope says hides a way to fail
_SKEW = 2  # a skewed variable can bring failure this many times nearer than its slope says
_MATTERS = 1.0  # a way whose index is this much above its element's adds only a few per cent
_FARTHEST = 12.0
_STEP = 0.02  # of differences: long enough for the error of an approximate solver not to matter
_STRETCHES = np.array([1.002, 1.25, 1.5, 2, 3])  # of a way's free part, to reach elements that fail the same way


@dataclass(frozen=True, eq=False)
class _Ray:
    """Points that lead away from the origin, at which some variables are held."""

    rungs: Floats  # (rungs, variables)
    log_p: Floats  # (rungs,) the probability of being at least that far out
    held: Floats  # (variables, directions) an orthonormal basis of what a search may not change
    is_discrete: bool

    def free(self, u: Floats) -> Floats:
        return u - u @ self.held @ self.held.T


@dataclass(frozen=True, eq=False)
class _Start:
    row: int  # the element's, among those that are checked
    ray: _Ray
    rung: int
    u: Floats  # (variables,) the free part
    beta: float  # a rough index


@dataclass(frozen=True, eq=False)
class Ways:
    centres: Floats  # (ways, variables) the likeliest failing point of each
    rows: Indices  # (ways,) the element that each was searched for
    centre_betas: Floats  # (ways,) first-order
    betas: Floats  # (elements,) the least first-order index of the points at which each failed; inf if at none
    examples: Floats  # (elements, variables) that point, or else where the element's margin was least


def _joined(log_p: Floats, distance: Floats) -> Floats:
    """The index of reaching a rung and also, unless the rung itself fails, a plane at `distance` from it."""
    return -ndtri_exp(log_p + np.where(distance > 0, log_ndtr(-distance), 0))


def _steps(joint: JointDistribution, column: int, side: int) -> Floats:
    """The distances just beyond which a discrete variable takes each further value."""
    distances = np.linspace(0, _SCORES[-1], 1601)
    steps = distances[1:][np.diff(joint.marginals[column].from_score(side * distances)) != 0]
    if len(steps) > _MOST_STEPS:
        steps = steps[np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int)]
    return steps + 0.005


def _rays(joint: JointDistribution, columns: list[int]) -> Iterator[_Ray]:
    """The first is the origin alone."""
    discrete = [column for column in columns if joint.marginals[column].discrete]

    def held(*others: int) -> Floats:
        rows = joint.root[[*discrete, *others]]
        return orth(rows.T) if len(rows) else rows.T

    # Off the origin, which lies on a step of a variable with two even chances.
    yield _Ray(np.full((1, joint.dimension), -1e-6), np.zeros(1), held(), True)
    events = []
    for column in columns:
        for side in (1, -1):
            distances = _steps(joint, column, side) if column in discrete else _SCORES
            if len(distances):
                rungs = np.outer(side * distances, joint.root[column])
                yield _Ray(rungs, log_ndtr(-distances), held(column), column in discrete)
                if column in discrete:
                    events.append((column, side * distances[0]))
    pairs = [pair for pair in combinations(events, 2) if pair[0][0] != pair[1][0]]
    for (first, first_score), (second, second_score) in sorted(
        pairs, key=lambda pair: np.hypot(pair[0][1], pair[1][1])
    )[:_MOST_PAIRS]:
        both = np.linalg.lstsq(joint.root[[first, second]], np.array([first_score, second_score]))[0]
        log_p = log_ndtr(-abs(first_score)) + log_ndtr(-abs(second_score))
        yield _Ray(both[None], np.array([log_p]), held(), True)


class _Finder:
    def __init__(self, margins: ElementMargins, first_order: Floats) -> None:
        self.margins = margins
        self.first_order = first_order
        self.problem = margins.problem
        self.dimension = self.problem.joint.dimension
        self.betas = np.full(len(first_order), np.inf)
        self.examples = np.zeros((len(first_order), self.dimension))
        self._least_margin = np.full(len(first_order), np.inf)

    def tried(self, u: Floats, betas: Floats) -> Floats:
        """Margins (elements, points). An element that fails at a point is no safer than that point's index."""
        table = np.nan_to_num(self.margins(u), nan=np.inf, posinf=np.inf)
        weaker = (table.min(axis=1) < self._least_margin) & (self.betas == np.inf)
        self.examples[weaker] = u[table[weaker].argmin(axis=1)]
        self._least_margin = np.minimum(self._least_margin, table.min(axis=1))
        failing = np.where(table < 0, betas, np.inf)
        nearer = failing.min(axis=1) < self.betas
        self.examples[nearer] = u[failing[nearer].argmin(axis=1)]
        self.betas = np.minimum(self.betas, failing.min(axis=1))
        return table

    def slopes(self, point: Floats, ray: _Ray) -> tuple[Floats, Floats]:
        """Margins (elements,) at a point, and their slopes (elements, variables) along what is free."""
        table = self.margins(point + np.vstack([np.zeros(self.dimension), 0.5 * ray.free(np.eye(self.dimension))]))
        return table[:, 0], np.nan_to_num(2 * (table[:, 1:] - table[:, :1]), posinf=0, neginf=0)

    def spots(self, betas: Floats) -> Indices:
        """The rows of the hot spots of `betas` (rows,)."""
        geometry = self.margins.structure.geometry
        everywhere = np.full(len(geometry.names), np.nan)
        everywhere[self.margins.elements] = betas
        return np.searchsorted(self.margins.elements, hot_spots(geometry, everywhere))

    def starts(self, most_rays: int) -> list[_Start]:
        """Most important first."""
        origin, *rays = _rays(self.problem.joint, self.problem.symbols.declared_columns)
        at_origin, slopes = self.slopes(origin.rungs[0], origin)
        lengths = np.linalg.norm(slopes, axis=1) + 1e-300
        promising = []
        for ray in rays:
            table = self.tried(ray.rungs, -ndtri_exp(ray.log_p))
            drop = at_origin[:, None] - table
            hidden = drop > _SURPRISE * np.maximum(-slopes @ ray.rungs.T, 0) + 0.01 * np.abs(at_origin[:, None])
            rough = _joined(ray.log_p, table / lengths[:, None] / _SKEW)
            matters = hidden & (rough < self.first_order[:, None] + _MATTERS)
            if ray.is_discrete:  # it may switch on a load that is slight at the mean
                promising.append((-np.inf, ray, table))
            elif matters.any():
                promising.append((rough[matters].min(), ray, np.where(hidden, table, np.inf)))
            promising = sorted(promising, key=lambda entry: entry[0])[:most_rays]
        spots = self.spots(np.fmin(self.first_order, self.betas))
        starts = []
        for row in spots:
            toward = -slopes[row] / lengths[row]
            beta = float(self.first_order[row])
            if beta < _FARTHEST:
                starts.append(_Start(row, origin, 0, np.clip(beta, 0, 2.5) * toward, beta))
        for _, ray, table in promising:
            starts += self.starts_on(ray, table, spots)
        return sorted(starts, key=lambda start: start.beta)

    def starts_on(self, ray: _Ray, table: Floats, spots: Indices) -> Iterator[_Start]:
        """For the elements that a ray puts most at risk, and the hot `spots`. `table` has the margins on its rungs."""
        slopes = self.slopes(ray.rungs[len(ray.rungs) // 2], ray)[1]
        lengths = np.linalg.norm(slopes, axis=1) + 1e-300
        distances = np.minimum(table / lengths[:, None], 1e3)
        rough = _joined(ray.log_p, distances)
        rungs, betas = rough.argmin(axis=1), rough.min(axis=1)
        hopeful = _joined(ray.log_p, distances / _SKEW).min(axis=1)
        matters = hopeful < np.minimum(self.first_order + _MATTERS, _FARTHEST)
        for row in np.union1d(self.spots(np.where(matters, betas, np.nan)), spots[matters[spots]]):
            reach = np.clip(distances[row, rungs[row]], 0, 2.5)
            yield _Start(row, ray, rungs[row], -reach * slopes[row] / lengths[row], float(betas[row]))

    def searched(self, starts: list[_Start]) -> Floats:
        """(starts, variables) the free part of the nearest failing point of each; NaN where none was reached."""
        rows, among = np.unique([start.row for start in starts], return_inverse=True)
        few = ElementMargins(self.problem, self.margins.elements[rows])
        anchors = np.array([start.ray.rungs[start.rung] for start in starts])

        def free(u: Floats, tasks: Indices) -> Floats:
            parts = np.empty(u.shape)
            for task in np.unique(tasks):
                parts[tasks == task] = starts[task].ray.free(u[tasks == task])
            return parts

        def margins(u: Floats, tasks: Indices) -> Floats:
            return few(anchors[tasks] + free(u, tasks))[among[tasks], np.arange(len(u))]

        def gradients(u: Floats, tasks: Indices) -> Floats:
            stencil = u[:, None] + _STEP * np.eye(self.dimension + 1, self.dimension, k=-1)
            table = margins(stencil.reshape(-1, self.dimension), np.repeat(tasks, self.dimension + 1))
            table = table.reshape(len(u), -1)
            return (table[:, 1:] - table[:, :1]) / _STEP

        tasks = np.arange(len(starts))
        ends = hlrf_search(margins, np.array([start.u for start in starts]), gradients, _PER_VARIABLE, _FARTHEST).u
        ends = np.nan_to_num(free(ends, tasks))
        ends[margins(np.zeros_like(ends), tasks) < 0] = 0
        ends[~(margins(1.1 * ends, tasks) < 0)] = np.nan
        return ends


@np.errstate(all="ignore")
def element_ways(margins: ElementMargins, first_order: Floats) -> Ways:
    """`first_order` (elements,) has the indices from the structure's own searches."""
    finder = _Finder(margins, first_order)
    budget = _SEARCH_BUDGET * margins.problem.cost_class.exploration // finder.dimension
    starts = finder.starts(int(np.clip(budget // _PER_VARIABLE, 4, _MOST_RAYS)))
    starts = starts[: int(np.clip(budget // _PER_VARIABLE, 4, _MOST_WAYS))]
    centres, rows, centre_betas, points, point_betas = [], [], [], [], []
    for start, end in zip(starts, finder.searched(starts) if starts else ()):
        if np.isfinite(end).all():
            anchor = start.ray.rungs[start.rung]
            betas = _joined(start.ray.log_p[start.rung], _STRETCHES * np.linalg.norm(end))
            centres.append(anchor + end)
            rows.append(start.row)
            centre_betas.append(betas[0])
            if start.ray.log_p[start.rung] < 0:
                points.append(anchor + _STRETCHES[:, None] * end)
                point_betas.append(betas)
    if points:
        finder.tried(np.vstack(points), np.concatenate(point_betas))
    centres_table = np.reshape(centres, (-1, finder.dimension))
    return Ways(centres_table, np.array(rows, dtype=np.int64), np.array(centre_betas), finder.betas, finder.examples)
