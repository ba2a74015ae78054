"""A check that stresses stay within thresholds, in every element and so in every subdomain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.member_formulas import MemberFormulas
from stofem.coupling.limit_states.base import ElementCriterion, LimitState, series_of_zones, zone_failure
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.outputs import LeastMargin
from stofem.coupling.limit_states.zones import Zones
from stofem.coupling.structure.base import Structure, Threshold
from stofem.coupling.structure.capabilities import HasMembers
from stofem.model.formulas.expressions import Expression, Values, parse


@dataclass(frozen=True)
class StressBound:
    """A level that a stress must not pass at any point."""

    stress: str  # one of `STRESSES` or `REINFORCED_QUANTITIES`
    take: str  # "max" for an upper bound, "min" for a lower one
    level: Expression  # it may name random fields, or variables that are per member


@dataclass(frozen=True, eq=False)
class ThresholdCriterion:
    """The `ElementCriterion` of a threshold that is set on just these `elements`."""

    structure: Structure
    threshold: Threshold
    elements: Indices

    def restricted_to(self, elements: Indices) -> Self:
        probe = self.threshold.probe
        key = self.structure.stress_probe(probe.quantity, probe.take, elements).key
        threshold = Threshold(replace(probe, key=key), self.threshold.level)
        return replace(self, threshold=threshold, elements=elements)

    def first_order_betas(self) -> Floats:
        return self.structure.element_betas(self.threshold)[self.elements]

    def margins(self, values: Values, count: int) -> Floats:
        return self.structure.element_margins(self.threshold, self.elements, values, count)

    def positions(self, values: Values, count: int) -> Floats:
        assert isinstance(self.structure, HasMembers)
        return self.structure.worst_positions(self.threshold, values, count)


@dataclass(frozen=True, eq=False)
class MemberLevelsCriterion:
    """The `ElementCriterion` of a stress whose level differs from member to member."""

    stresses: ThresholdCriterion  # against a level of zero
    levels: dict[int, Expression]  # of each member

    def restricted_to(self, elements: Indices) -> Self:
        return replace(self, stresses=self.stresses.restricted_to(elements))

    def first_order_betas(self) -> Floats:
        betas = []
        for member in self.stresses.elements.tolist():
            alone = self.stresses.restricted_to(np.array([member]))
            threshold = Threshold(alone.threshold.probe, self.levels[member])
            betas.append(replace(alone, threshold=threshold).first_order_betas())
        return np.concatenate(betas)

    @cached_property
    def _checked_levels(self) -> MemberFormulas:
        return MemberFormulas([self.levels[member] for member in self.stresses.elements.tolist()])

    def margins(self, values: Values, count: int) -> Floats:
        levels = self._checked_levels(values, count)
        return self.stresses.margins(values, count) + self.stresses.threshold.probe.sign * levels

    def positions(self, values: Values, count: int) -> Floats:
        return self.stresses.positions(values, count)


def threshold_check(name: str, context: OutputContext, zones: Zones, bounds: Sequence[StressBound]) -> LimitState:
    """The limit state that fails where any of the `bounds` is passed, in any of the `zones`."""
    failures = {}
    all_thresholds = []
    for zone, elements in zones.items():
        thresholds = [threshold for bound in bounds for threshold in _thresholds(context, bound, elements)]
        for threshold in thresholds:
            context.add_probe(threshold.probe)
        failures[zone] = zone_failure(name, zone, LeastMargin(tuple(thresholds)), context)
        context.thresholds[failures[zone]] = thresholds
        all_thresholds += thresholds
    output = context.output(LeastMargin(tuple(all_thresholds)))
    checked = np.unique(np.concatenate(list(zones.values())))
    criteria = [_criterion(context, bound, checked) for bound in bounds]
    return series_of_zones(name, output, failures, checked, criteria)


def _criterion(context: OutputContext, bound: StressBound, elements: Indices) -> ElementCriterion:
    if not context.symbols.is_per_member(bound.level):
        return ThresholdCriterion(context.structure, _threshold(context, bound, elements), elements)
    against_zero = _threshold(context, replace(bound, level=parse(0.0)), elements)
    levels = {member: context.of_member(bound.level, member) for member in elements.tolist()}
    return MemberLevelsCriterion(ThresholdCriterion(context.structure, against_zero, elements), levels)


def _thresholds(context: OutputContext, bound: StressBound, elements: Indices) -> list[Threshold]:
    """One for all the `elements`, or one for each if each has its own level."""
    if not context.symbols.is_per_member(bound.level):
        return [_threshold(context, bound, elements)]
    return [
        _threshold(context, replace(bound, level=context.of_member(bound.level, member)), np.array([member]))
        for member in elements.tolist()
    ]


def _threshold(context: OutputContext, bound: StressBound, elements: Indices) -> Threshold:
    probe = context.structure.stress_probe(bound.stress, bound.take, elements)
    if bound.level.names & {*context.symbols.fields, *context.symbols.positions}:
        # The level differs from point to point, so it is taken off the stress before the extreme is found.
        return Threshold(replace(probe, offset=bound.level), parse(0.0))
    return Threshold(probe, bound.level)
