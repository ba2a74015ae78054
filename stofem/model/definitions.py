"""The order in which variables and derived values define each other."""

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from stofem.errors import InputError
from stofem.model.formulas.expressions import parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Model
from stofem.model.schema.variables import is_numeric_key


def names_in_parameters(variable: Any) -> set[str]:
    """Those that an entry of `[variables]` uses. A SciPy distribution uses none."""
    return {name for given in _parameters(variable) for name in parse(given).names}


def _parameters(variable: Any) -> Iterator[float | str]:
    if not isinstance(variable, Mapping):
        return
    for key, given in variable.items():
        if isinstance(given, Mapping):
            yield from _parameters(given)
        elif isinstance(given, tuple) and key != "data":
            yield from given
        elif is_numeric_key(key):
            yield given


def definition_label(model: Model, name: str) -> str:
    if name in model.derived:
        return entry_label("derived", name)
    return entry_label("variables", name)


def definition_order(model: Model, fixed: Collection[str]) -> list[str]:
    """The variables and derived values that are not `fixed`, each after those that it uses."""
    uses = {name: names_in_parameters(given) for name, given in model.variables.items()}
    uses |= {name: set(parse(given).names) for name, given in model.derived.items()}
    uses = {name: names for name, names in uses.items() if name not in fixed}
    sorter = TopologicalSorter[str](dict.fromkeys(uses, ()))
    for name, names in uses.items():
        sorter.add(name, *sorted(names & uses.keys()))
    try:
        return list(sorter.static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{definition_label(model, circle[0])}: it is defined in a circle, {' -> '.join(circle)}. Write one of "
            "these without the next."
        ) from None
