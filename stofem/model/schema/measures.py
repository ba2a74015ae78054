"""How a field of a table declares what it measures, as in `E: Annotated[Value, Measure(STRESS, Admissible.POSITIVE)]`.

The checks of names, dimensions and signs reach every field that carries a `Measure`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

from pydantic import BaseModel

from stofem.units.quantities import Dimension

Measured = tuple[float | str, Dimension | None]  # a number or an expression, and the dimension that it must have


class Admissible(Enum):
    """The values that make physical sense."""

    ANY = auto()
    POSITIVE = auto()
    POISSON_RATIO = auto()


@dataclass(frozen=True)
class Measure:
    """Of one value, or of any nesting of values that all have one dimension."""

    dimension: Dimension | None  # None for a spring, whose dimension the type of structure sets
    admissible: Admissible = Admissible.ANY

    def values(self, given: Any) -> Iterator[Measured]:
        for value in dict.fromkeys(_flattened(given)):
            yield value, self.dimension


class Intensity(Measure):
    """Of a field of `[[loads]]` that is a kind of load. An entry gives exactly one of them."""


@dataclass(frozen=True, kw_only=True)
class Pairs(Measure):
    """Of a list of pairs. `dimension` is that of the first value in each."""

    second: Dimension

    def values(self, given: Any) -> Iterator[Measured]:
        for first, second in given:
            yield first, self.dimension
            yield second, self.second


@dataclass(frozen=True, kw_only=True)
class ByAxis(Measure):
    """Of a table with a value for each axis. `dimension` is that along x and y."""

    rotation: Dimension

    def values(self, given: Any) -> Iterator[Measured]:
        for axis, value in given.items():
            if axis == "rz":
                yield value, self.rotation
            else:
                yield value, self.dimension


@dataclass(frozen=True)
class Tables(Measure):
    """Of a table or a list of tables, whose own fields declare their measures."""

    dimension: Dimension | None = None


@cache
def measures_of(table: type[BaseModel]) -> dict[str, Measure]:
    """The measure of each field that declares one, in the order of the fields."""
    measures = {}
    for key, field in table.model_fields.items():
        for marker in field.metadata:
            if isinstance(marker, Measure):
                measures[key] = marker
    return measures


def _flattened(given: Any) -> Iterator[float | str]:
    if isinstance(given, tuple):
        for part in given:
            yield from _flattened(part)
    else:
        yield given
