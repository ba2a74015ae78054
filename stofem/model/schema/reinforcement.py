"""The tables inside a reinforced concrete section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from stofem.errors import InputError
from stofem.model.schema.base import Table, Value, is_list, pair
from stofem.model.schema.measures import Admissible, Measure
from stofem.units.quantities import AREA, LENGTH, NONE, STRESS

_Ends = tuple[float | str, float | str]
_Stretch = Annotated[_Ends, PlainValidator(lambda given: pair(given, "[from, to]"), json_schema_input_type=_Ends)]


class Flange(Table):
    b: Annotated[Value, Measure(LENGTH, Admissible.POSITIVE)]
    h: Annotated[Value, Measure(LENGTH, Admissible.POSITIVE)]


class BarLayer(Table):
    n: Annotated[Value | None, Measure(NONE)] = None
    diameter: Annotated[Value | None, Measure(LENGTH)] = None
    area: Annotated[Value | None, Measure(AREA)] = None  # of all its bars
    depth: Annotated[Value | None, Measure(LENGTH)] = None  # of the centres, below the top
    ring: Annotated[Value | None, Measure(LENGTH)] = None  # the diameter of the circle through the centres
    between: Annotated[_Stretch | None, Measure(LENGTH)] = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.depth is None) == (self.ring is None):
            raise InputError("give each layer either its depth below the top, or the diameter of its ring.")
        if self.area is None and (self.n is None or self.diameter is None):
            raise InputError("give each layer n and diameter, or the area of all its bars.")
        if None not in (self.n, self.diameter, self.area):
            raise InputError("n and diameter settle the area. Give only two of the three.")
        if self.ring is not None and self.n is None:
            raise InputError("a ring needs n, the number of its bars.")
        return self


class Stirrups(Table):
    legs: Annotated[Value, Measure(NONE)]
    diameter: Annotated[Value, Measure(LENGTH)]
    spacing: Annotated[Value, Measure(LENGTH, Admissible.POSITIVE)]
    fy: Annotated[Value | None, Measure(STRESS, Admissible.POSITIVE)] = None
    between: Annotated[_Stretch | None, Measure(LENGTH)] = None


def _as_list(given: Any) -> Any:
    """A single table needs no brackets."""
    if is_list(given):
        return given
    return (given,)


BarLayers = Annotated[
    tuple[BarLayer, ...], BeforeValidator(_as_list, json_schema_input_type=BarLayer | tuple[BarLayer, ...])
]
StirrupZones = Annotated[
    tuple[Stirrups, ...], BeforeValidator(_as_list, json_schema_input_type=Stirrups | tuple[Stirrups, ...])
]
