"""A check at every point, as events for the whole and for each subdomain."""

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.limit_states.base import LimitState, series_of_zones, zone_failure
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.outputs import ZoneMargin
from stofem.coupling.limit_states.zones import Zones
from stofem.coupling.point_checks.base import PointCheck


def elements_in(zones: Zones) -> Indices:
    return np.unique(np.concatenate(list(zones.values())))


def point_limit_state(name: str, context: OutputContext, zones: Zones, check: PointCheck) -> LimitState:
    """The limit state that fails where `check`, which is set on `elements_in(zones)`, fails."""
    context.point_checks[check] = list(zones.values())
    failures = {}
    for row, zone in enumerate(zones):
        failures[zone] = zone_failure(name, zone, ZoneMargin(check, (row,)), context)
        context.checked_zones[failures[zone]] = (check, zones[zone])
    output = context.output(ZoneMargin(check, tuple(range(len(zones)))))
    return series_of_zones(name, output, failures, check.elements, [check])
