"""Finding the regions in which an event happens, without trusting the margin's slope at the mean.

Each variable and load is probed to its far tails, and samples are scattered ever wider. From the points that fail and
that no known mode accounts for, searches start.
"""

from functools import cached_property, partial
from itertools import combinations

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.reliability.adaptive.tail_probes import TailProbes, bent_to_failure
from stofem.reliability.core.context import RunContext
from stofem.reliability.core.problem import Event, Margin, Mode
from stofem.reliability.design_points.hlrf import hlrf_search
from stofem.reliability.design_points.nonsmooth import (
    along_axes,
    back_to_steps,
    just_failing,
    on_same_steps,
    pruned,
    to_boundary,
    with_steps_fixed,
)
from stofem.reliability.design_points.regions import (
    Regions,
    WeightedFailures,
    diverse,
    likely_count,
    unexplained,
    without_known_directions,
)
from stofem.reliability.design_points.systems import cut_sets, nearest_point
from stofem.reliability.design_points.thinning import farthest_that_matters, thinned
from stofem.reliability.design_points.typical_points import typical_point
from stofem.reliability.sampling.mixture import Component, Mixture
from stofem.reliability.sampling.subset_levels import run_subset_levels

_SCALES = (1.5, 2.2, 3.3, 5.0)
_STARTS = 8
_MOST_ROUNDS = 40
_MOST_WAITING = 3000
_SAME_POINT = 0.05
_HALVES = [[0.0]] + [[0.5]] * 5
_QUARTERS = [[0, 0.25, 0.5, 0.75], [0.25, 0.5, 0.75]]  # where a call costs as much as dozens of samples
_MOST_PROBE_ROUNDS = 12
_FEW_VARIABLES = 6  # up to here a wide sample is near enough to its region's nearest point without pruning
_MOST_TYPICAL = 6  # each costs fifty gradients
_ALIKE = 0.8  # the cosine between centres that share a typical point
_BRANCH_SAMPLES = 20_000  # in a level of subset simulation, shared among the branches


