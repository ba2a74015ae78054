"""The `[[loads]]` table. Each field that is marked with an `Intensity` is a kind of load."""

from functools import cache
from typing import Annotated, Self

from pydantic import model_validator

from stofem.errors import InputError
from stofem.model.schema.base import Place, Table, Value, Vector
from stofem.model.schema.measures import Intensity, measures_of
from stofem.units.quantities import FORCE, MOMENT, PER_LENGTH, PER_VOLUME, STRESS


class Load(Table):
    on: Place | None = None
    line: Annotated[Vector | None, Intensity(PER_LENGTH)] = None
    pressure: Annotated[Value | None, Intensity(STRESS)] = None
    force: Annotated[Vector | None, Intensity(FORCE)] = None
    total_force: Annotated[Vector | None, Intensity(FORCE)] = None
    moment: Annotated[Value | None, Intensity(MOMENT)] = None
    body: Annotated[Vector | None, Intensity(PER_VOLUME)] = None
    dead: bool = False  # not scaled by the collapse multiplier

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = _load_kinds()
        if sum(getattr(self, kind) is not None for kind in kinds) != 1:
            raise InputError(f"give exactly one of {', '.join(kinds)} in each entry.")
        if self.on is None and self.body is None:
            raise InputError("say where the load acts, with on = ...")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in _load_kinds() if getattr(self, kind) is not None)


@cache
def _load_kinds() -> tuple[str, ...]:
    return tuple(key for key, measure in measures_of(Load).items() if isinstance(measure, Intensity))
