"""What an entry of `[variables]` may hold. Each distribution's own keys are checked when it is built."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stofem.errors import InputError, located
from stofem.model.schema.base import file_path, is_list, number, value


def _text(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError("this must be text in quotes.")
    return given


def _data(given: Any) -> Any:
    is_series = hasattr(given, "__array__") and np.ndim(given) == 1
    return tuple(map(number, given)) if is_list(given) or is_series else file_path(given)


def _list_or_column(given: Any) -> Any:
    if not (is_list(given) or isinstance(given, str)):
        raise InputError("this must be a list, or with data the name of a column.")
    return given if isinstance(given, str) else tuple(map(value, given))


_FORMS = {"point_in_time", "maximum"}
_CHECKS = {
    "dist": _text,
    "preset": _text,
    "unit": _text,
    "column": _text,
    "data": _data,
    "edges": _list_or_column,
    "weights": _list_or_column,
}


def variable(given: Any) -> Any:
    if not isinstance(given, Mapping):
        if not hasattr(given, "cdf"):
            raise InputError(
                'a variable is a table such as { dist = "normal", mean = 1, std = 0.1 }. Put a fixed value in '
                "[constants]."
            )
        return given
    if len(lowered := {str(key).lower(): own for key, own in given.items()}) == len(given):
        given = lowered
    if given.keys() & _FORMS and given.keys() != _FORMS:
        raise InputError("a load that varies in time has two keys, point_in_time and maximum, each a distribution.")
    if not given.keys() & {"dist", "preset", *_FORMS}:
        raise InputError('name the distribution, as in dist = "normal".')
    checked = {}
    for key, entry in given.items():
        with located(key):
            checked[key] = (variable if key in _FORMS else _CHECKS.get(key, value))(entry)
    return checked
