"""The tables that only a structure in plane stress or plane strain has."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from stofem.errors import InputError
from stofem.model.schema.base import Place, Table, Value, Vector, choice, one_or_more, pair
from stofem.model.schema.measures import Admissible, Measure
from stofem.units.quantities import LENGTH, NONE, STRESS

_Points = Annotated[tuple[Any, ...], one_or_more(pair)]


class Block(Table):
    x: Annotated[Vector | None, Measure(LENGTH)] = None
    y: Annotated[Vector | None, Measure(LENGTH)] = None
    corners: Annotated[_Points | None, Measure(LENGTH)] = None
    hole: bool = False
    element_size: Annotated[Value | None, Measure(LENGTH)] = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        is_rectangle = self.x and self.y and not self.corners
        if not is_rectangle and (self.x or self.y or self.hole or len(self.corners or ()) != 4):
            raise InputError("give x and y, each [from, to], or else four corners. Only a rectangle can be a hole.")
        return self


class Stress(Table):
    at: Annotated[str, choice("nodes", "centroids")] = "nodes"
    average_radius: Annotated[Value | None, Measure(LENGTH)] = None


class Material(Table):
    on: Place | None = None
    E: Annotated[Value, Measure(STRESS, Admissible.POSITIVE)]
    nu: Annotated[Value, Measure(NONE, Admissible.POISSON_RATIO)]
    thickness: Annotated[Value | None, Measure(LENGTH, Admissible.POSITIVE)] = None
