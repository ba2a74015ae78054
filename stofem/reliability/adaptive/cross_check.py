"""A last check on a sampling density, from samples that owe nothing to the design points behind it.

Importance sampling cannot see a region that it never samples: the estimate is too low, and its error looks small.
So other samplers look for failing points, and the check asks how much of their probability the density would miss.
"""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.adaptive.tail_probes import TailProbes
from stofem.reliability.core.context import RunContext
from stofem.reliability.core.estimate import NEGLIGIBLE
from stofem.reliability.core.problem import Event
from stofem.reliability.sampling.mixture import Mixture
from stofem.reliability.sampling.subset_levels import driving_variable_of, run_subset_levels

_LEVEL_SAMPLES = 500  # only the share that is missed is asked of a subset simulation, so a small one will do
_THINNING = 3  # neighbours on a Markov chain are nearly the same point
_MOST_LEVELS = 80  # over all outputs, to bound the cost on a model with many subdomains and checks
_MOST_LEVELS_IF_LINEAR = 8  # where the modes follow from linear algebra, the check only guards against a slip in it
_SCALES = (1.5, 2.2, 3.3)
_MOST_RAYS = 600  # the survey has too few samples to visit more, and each ray costs memory
_RAY_SCORES = np.arange(2.0, 9.0)


@dataclass(frozen=True, eq=False)
class Missed:
    """Failing points that a density would hardly ever draw."""

    u: Floats  # (points, variables)
    mass: Floats  # (points,) the probability that each stands for
    p: float  # an estimate of all that is missed


@dataclass(frozen=True, eq=False)
class _Survey:
    u: Floats
    mass: Floats
    outputs: Floats


class CrossCheck:
    """Fresh subset simulations of the `events`' outputs, and samples around the rays of the `probes`."""

    def __init__(
        self,
        context: RunContext,
        generator: np.random.Generator,
        events: list[Event],
        probes: TailProbes,
        is_linear: bool,
    ) -> None:
        self.context, self.generator = context, generator
        self._surveys = self._subset_simulations(events, _MOST_LEVELS_IF_LINEAR if is_linear else _MOST_LEVELS)
        if is_linear:  # no wide scatter has been made yet
            self._surveys.append(
                self._drawn_from(Mixture.centred(context.dimension, _SCALES), context.exploration // 2)
            )
        for rays, samples_per_centre in ((probes.variable_rays, 3), (probes.load_rays, 3 if is_linear else 20)):
            if len(rays):
                self._surveys.append(self._around_rays(rays, samples_per_centre))
        self._weights: dict[tuple[Mixture, _Survey], Floats] = {}

    def _subset_simulations(self, events: list[Event], most_levels: int) -> list[_Survey]:
        context, size = self.context, min(self.context.exploration, _LEVEL_SAMPLES)
        levels: dict[tuple[int, bool], list[float]] = {}
        for event in events:
            levels.setdefault((event.output, event.above), []).append(event.level if event.above else -event.level)
        surveys = []
        limit = context.evaluations + min(most_levels * size, context.remaining // 8)
        for (output, above), severities in levels.items():
            if context.evaluations >= limit:
                break
            severity = driving_variable_of(context.evaluate, output, above)
            shape = (size, context.dimension)
            rungs = run_subset_levels(
                severity, self.generator, shape, max(severities), 1.0, context.remaining / 8
            ).levels
            # Each level stands for the part of the space between its own threshold and the next.
            ceilings = [*(rung.threshold for rung in rungs[1:]), np.inf]
            points, masses = [], []
            for rung, ceiling in zip(rungs, ceilings):
                severe = rung.driving[::_THINNING]
                u = rung.u[::_THINNING][(severe > min(severities)) & (severe <= ceiling)]
                points.append(u)
                masses.append(np.full(len(u), rung.p / len(severe)))
            if len(u := np.vstack(points)):
                surveys.append(_Survey(u, np.concatenate(masses), context.evaluate(u, sides_only=True)))
        return surveys

    def _around_rays(self, rays: Floats, samples_per_centre: int) -> _Survey:
        context = self.context
        if len(rays) > _MOST_RAYS:
            rays = self.generator.choice(rays, _MOST_RAYS, replace=False)
        centres = list((rays[:, None] * _RAY_SCORES[:, None]).reshape(-1, context.dimension))
        density = Mixture.shifts(centres, np.ones(len(centres)))
        assert density is not None
        return self._drawn_from(density, min(samples_per_centre * len(centres), 2 * context.exploration))

    def _drawn_from(self, density: Mixture, count: int) -> _Survey:
        u, weights = density.draw(self.generator, min(count, self.context.remaining // 16 + 1))
        return _Survey(u, weights / len(u), self.context.evaluate(u, sides_only=True))

    def missed(self, event: Event, p: float, density: Mixture, heaviest: float) -> Missed | None:
        """What `density` misses beside the event's estimate `p`: failing points whose weight is above `heaviest`."""
        worst = None
        for survey in self._surveys:
            if (density, survey) not in self._weights:
                self._weights[density, survey] = density.weights(survey.u)
            fails = event.happens(survey.outputs)
            is_missed = fails & (self._weights[density, survey] > heaviest)
            lost = survey.mass[is_missed].sum()
            # A survey may be several times too high throughout. The part that both have seen shows by how much.
            seen = survey.mass[fails & ~is_missed].sum()
            lost = float(lost * p / seen if seen > p > 0 else lost)
            if lost > max(NEGLIGIBLE, worst.p if worst else 0):
                worst = Missed(survey.u[is_missed], survey.mass[is_missed], lost)
        return worst
