"""The events of an exceedance table: a quantity passes each of several levels."""

from dataclasses import dataclass

from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.outputs import Extreme
from stofem.coupling.limit_states.zones import REST, zone_label
from stofem.coupling.structure.base import Threshold
from stofem.model.formulas.expressions import parse
from stofem.model.schema.responses import REINFORCED_QUANTITIES, Exceedance
from stofem.reliability.core.problem import Event

# Stresses whose table is of the same extreme, whichever way it looks.
_FIXED_REDUCTIONS = {"sigma1": "max", "von_mises": "max", "sigma2": "min"} | dict.fromkeys(REINFORCED_QUANTITIES, "max")


@dataclass(frozen=True)
class ExceedanceEvents:
    of: str
    levels: list[float]
    below: bool
    columns: dict[str, list[Event]]  # one event for each level, in each subdomain and in "all"


def level_event(given: Exceedance, output: int, level: float, where: str = "", parts: tuple[Event, ...] = ()) -> Event:
    """The `output` passes one level of the table."""
    comparison = "<" if given.below else ">"
    label = f"{given.of} {comparison} {level:.6g}{where}"
    return Event(output, level, above=not given.below, label=label, parts=parts)


def stress_table(given: Exceedance, levels: list[float], context: OutputContext) -> ExceedanceEvents:
    """A column for the extreme stress of each subdomain, and one for that of the whole structure."""
    toward_level = "min" if given.below else "max"
    take = _FIXED_REDUCTIONS.get(given.of, toward_level)
    one_point_suffices = take == toward_level  # or else the event needs every point to be beyond the level
    zones = context.zones(f"the table of {given.of}", None, given.exclude)

    probes = []
    columns: dict[str | None, list[Event]] = {}
    for zone, elements in zones.items():
        probe = context.add_probe(
            context.structure.stress_probe(given.of, take, elements), exact=not one_point_suffices
        )
        probes.append(probe)
        output = context.output(Extreme((probe,)))
        columns[zone] = [level_event(given, output, level, f" in {zone_label(zone)}") for level in levels]
        if one_point_suffices:
            for event in columns[zone]:
                context.thresholds[event] = [Threshold(probe, parse(event.level))]

    output = context.output(Extreme(tuple(probes)))
    overall = []
    for level, zone_events in zip(levels, zip(*columns.values())):
        if one_point_suffices and len(zones) > 1:
            overall.append(level_event(given, output, level, parts=zone_events))
        else:
            overall.append(level_event(given, output, level))
    subdomains = {zone: events for zone, events in columns.items() if zone is not REST}
    return ExceedanceEvents(given.of, levels, given.below, {**subdomains, "all": overall})
