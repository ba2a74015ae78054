"""The model's responses, limit states, system and tables, as outputs and events."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.limit_states.outputs import Extreme, IsInfinite, Joined, LeastMargin, Named, Scaled
from stofem.coupling.structure.base import COLLAPSE, GivenPlace, Probe, Structure, Threshold
from stofem.errors import AnalysisWarning, InputError, located, suggestion
from stofem.model.formulas.expressions import Expression, Values, parse
from stofem.model.formulas.system_logic import Logic, parse_system
from stofem.model.functions.callables import PythonFormula
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import STRESSES, Exceedance, Model, Quantity, Rankine
from stofem.reliability.core.problem import Event, Quantile

Formula = Callable[[Values], Any]
_REST = None  # stands for the elements that are in no subdomain


@dataclass(frozen=True)
class Table:
    of: str
    levels: list[float]
    below: bool
    columns: dict[str, list[Event]]


@dataclass
class LimitState:
    event: Event
    subdomains: dict[str, Event] | None = None
    limits: list[Threshold] = field(default_factory=list)  # of a Rankine check, over all its elements
    elements: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Omission:
    """Elements that a Rankine check or a table of stresses does not look at."""

    of: str
    key: str  # "exclude", or "on" for what lies outside that place
    place: str
    elements: Indices


class QuantitiesOfInterest:
    def __init__(self, model: Model, symbols: SymbolTable, structure: Structure | None) -> None:
        self.symbols, self._structure = symbols, structure
        self._in_structure = symbols.used - symbols.constants.keys()
        self.outputs: list[Formula] = []
        self._output_of: dict[Formula, int] = {}
        self.probes: dict[Probe, None] = {}  # in order
        self.exact: set[Probe] = set()  # probes whose value matters, not just the side of a limit
        self.limits: dict[Event, list[Threshold]] = {}  # an event without parts that is the union of these
        self.steps: dict[Any, Formula] = {}  # named values, in the order in which they are computed
        self.callables: list[PythonFormula] = []
        self.responses: dict[str, int] = {}
        self.limit_states: dict[str, LimitState] = {}
        self.omissions: list[Omission] = []
        for name, given in model.responses.items():
            with located(entry_label("responses", name)):
                self.steps[name] = self._response(given) if isinstance(given, Quantity) else self._formula(given)
                self.responses[name] = self.output(Named(name))
        for name, state in model.limit_states.items():
            with located(entry_label("limit_states", name)):
                self.limit_states[name] = self._limit_state(name, state)
        with located("[system] fails"):
            self.logic = self._logic(model)
        self.failure = self._system_event(self.logic) if self.logic is not None else None
        self.watches = self._watches()
        self.tables, self.quantiles = [], []
        for index, table in enumerate(model.exceedance):
            with located(entry_label("exceedance", index)):
                self.tables.append(self._table(table))
        for index, asked in enumerate(model.quantiles):
            with located(entry_label("quantiles", index)):
                output, label = self.scalar(asked.of), f"the quantile of {asked.of}"
                self.quantiles.append((asked.of, [Quantile(output, p, label) for p in asked.exceeded_with]))

    @property
    def structure(self) -> Structure:
        if self._structure is None:
            raise InputError("this needs a [structure], and the model has none.")
        return self._structure

    def depends_on(self, formula: Formula, probe: Probe | None = None) -> bool:
        """Whether an output is computed from the structure, or from one probe of it."""
        if isinstance(formula, Named):
            key = formula.key
            return probe in (None, key) if isinstance(key, Probe) else self.depends_on(self.steps[key], probe)
        if isinstance(formula, Expression | PythonFormula):
            return any(self.depends_on(self.steps[name], probe) for name in formula.names if name in self.responses)
        return probe is None and not isinstance(formula, Joined)

    def formula_of(self, output: int) -> Formula:
        """What a response or limit state was written as."""
        formula = self.outputs[output]
        return self.steps[formula.key] if isinstance(formula, Named) else formula

    def variables_of(self, formula: Formula) -> set[str]:
        """The variables and fields that a formula depends on. Any part of a structure depends on all of its own."""
        if not isinstance(formula, Expression | PythonFormula):
            return self._in_structure
        inner = (self.variables_of(self.steps[name]) if name in self.responses else {name} for name in formula.names)
        return set[str]().union(*inner) - self.symbols.constants.keys()

    @property
    def collapse_states(self) -> list[Event]:
        events = [state.event for state in self.limit_states.values()]
        return [event for event in events if self.depends_on(self.outputs[event.output], COLLAPSE)]

    @property
    def events(self) -> list[Event]:
        events = [self.failure] if self.failure else []
        for state in self.limit_states.values():
            events += [state.event, *(state.subdomains or {}).values()]
        events += [event for table in self.tables for column in table.columns.values() for event in column]
        return list(dict.fromkeys(events))

    def output(self, formula: Formula) -> int:
        if formula not in self._output_of:
            self._output_of[formula] = len(self.outputs)
            self.outputs.append(formula)
        return self._output_of[formula]

    def _probe(self, probe: Probe, exact: bool = False) -> Probe:
        self.probes[probe] = None
        if exact:
            self.exact.add(probe)
        return probe

    def _response(self, given: Quantity) -> Formula:
        if given.take == "sum" and given.quantity in STRESSES:
            raise InputError("a sum of stresses depends on how many points the mesh has there. Sum reactions instead.")
        return Named(self._probe(self.structure.response(given), exact=True))

    def _formula(self, given: Any) -> Formula:
        if not callable(given):
            return self.symbols.formula(given, also=self.responses)
        function = PythonFormula(given, [*self.symbols.constants, *self.symbols.joint.names, *self.responses])
        self.symbols.used |= function.names
        self.callables.append(function)
        return function

    def _watches(self) -> dict[Event, AnalysisWarning]:
        """Events that deserve a warning if samples fall in them. The message takes their probability."""
        watches, failed = {}, "Those samples count as failed"
        admissibility = self._structure.admissibility.random.values() if self._structure else []
        for condition in (each for each in admissibility if COLLAPSE in self.probes or not each.is_strength):
            cure = "A lognormal variable, or one with bounds, cannot take such values."
            message = f"{condition.fault} with probability {{}}. {failed}. {cure}"
            watches[Event(self.output(condition.positive), 1e-300, False, "")] = AnalysisWarning(
                "undefined-margin", message
            )
        self.unphysical = list(watches)
        named = {**self.responses, **{name: state.event.output for name, state in self.limit_states.items()}}
        for name, output in named.items():
            cure = "Look for a root or logarithm of a negative number, or an overflow."
            message = f"{name} is undefined with probability {{}}. {failed}, and are left out of means. {cure}"
            # Nothing but an undefined value fails to be at least minus infinity.
            watches[Event(output, -np.inf, False, "")] = AnalysisWarning("undefined-margin", message)
        if COLLAPSE in self.probes:
            message = "With probability {}, no multiple of the live loads collapses the frame. Means leave those out."
            watches[Event(self.output(IsInfinite(COLLAPSE)), 0.5, True, "")] = AnalysisWarning("no-collapse", message)
        return watches

    def _elements(self, place: GivenPlace) -> Indices:
        """Of a place that may also name subdomains."""
        structure = self.structure
        parts = (structure.subdomains.get(part) if isinstance(part, str) else None for part in place)
        own = [structure.elements([part]) if named is None else named for part, named in zip(place, parts)]
        return np.unique(np.concatenate(own))

    def _zones(self, of: str, on: GivenPlace | None, exclude: GivenPlace | None) -> dict[str | None, Indices]:
        """The elements of each subdomain, and those that are in none. Whatever `of` leaves out is recorded."""
        subdomains = self.structure.subdomains
        everything = np.arange(len(self.structure.geometry.names))
        within = self._elements(on) if on else everything
        if on and len(within) < len(everything):
            self.omissions.append(Omission(of, "on", self.structure.label(on), np.setdiff1d(everything, within)))
        if exclude:
            kept = np.setdiff1d(within, self._elements(exclude))
            if len(kept) in (0, len(within)):
                raise InputError(f"exclude leaves out {'nothing' if len(kept) else 'everything'} that is checked.")
            self.omissions.append(Omission(of, "exclude", self.structure.label(exclude), np.setdiff1d(within, kept)))
            within = kept
        is_within = np.zeros(len(self.structure.geometry.names), dtype=bool)
        is_within[within] = True
        zones: dict[str | None, Indices] = {name: np.unique(zone[is_within[zone]]) for name, zone in subdomains.items()}
        zones[_REST] = np.setdiff1d(within, np.concatenate(list(subdomains.values())))
        return {name: elements for name, elements in zones.items() if len(elements)}

    def _limit_state(self, name: str, given: Any) -> LimitState:
        if not isinstance(given, Rankine):
            self.steps["limit state", name] = margin = self._formula(given)
            if isinstance(margin, Expression) and margin.is_truth_value:
                raise InputError(
                    f'"{given}" is 1 or 0, so it is never below zero and would never fail. Write the margin: '
                    "resistance minus load, as in R - S."
                )
            return LimitState(Event(self.output(Named(("limit state", name))), 0.0, False, name))
        strengths = []
        for key, stress, take in (("tension", "sigma1", "max"), ("compression", "sigma2", "min")):
            if (strength := getattr(given, key)) is not None:
                level = self.symbols.formula(strength, also=self.symbols.fields)
                if (mean := self.symbols.at_mean(level)) < 0:
                    raise InputError(f"{key} = {mean:.6g} is negative. Give both strengths as positive numbers.")
                strengths.append((stress, take, level if take == "max" else level.combined("*", parse(-1.0))))

        def limits_on(elements: Indices) -> list[Threshold]:
            limits = [
                Threshold(self.structure.stress_probe(stress, take, elements), level)
                for stress, take, level in strengths
            ]
            return [
                Threshold(replace(limit.probe, offset=limit.level), parse(0.0))
                if limit.level.names & self.symbols.fields.keys()
                else limit
                for limit in limits
            ]

        zones = self._zones(name, given.on, given.exclude)
        parts = {}
        for zone, elements in zones.items():
            limits = limits_on(elements)
            self.probes.update(dict.fromkeys(limit.probe for limit in limits))
            parts[zone] = Event(self.output(LeastMargin(tuple(limits))), 0.0, False, f"{name} in {zone or 'the rest'}")
            self.limits[parts[zone]] = limits
        margin = LeastMargin(tuple(limit for part in parts.values() for limit in self.limits[part]))
        event = Event(self.output(margin), 0.0, False, name, tuple(parts.values()) if len(parts) > 1 else ())
        checked = np.unique(np.concatenate(list(zones.values())))
        return LimitState(event, {z: e for z, e in parts.items() if z is not _REST}, limits_on(checked), checked)

    def _logic(self, model: Model) -> Logic | None:
        if model.system:
            return parse_system(model.system.fails, self.limit_states)
        names = tuple(self.limit_states)
        return ("or", names) if len(names) > 1 else next(iter(names), None)

    def _system_event(self, logic: Logic) -> Event:
        if isinstance(logic, str):
            return self.limit_states[logic].event
        parts = tuple(self._system_event(operand) for operand in logic[1])
        operands = tuple(Scaled(self.outputs[part.output], part.output) for part in parts)
        label = "the system" if logic is self.logic else f" {logic[0]} ".join(part.label for part in parts)
        return Event(self.output(Joined(operands, logic[0] == "and")), 0.0, False, label, parts, logic[0] == "and")

    def scalar(self, name: str) -> int:
        """The output that `of` names, whose value then matters."""
        if name in self.responses:
            return self.responses[name]
        if name in STRESSES:
            everything = np.arange(len(self.structure.geometry.names))
            probe = self.structure.stress_probe(name, "min" if name == "sigma2" else "max", everything)
            return self.output(Extreme((self._probe(probe, exact=True),)))
        if name not in self.limit_states:
            known = [*self.responses, *self.limit_states, *(STRESSES if self._structure else ())]
            raise InputError(f'"{name}" is no stress, response or limit state. {suggestion(name, known)}')
        event = self.limit_states[name].event
        self.exact.update(limit.probe for part in event.alternatives() for limit in self.limits.get(part, ()))
        return event.output

    def _table(self, given: Exceedance) -> Table:
        levels, above = [self.symbols.constant(level) for level in given.levels], not given.below
        passes = f"{given.of} {'>' if above else '<'}"
        if given.of not in STRESSES:
            if given.exclude:
                raise InputError(f"exclude is for a table of a stress, and {given.of} has one value. Remove it.")
            output = self.scalar(given.of)
            known = {state.event: state.event for state in self.limit_states.values()}
            events = [Event(output, level, above, f"{passes} {level:.6g}") for level in levels]
            return Table(given.of, levels, given.below, {"all": [known.get(event, event) for event in events]})
        take = {"sigma1": "max", "von_mises": "max", "sigma2": "min"}.get(given.of, "max" if above else "min")
        any_point = (take == "max") == above  # or else the event needs every point to stay short of the level
        zones = self._zones(f"the table of {given.of}", None, given.exclude)
        probes = {
            z: self._probe(self.structure.stress_probe(given.of, take, own), not any_point) for z, own in zones.items()
        }
        columns: dict[str | None, list[Event]] = {}
        for zone, probe in probes.items():
            output = self.output(Extreme((probe,)))
            columns[zone] = [Event(output, v, above, f"{passes} {v:.6g} in {zone or 'the rest'}") for v in levels]
            if any_point:
                self.limits.update({event: [Threshold(probe, parse(event.level))] for event in columns[zone]})
        output = self.output(Extreme(tuple(probes.values())))
        overall = [
            Event(output, level, above, f"{passes} {level:.6g}", parts if any_point and len(parts) > 1 else ())
            for level, parts in zip(levels, zip(*columns.values()))
        ]
        shown = {zone: events for zone, events in columns.items() if zone is not _REST}
        return Table(given.of, levels, given.below, {**shown, "all": overall})