class MultiStartSearch:
    def __init__(self, context: RunContext, samples_per_scale: int) -> None:
        self.context, self.samples = context, samples_per_scale * len(_SCALES)
        self.generator = context.generator(context.new_stream())
        self._regions: dict[Event, Regions] = {}
        self.probes = TailProbes(context)
        self._branches: dict[Event, list[WeightedFailures]] = {}

    @cached_property
    def _scattered(self) -> tuple[Floats, Floats, Floats]:
        """Points, the probability that each stands for, and their outputs."""
        dimension, declared = self.context.dimension, self.context.problem.declared
        if 0 < declared < dimension:
            # Hundreds of wide terms would make every field fail somewhere, and so hide the loads.
            axes = np.eye(dimension)[:declared]
            wide = Mixture((Component(np.zeros(dimension), 1.0, axes, np.full(declared, s)), 1.0) for s in _SCALES)
        else:
            wide = Mixture.centred(dimension, _SCALES)
        u, weights = wide.draw(self.generator, self.samples)
        return u, weights / len(u), self.context.evaluate(u, sides_only=True)

    @property
    def corners(self) -> list[Floats]:
        return [corner for regions in self._regions.values() for corner in regions.nonsmooth_points]

    def failures(self, event: Event) -> WeightedFailures:
        if not self.samples:
            return WeightedFailures(np.empty((0, self.context.dimension)), np.empty(0))
        u, mass, outputs = self._scattered
        happens = event.happens(outputs)
        return WeightedFailures(u[happens], mass[happens])

    def branch_failures(self, event: Event) -> list[WeightedFailures]:
        """From a subset simulation of each branch of the margin on its own, where no other can lead it astray."""
        if event not in self._branches:
            context, branches = self.context, self.context.problem.branches(event)
            self._branches[event] = found = []
            for branch in branches if context.exploration else ():
                shape = (min(context.exploration, _BRANCH_SAMPLES // len(branches)), context.dimension)
                subset_run = run_subset_levels(
                    partial(_severity, branch), self.generator, shape, 0.0, 1.0, context.remaining / 8
                )
                context.count(subset_run.evaluations, "searching")
                rung = subset_run.level_containing(0.0)
                if len(u := rung.u[rung.driving > 0]) and len(u := u[context.margin_of(event)(u) < 0]):
                    found.append(WeightedFailures(u, np.full(len(u), rung.p / len(rung.u)), 8 * len(subset_run.levels)))
        return self._branches[event]

    def regions(self, event: Event, leads: Floats | None = None) -> Regions:
        """For an event that is no union; `leads` are further points (points, variables) known to fail."""
        if event not in self._regions:
            self._regions[event] = self._explore(event, leads)
        return self._regions[event]

    def search_again(self, event: Event, points: Floats) -> None:
        """Add to the event's regions whatever searches find from more failing points."""
        regions = self.regions(event)
        chosen = points[diverse(points, regions, _STARTS)]
        self._search_from(to_boundary(self.context.margin_of(event), chosen), event, regions)

    def _explore(self, event: Event, leads: Floats | None) -> Regions:
        context, known = self.context, None if event.parts else self.context.problem.known_modes(event)
        regions = Regions(list(known.modes), complete=known.complete) if known else Regions()
        if regions.complete:
            return regions
        for mode in regions.modes:
            self._examine(mode.point, mode.margin, regions, on_step=False)
            if any(marginal.discrete for marginal in context.problem.joint.marginals):  # the mode is a smoothed one
                self._examine(1.02 * mode.point, context.margin_of(event), regions, on_step=True)
        if event.parts:
            self._join_parts(event, regions)
        elif not known:
            # Not from the origin itself, where a symmetric margin has no slope or leads to a saddle.
            near_origin = self.generator.normal(0, 0.3 / np.sqrt(context.dimension), context.dimension)
            self._search_from(np.array([near_origin, -near_origin]), event, regions)
        if len(starts := context.problem.starts(event)):
            self._search_from(starts, event, regions)
        nearest = [own.u[np.linalg.norm(own.u, axis=1).argmin()] for own in self.branch_failures(event)]
        if nearest and len(starts := unexplained(np.array(nearest), regions)):
            self._search_from(to_boundary(context.margin_of(event), starts), event, regions)
        if self.samples:
            self._follow_probes(event, regions)
        waiting = self._wide_leads(event, regions, is_known=known is not None)
        self._follow(event, regions, waiting if leads is None else np.vstack([waiting, leads]), known is not None)
        self._share_steps(event, regions)
        return regions

    def _share_steps(self, event: Event, regions: Regions) -> None:
        """Try the steps of the nearest corners beside every mode, since searches find only a few such pairs."""
        if not (regions.nonsmooth_points and len(regions.modes) > 1 and self.samples):
            return
        corners = np.array(sorted(regions.nonsmooth_points, key=np.linalg.norm)[:_STARTS])
        design_points = np.array([mode.point for mode in regions.modes])
        if 100 * (corners.size + len(corners) * len(design_points)) > self.context.remaining:
            return
        for point in sorted(on_same_steps(self.context.margin_of(event), corners, design_points), key=np.linalg.norm):
            matters = np.linalg.norm(point) < farthest_that_matters(regions.distance)
            if matters and len(unexplained(point[None], regions)):
                regions.nonsmooth_points.append(point)

    def _join_parts(self, event: Event, regions: Regions) -> None:
        """Search from where the regions of an intersection's parts meet."""
        margin = self.context.margin_of(event)
        parts = {basic: self.regions(basic) for basic in event.basic_events()}
        modes = {basic: part.modes for basic, part in parts.items()}
        points = [point for members in cut_sets(event, modes) if (point := nearest_point(members)) is not None]
        if points:
            self._search_from(np.array(sorted(points, key=np.linalg.norm)[:40]), event, regions)
        # A corner is no half-space: the other parts must be made to fail while its steps are held.
        corners = [
            corner for part in parts.values() for corner in sorted(part.nonsmooth_points, key=np.linalg.norm)[:3]
        ]
        pairs = [np.where(np.abs(a) > np.abs(b), a, b) for a, b in combinations(corners[:_STARTS], 2)]
        if corners:
            self._add_corners(with_steps_fixed(margin, 1.01 * np.array(corners + pairs)), event, regions)

    def _follow_probes(self, event: Event, regions: Regions) -> None:
        limit, tried = self.context.evaluations + self.context.remaining // 4, set()
        for _ in range(_MOST_PROBE_ROUNDS):
            if regions.distance == 0 or self.context.evaluations > limit:
                return
            leads = [lead for lead in self.probes.leads(event, regions.centres) if lead.tobytes() not in tried]
            if not leads:
                return
            tried |= {lead.tobytes() for lead in leads[:_STARTS]}
            starts = bent_to_failure(self.context.margin_of(event), np.array(leads[:_STARTS]))
            before = likely_count(regions)
            if len(starts := unexplained(starts, regions)):
                self._search_from(starts, event, regions)
            if likely_count(regions) <= before:
                return

    def _wide_leads(self, event: Event, regions: Regions, is_known: bool) -> Floats:
        """(points, variables) failing wide samples that no region accounts for."""
        leads = unexplained(self.failures(event).u, regions)
        if len(leads) > 2 * _MOST_WAITING:  # the nearest, and a share of the rest
            order = np.argsort(np.einsum("ij,ij->i", leads, leads), kind="stable")
            leads = leads[np.append(order[:_MOST_WAITING], order[_MOST_WAITING :: len(order) // _MOST_WAITING])]
        if len(leads) and self.context.dimension > _FEW_VARIABLES and regions.distance > 0:
            # Among many variables a wide sample is far out whatever makes it fail, so its distance says nothing yet.
            fails = partial(self._fails, event)
            most = int(
                np.clip(self.context.remaining // 400, 1, self.context.exploration // (16 if is_known else 4) + 1)
            )
            leads = leads[self.generator.permutation(len(leads))[: 8 * most]]
            is_new = fails(without_known_directions(leads, regions))
            leads = pruned(fails, leads[np.argsort(~is_new, kind="stable")[:most]], self.generator)
        if is_known and not self.context.problem.cost_class.is_nearly_free:
            # Behind known modes, searches on a costly model are worth it only from points that could change the answer.
            leads = leads[np.linalg.norm(leads, axis=1) < farthest_that_matters(regions.distance) + self._slack]
        return leads

    def _fails(self, event: Event, u: Floats) -> Mask:
        return event.happens(self.context.evaluate(u, sides_only=True))

    def _follow(self, event: Event, regions: Regions, waiting: Floats, is_known: bool) -> None:
        """Search from a few failing points at a time, until that has stopped finding regions."""
        context, margin = self.context, self.context.margin_of(event)
        limit, idle = context.evaluations + context.remaining // 4, 0
        count = _STARTS // 2 if is_known or context.problem.cost_class.is_costly else _STARTS
        for _ in range(_MOST_ROUNDS):
            waiting = unexplained(waiting, regions)
            if (
                not len(waiting)
                or idle >= (1 if is_known else 2)
                or context.evaluations > limit
                or regions.distance == 0
            ):
                break
            chosen = diverse(waiting, regions, count)
            before = likely_count(regions)
            self._search_from(to_boundary(margin, waiting[chosen]), event, regions)
            waiting = np.delete(waiting, chosen, axis=0)
            idle = 0 if likely_count(regions) > before else idle + 1

    def _search_from(self, starts: Floats, event: Event, regions: Regions) -> None:
        margin = self.context.margin_of(event)
        affordable = self.context.remaining // (4 * len(starts) * (self.context.dimension + 8))
        found = hlrf_search(lambda u, _: margin(u), starts, most_iterations=int(np.clip(affordable, 5, 60)))
        new = [Mode(float(b), d, margin) for b, d, ok in zip(found.beta, found.direction, found.converged) if ok]
        regions.modes = thinned(regions.modes + new, _SAME_POINT)
        for mode in sorted(new, key=lambda mode: mode.beta):
            self._examine(mode.point, margin, regions, on_step=False)
        # A search can leave the region that it began in, when the slope there points elsewhere.
        points = unexplained(np.vstack([found.u[~found.converged], starts]), regions)
        if len(points) and len(points := just_failing(margin, points)):
            self._add_corners(points, event, regions)

    def _add_corners(self, points: Floats, event: Event, regions: Regions) -> None:
        """Failing points where no search converges, each brought as near as steps without a slope can bring it."""
        context, margin = self.context, self.context.margin_of(event)
        if len(points):
            points = back_to_steps(context.problem.joint, points)
        if 0 < 8 * points.size <= context.remaining and context.exploration:
            if context.dimension > _FEW_VARIABLES:
                points = np.vstack([points, pruned(partial(self._fails, event), points, self.generator)])
            points = unexplained(np.vstack([points, with_steps_fixed(margin, points)]), regions)
            points = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")[: 3 * _STARTS]]
            if len(points):
                points = along_axes(margin, points, _QUARTERS if context.problem.cost_class.is_moderate else _HALVES)
        for point in sorted(points, key=np.linalg.norm):
            radius = np.linalg.norm(point)
            apart = len(unexplained(point[None], regions)) or radius < regions.distance - 0.02
            if apart:
                self._examine(point, margin, regions, on_step=True)
            if apart and radius < farthest_that_matters(regions.distance):
                regions.nonsmooth_points.append(point)

    def _examine(self, centre: Floats, margin: Margin, regions: Regions, on_step: bool) -> None:
        """Add the centre's typical point, unless a like centre has been tried."""
        context, radius = self.context, np.linalg.norm(centre)
        if not (
            self.samples and context.dimension > _FEW_VARIABLES and 0 < radius < regions.distance + self._slack + 2
        ):
            return
        if any(point @ centre >= point @ point for point in regions.typical):  # it lies in a region that has one
            return
        is_affordable = len(regions.typical) < _MOST_TYPICAL and context.remaining > 1000 * context.dimension
        if not is_affordable or len(regions.examined) >= 4 * _MOST_TYPICAL:
            return
        if all(was_on_step != on_step or tried @ centre < _ALIKE * radius for tried, was_on_step in regions.examined):
            regions.examined.append((centre / radius, on_step))
            point = typical_point(margin, centre, on_step, self.generator)
            if point is not None and np.linalg.norm(point) < farthest_that_matters(regions.distance):
                regions.typical.append(point)

    @property
    def _slack(self) -> float:
        """How much nearer than a pruned point, or a design point, a region's typical point may be."""
        dimension = self.context.dimension
        return max(2.0, 0.3 * dimension**0.5) if dimension > _FEW_VARIABLES else 0.0


def _severity(margin: Margin, u: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(-margin(u), nan=np.inf, posinf=np.inf, neginf=-np.inf)
