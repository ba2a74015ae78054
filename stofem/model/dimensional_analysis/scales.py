"""Searches a model for slips that dimensions miss: °F beside °C, rpm beside Hz, a plain number beside degrees."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stofem.errors import listed, located
from stofem.model.dimensional_analysis.readings import (
    TEMPERATURES,
    Arithmetic,
    Reading,
    of_number,
    of_unit,
    refuse_mixed_frequencies,
)
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Model
from stofem.model.schema.walk import slots
from stofem.units.quantities import GivenUnit, Scale, parse_unit, quantity

IN_THE_VARIABLES_UNIT = ("mean", "std", "nominal", "lower", "upper", "location", "scale", "edges")
_DIFFERENCES = ("std", "scale")


def values_in_its_unit(declared: Any) -> Iterator[tuple[str, float | str]]:
    """A constant's value, or the parameters of a variable that have its unit, each with its key."""
    if isinstance(declared, float | str):
        yield "", declared
    elif isinstance(declared, Mapping):
        for key, given in declared.items():
            if key in ("maximum", "point_in_time"):
                yield from values_in_its_unit(given)
            elif key in IN_THE_VARIABLES_UNIT and isinstance(given, tuple):
                yield from ((key, entry) for entry in given)
            elif key in IN_THE_VARIABLES_UNIT and key != "edges" and given is not None:
                yield key, given


