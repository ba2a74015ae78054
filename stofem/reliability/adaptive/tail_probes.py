"""Each variable, and each load, taken alone out to both its far tails.

A load that is slight at the mean and rules far out has no slope that leads to it, and among many variables a random
scatter seldom lands on it. Along its own ray it cannot hide.
"""

from functools import cached_property

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.context import RunContext
from stofem.reliability.core.problem import Event, Margin
from stofem.reliability.design_points.hlrf import slopes_at

_FARTHEST = 11.0  # a tail beyond this score is far below any probability that is reported
_FINE_STEP = 0.25  # between probes, in standard deviations
_COARSE_STEP = 1.0  # where an evaluation needs a solver
_LOG_SHARE = np.log(1e-3)  # a ray whose rough probability is a smaller share of the event's is not followed
_SURPRISE = 0.4  # by how much, in standard deviations, failure must be nearer than the known regions foretell
_NUMBERS_IN_A_BATCH = 2**22  # all the probes of thousands of variables would fill the memory
# The distances that are tried down a slope, in standard deviations.
_REACHES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8.5, 10])


class TailProbes:
    """One table of outputs along all rays, which every event of the problem shares."""

    def __init__(self, context: RunContext) -> None:
        self.context = context

    @cached_property
    def variable_rays(self) -> Floats:
        """(rays, variables). Along a variable's own ray, those correlated with it take their likeliest values."""
        upward = self.context.problem.joint.root[: self.context.problem.declared]
        return np.vstack([upward, -upward])

    @cached_property
    def load_rays(self) -> Floats:
        return self.context.problem.load_rays()

    @cached_property
    def _rays(self) -> Floats:
        return np.vstack([self.variable_rays, self.load_rays])

    @cached_property
    def _scores(self) -> Floats:
        """(steps,) how far along each ray the probes lie, with fewer steps where the budget cannot pay for them all."""
        step = _COARSE_STEP
        if self.context.problem.cost_class.is_nearly_free:
            step = _FINE_STEP
        affordable = self.context.remaining // (8 * max(len(self._rays), 1))
        count = int(np.clip(affordable, 1, _FARTHEST / step))
        return np.linspace(0, _FARTHEST, count + 1)[1:]

    @cached_property
    def _outputs(self) -> Floats:
        """At the origin, then at each step of each ray."""
        dimension = self.context.dimension
        batch = _NUMBERS_IN_A_BATCH // (len(self._scores) * dimension) + 1
        outputs = []
        for start in range(0, max(len(self._rays), 1), batch):
            points = (self._rays[start : start + batch, None] * self._scores[:, None]).reshape(-1, dimension)
            if start == 0:
                points = np.vstack([np.zeros(dimension), points])
            outputs.append(self.context.evaluate(points))
        return np.vstack(outputs)

    @np.errstate(all="ignore")
    def starting_points(self, event: Event, centres: list[Floats]) -> Floats:
        """(points, variables), the likeliest first: where a ray fails, or comes nearer to it than `centres` explain."""
        margins = event.margin(self._outputs)
        at_origin = margins[0]
        rays = self._rays
        scores = self._scores
        if not (len(rays) and at_origin > 0):
            return np.empty((0, self.context.dimension))
        radii = np.linalg.norm(np.reshape(centres, (-1, self.context.dimension)), axis=1)
        distance = min(radii.min(initial=np.inf), _FARTHEST)
        # The way still to go from each point, if the margin falls there as it does toward the nearest centre.
        left = distance * np.nan_to_num(margins[1:] / at_origin, nan=1.0).reshape(len(rays), len(scores))
        foretold = np.full(left.shape, distance)
        for centre, radius in zip(centres, radii):
            foretold = np.minimum(foretold, radius - np.outer(rays @ centre, scores) / radius)
        is_news = np.where(left < 0, foretold > 0, left < foretold - _SURPRISE)
        reached = np.outer(np.linalg.norm(rays, axis=1), scores)
        squared = np.where(is_news, reached**2 + np.maximum(left, 0) ** 2, np.inf)
        best_step = squared.argmin(axis=1)
        least = squared.min(axis=1)
        ranked = np.argsort(least, kind="stable")
        ranked = ranked[least[ranked] < distance**2 - 2 * _LOG_SHARE]
        return rays[ranked] * scores[best_step[ranked], None]


@np.errstate(all="ignore")
def bent_to_failure(margin: Margin, points: Floats) -> Floats:
    """From each of `points` that is safe, the first failing point down the margin's slope. Those with none are lost."""
    values = margin(points)
    safe = values >= 0
    if not safe.any():
        return points
    slopes = slopes_at(margin, points[safe], values[safe])
    downhill = np.nan_to_num(-slopes / np.linalg.norm(slopes, axis=1, keepdims=True))
    trials = points[safe, None] + _REACHES[:, None] * downhill[:, None]
    fails = margin(trials.reshape(-1, points.shape[1])).reshape(len(trials), -1) < 0
    bent = trials[np.arange(len(trials)), fails.argmax(axis=1)]
    return np.vstack([points[~safe], bent[fails.any(axis=1)]])
