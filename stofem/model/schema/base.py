"""The kinds of entry that the model's tables hold, and the wording of what is wrong with one."""

import math
import os
import re
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails

from stofem.errors import InputError, ValidationErrors, suggestion
from stofem.model.formulas.expressions import parse
from stofem.model.schema.measures import Measure
from stofem.units.quantities import LENGTH

_LARGEST_NUMBER = 1e308  # Python's integers go on where floats end


class Table(BaseModel):
    """A frozen table that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _known_keys(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        """In any letter case. An unknown one is reported together with whatever else is wrong."""
        if not isinstance(given, Mapping):
            return validate(given)
        known, faults = cls._sorted_keys(given)
        try:
            table = validate(known)
        except ValidationError as error:
            if not faults:
                raise
            faults += [cast(Any, fault) for fault in error.errors() if not _may_be_misspelling(fault)]
        if faults:
            raise ValidationError.from_exception_data(cls.__name__, faults)
        return table

    @classmethod
    def _sorted_keys(cls, given: Mapping[Any, Any]) -> tuple[dict[str, Any], list[InitErrorDetails]]:
        """The entries under their proper keys, and an error for each key that is unknown or repeated."""
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        spellings = {key.lower(): key for key in (*cls.model_fields, *keys)}
        known = {}
        faults = []
        for key, entry in given.items():
            proper_key = spellings.get(str(key).lower())
            if not proper_key:
                faults.append(_table_error(f'unknown key "{key}". {suggestion(str(key), keys)}'))
            elif proper_key in known:
                faults.append(_table_error(f'"{key}" is given twice.'))
            else:
                known[proper_key] = entry
        return known, faults


def _table_error(message: str) -> InitErrorDetails:
    return InitErrorDetails(type="value_error", loc=(), input=None, ctx={"error": InputError(message)})


def _may_be_misspelling(fault: ErrorDetails) -> bool:
    """Beside an unknown key, one that seems to be missing or a rule about the whole table is likely the same slip."""
    depth = len(fault["loc"])
    return depth == 0 or (depth == 1 and fault["type"] == "missing")


def number(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{_shown(given)} is not a number.")
    if not -_LARGEST_NUMBER < cast(float, given) < _LARGEST_NUMBER:
        raise InputError(f"{given} is not a finite number.")
    return float(given)


def value(given: Any) -> float | str:
    """A number, or the text of an expression that can be parsed."""
    if isinstance(given, str):
        parse(given)
        return given
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{_shown(given)} is neither a number nor an expression in quotes.")
    return number(given)


def _shown(given: Any) -> str:
    if isinstance(given, str):
        return f'"{given}"'
    return str(given)[:80]


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range | np.ndarray)


def pair(given: Any, meaning: str = "[x, y]") -> tuple[float | str, float | str]:
    if not is_list(given) or len(given) != 2:
        raise InputError(f"{_shown(given)} is not a pair of values. Write {meaning}.")
    return value(given[0]), value(given[1])


def one_or_more(entry: Callable[[Any], Any], may_be_empty: bool = False) -> PlainValidator:
    """A check for a list, where a single entry needs no brackets."""

    def check(given: Any) -> tuple[Any, ...]:
        if not is_list(given):
            return (entry(given),)
        entries = tuple(map(entry, given))
        if not (entries or may_be_empty):
            raise InputError("the list is empty.")
        return entries

    return PlainValidator(check)


def word(*choices: str) -> Callable[[Any], str]:
    """A check for one of `choices`, in any letter case."""

    def check(given: Any) -> str:
        matches = [choice for choice in choices if isinstance(given, str) and choice.lower() == given.strip().lower()]
        if not matches:
            raise InputError(f"{_shown(given)} is not known here. {suggestion(str(given), choices)}")
        return matches[0]

    return check


def choice(*words: str) -> PlainValidator:
    return PlainValidator(word(*words), json_schema_input_type=cast(Any, Literal)[words])


def whole(least: int) -> PlainValidator:
    def check(given: Any) -> int:
        if number(given) < least or given != math.floor(given):
            raise InputError(f"{given} must be a whole number, at least {least}.")
        return int(given)

    return PlainValidator(check, json_schema_input_type=int)


def fraction(given: Any) -> float:
    if not 0 < number(given) < 1:
        raise InputError(f"{given} must lie between 0 and 1, ends excluded.")
    return float(given)


def file_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError("this must be a file's path in quotes.")
    return Path(given)


def _one_or_pair(given: Any, meaning: str) -> tuple[float | str, float | str]:
    """A single value stands for both of the pair."""
    if is_list(given):
        return pair(given, meaning)
    return value(given), value(given)


def _both_ways(given: Any) -> tuple[float | str, float | str]:
    return _one_or_pair(given, "one value, or two in brackets")


def _coordinate(given: Any) -> tuple[float | str, float | str]:
    return _one_or_pair(given, "[from, to]")


class Coordinates(Table):
    x: Annotated[tuple[float | str, float | str] | None, PlainValidator(_coordinate), Measure(LENGTH)] = None
    y: Annotated[tuple[float | str, float | str] | None, PlainValidator(_coordinate), Measure(LENGTH)] = None


def _place_part(given: Any) -> str | Coordinates:
    if isinstance(given, str | Integral) and not isinstance(given, bool):
        return str(given)
    if isinstance(given, Coordinates) or (isinstance(given, Mapping) and given):
        return Coordinates.model_validate(given)
    raise InputError(f"{_shown(given)} is not a place. Give a name, or coordinates such as {{ x = 0 }}.")


Value = Annotated[float | str, PlainValidator(value, json_schema_input_type=float | str)]
Vector = Annotated[
    tuple[float | str, float | str], PlainValidator(pair, json_schema_input_type=tuple[float | str, float | str])
]
BothWays = Annotated[tuple[float | str, float | str], PlainValidator(_both_ways)]
Place = Annotated[tuple[str | Coordinates, ...], one_or_more(_place_part)]
Fraction = Annotated[float, PlainValidator(fraction, json_schema_input_type=float)]
Number = Annotated[float, PlainValidator(number, json_schema_input_type=float)]

_WORDING = {
    "missing": "this key is required.",
    "model_type": "this must be a table of keys and values.",
    "dict_type": "this must be a table of keys and values: write [name] above it, in single brackets.",
    "tuple_type": "this must be a list; for a list of tables, write [[name]] above each.",
    "string_type": "this must be text in quotes.",
    "bool_parsing": "this must be true or false.",
    "bool_type": "this must be true or false.",
}


def entry_label(*location: str | int) -> str:
    """How messages name a place in the model: `[[loads]] 2, line` or `[variables] R, std`."""
    table, *rest = location
    rest[1:] = [part + 1 if isinstance(part, int) else part for part in rest[1:]]  # lists count from one
    if not rest:
        return str(table)
    if isinstance(rest[0], int):
        return ", ".join([f"[[{table}]] {rest[0] + 1}", *map(str, rest[1:])])
    return f"[{table}] " + ", ".join(map(str, rest))


def input_error(error: ValidationError) -> InputError:
    """All of pydantic's findings as one message."""
    lines = []
    for fault in error.errors():
        text = _WORDING.get(fault["type"], re.sub("^Value error, ", "", fault["msg"]))
        if fault["loc"]:
            text = f"{entry_label(*fault['loc'])}: {text}"
        lines.append(text)
    return ValidationErrors(lines).error()
