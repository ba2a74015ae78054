"""What an entry of `[variables]` may hold. Each distribution's own keys are checked when it is built."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stofem.errors import InputError, located
from stofem.model.entries import file_path, is_list, number, value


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


_CHECKS = {
    "dist": _text,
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
    if "dist" not in given:
        raise InputError('name the distribution, as in dist = "normal".')
    checked = {}
    for key, entry in given.items():
        with located(key):
            checked[key] = _CHECKS.get(key, value)(entry)
    return checked
