"""How a field of a table declares what it measures, as in `E: Annotated[Value, Measure(STRESS, Admissible.POSITIVE)]`.

The checks of names, dimensions and signs reach every field that carries a `Measure`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

from pydantic import BaseModel

from stofem.model.schema.kinds.structures import ROTATIONS, StructureType
from stofem.units.quantities import LENGTH, MOMENT, NONE, Dimension

Measured = tuple[float | str, Dimension | None]  # a number or an expression, and the dimension that it must have


class Admissible(Enum):
    """The values that make physical sense."""

    ANY = auto()
    POSITIVE = auto()
    POISSON_RATIO = auto()


@dataclass(frozen=True)
class Measure:
    """Of one value, or of any nesting of values that all have one dimension."""

    dimension: Dimension | None
    admissible: Admissible = Admissible.ANY

    def values(self, given: Any, structure_type: StructureType | None) -> Iterator[Measured]:
        for value in dict.fromkeys(_flattened(given)):
            yield value, self.dimension


class Intensity(Measure):
    """Of a field of `[[loads]]` that is a kind of load. An entry gives exactly one of them."""


@dataclass(frozen=True, kw_only=True)
class Pairs(Measure):
    """Of a list of pairs. `dimension` is that of the first value in each."""

    second: Dimension

    def values(self, given: Any, structure_type: StructureType | None) -> Iterator[Measured]:
        for first, second in given:
            yield first, self.dimension
            yield second, self.second


@dataclass(frozen=True)
class Displacements(Measure):
    """Of a movement along or about each axis."""

    dimension: Dimension | None = LENGTH

    def values(self, given: Any, structure_type: StructureType | None) -> Iterator[Measured]:
        return _by_axis(given, translation=self.dimension, rotation=NONE)


@dataclass(frozen=True)
class Stiffnesses(Measure):
    """Of a spring along or about each axis. Along one, the dimension depends on the type of structure."""

    dimension: Dimension | None = None

    def values(self, given: Any, structure_type: StructureType | None) -> Iterator[Measured]:
        assert structure_type is not None  # a model with supports has a structure
        return _by_axis(given, translation=structure_type.spring_dimension, rotation=MOMENT)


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


def _by_axis(given: dict[str, float | str], translation: Dimension | None, rotation: Dimension) -> Iterator[Measured]:
    for axis, value in given.items():
        if axis in ROTATIONS:
            yield value, rotation
        else:
            yield value, translation