class Scales:
    """Refuses what is surely misread, and keeps a sentence in `doubts` for what may be."""

    def __init__(self, model: Model, fixed: Mapping[str, float | str], constants: Mapping[str, float]) -> None:
        """`constants` are in the order in which they define each other."""
        self._doubts: dict[str, None] = {}
        self._names: dict[str, Reading] = {}
        self._symbols: dict[str, str] = {}  # each unit in the model, and a quantity that is written in it
        self._label = ""
        self._arithmetic = Arithmetic(self._doubt)
        declared = {**model.constants, **model.variables, **{name: dict(f) for name, f in model.fields.items()}}
        for name, value in constants.items():
            self._label = f"setting {name}" if name in fixed else entry_label("constants", name)
            with located(self._label):
                self._names[name] = self._constant(fixed.get(name, declared[name]), value)
        for name, given in declared.items():
            if name in fixed or name not in constants:
                self._declare(name, given, model, is_set=name in fixed)
        self._quantities(model)
        self._doubt_units_that_are_names()

    @property
    def doubts(self) -> list[str]:
        return list(self._doubts)

    def degrees_of(self, name: str) -> GivenUnit | None:
        """°C or °F, if the temperatures behind a name are all on that scale."""
        sources = self._names.get(name, Reading()).sources
        scales = [scale for scale in sources if scale in TEMPERATURES]
        return parse_unit(scales[0].value) if len(scales) == 1 else None

    def _doubt(self, sentence: str) -> None:
        self._doubts[f"{self._label}: {sentence}"] = None

    def _constant(self, given: float | str, value: float) -> Reading:
        return replace(self._read(given), value=value)

    def _declare(self, name: str, given: Any, model: Model, is_set: bool) -> None:
        if is_set:
            self._label = f"setting {name}"
            # Only the units of what is replaced still matter.
            replaced = [
                of_unit(written[1], str(text), written[0])
                for key, text in values_in_its_unit(given)
                if key not in _DIFFERENCES and (written := quantity(text))
            ]
            if isinstance(given, Mapping) and "unit" in given:
                replaced.append(of_unit(parse_unit(given["unit"]), given["unit"], None))
            with located(self._label):
                self._arithmetic.alike([self._names[name], *replaced[:1]], "setting")
            return
        self._label = entry_label("fields" if name in model.fields else "variables", name)
        with located(self._label):
            readings = list(self._parameters(given))
            reading = self._arithmetic.alike(readings, "parameters") if readings else Reading(plain=name)
        self._names[name] = replace(reading, value=None, plain=name if reading.plain else None)

    def _parameters(self, given: Any) -> Iterator[Reading]:
        for key, text in values_in_its_unit(given):
            reading = self._read(text)
            if key in _DIFFERENCES:
                sources = {scale: source for scale, source in reading.sources.items() if scale not in TEMPERATURES}
                reading = replace(reading, sources=sources)
            yield replace(reading, plain=f"{key} = {parse(text).text}") if reading.plain else reading
        if isinstance(given, Mapping):
            for form in (given, given.get("maximum"), given.get("point_in_time")):
                if isinstance(form, Mapping) and "unit" in form:
                    yield self._unit_of_data(form)
                elif isinstance(form, Mapping) and "data" in form:
                    yield Reading(plain="its data")

    def _unit_of_data(self, given: Mapping[str, Any]) -> Reading:
        unit = parse_unit(given["unit"])
        largest = max(given["data"], default=0) * unit.size if isinstance(given.get("data"), tuple) else None
        return replace(self._written(unit, unit.symbol, largest), value=None)

    def _quantities(self, model: Model) -> None:
        inputs = list(self._names.values())
        for table in ("responses", "limit_states"):
            for name, given in getattr(model, table).items():
                self._label = entry_label(table, name)
                with located(self._label):
                    if isinstance(given, str):
                        self._names.setdefault(name, self._read(given))
                    elif callable(given):
                        self._doubt_a_function(inputs)
        for slot in slots(model):
            self._label = slot.label
            with located(self._label):
                refuse_mixed_frequencies([self._read(slot.given)])
        for index, exceedance in enumerate(model.exceedance):
            self._label = entry_label("exceedance", index)
            with located(self._label):
                for level in exceedance.levels:
                    self._arithmetic.alike([self._names.get(exceedance.of, Reading()), self._read(level)], "level")

    def _doubt_a_function(self, inputs: Sequence[Reading]) -> None:
        """Nothing shows how a Python function combines its arguments."""
        sources = {scale: text for reading in inputs for scale, text in reading.sources.items()}
        temperatures = [f'"{text}"' for scale, text in sources.items() if scale in TEMPERATURES]
        if len(temperatures) > 1:
            self._doubt(f"{listed(temperatures)} are each counted from their own zero. Give them on one scale.")

    def _doubt_units_that_are_names(self) -> None:
        """Where real units stand beside it, the check on dimensions finds such a slip."""
        if self._symbols and self._symbols.keys() <= self._names.keys():
            for symbol, text in self._symbols.items():
                sentence = f'In "{text}", {symbol} is read as a unit. To multiply by your {symbol}, write a *.'
                self._doubts[sentence] = None

    def _written(self, unit: GivenUnit, text: str, value: float | None) -> Reading:
        self._symbols.setdefault(unit.symbol, text)
        if unit.scale is Scale.TURNS:
            radians, cycles = ("rad/s", "Hz") if any(unit.dimension) else ("rad", "cycles")
            self._doubt(
                f"1 {unit.symbol} is read as {unit.size:.4g} {radians}, not as {unit.size / math.tau:.4g} {cycles}. "
                f"Write {radians} or {cycles}, whichever your formulas take."
            )
        if unit.symbol == "grad":  # in German and the Nordic languages, a degree
            self._doubt("1 grad is read as 0.9 deg. Write gon or deg, whichever you mean.")
        return of_unit(unit, text, value)

    def _read(self, given: float | str) -> Reading:
        if written := quantity(given):
            return self._written(written[1], str(given), written[0])
        stack: list[Reading] = []
        for step in parse(given).steps:
            if isinstance(step, str):
                reading = self._names.get(step, Reading())
                stack.append(replace(reading, plain=step) if reading.plain else reading)
            elif not isinstance(step, tuple):
                stack.append(of_number(step))
            else:
                operation, count = step
                operands = stack[-count:]
                values = [operand.value for operand in operands if operand.value is not None]
                value = float(Expression((*values, step), "")({})) if len(values) == count else None
                stack[-count:] = [replace(self._arithmetic.applied(operation, operands), value=value)]
        return stack[0]
