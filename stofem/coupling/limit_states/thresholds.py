"""A check that stresses stay within thresholds, in every element and so in every subdomain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.limit_states.base import LimitState
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.outputs import LeastMargin
from stofem.coupling.limit_states.zones import REST, Zones, zone_label
from stofem.coupling.structure.base import Threshold
from stofem.model.formulas.expressions import Expression, parse
from stofem.reliability.core.problem import Event


@dataclass(frozen=True)
class StressBound:
    """A level that a stress must not pass at any point."""

    stress: str  # one of `STRESSES`
    take: str  # "max" for an upper bound, "min" for a lower one
    level: Expression  # it may name random fields


def threshold_check(name: str, context: OutputContext, zones: Zones, bounds: Sequence[StressBound]) -> LimitState:
    """The limit state that fails where any of the `bounds` is passed: a series system of its `zones`."""
    zone_events = {}
    all_thresholds = []
    for zone, elements in zones.items():
        thresholds = [_threshold(context, bound, elements) for bound in bounds]
        for threshold in thresholds:
            context.add_probe(threshold.probe)
        output = context.output(LeastMargin(tuple(thresholds)))
        zone_events[zone] = Event(output, 0.0, above=False, label=f"{name} in {zone_label(zone)}")
        context.limits[zone_events[zone]] = thresholds
        all_thresholds += thresholds

    parts: tuple[Event, ...] = ()
    if len(zones) > 1:
        parts = tuple(zone_events.values())
    output = context.output(LeastMargin(tuple(all_thresholds)))
    checked = np.unique(np.concatenate(list(zones.values())))
    return LimitState(
        event=Event(output, 0.0, above=False, label=name, parts=parts),
        subdomains={zone: event for zone, event in zone_events.items() if zone is not REST},
        elements=checked,
        limits=[_threshold(context, bound, checked) for bound in bounds],
    )


def _threshold(context: OutputContext, bound: StressBound, elements: Indices) -> Threshold:
    probe = context.structure.stress_probe(bound.stress, bound.take, elements)
    if bound.level.names & context.symbols.fields.keys():
        # A field differs from point to point, so it is taken off the stress before the extreme is found.
        return Threshold(replace(probe, offset=bound.level), parse(0.0))
    return Threshold(probe, bound.level)
