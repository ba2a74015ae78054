"""The `[[loads]]` table. Each field that is marked with an `Intensity` is a kind of load."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from stofem.errors import InputError
from stofem.model.schema.base import Place, Table, Value, Vector, choice, pair
from stofem.model.schema.measures import Intensity, Measure, Measured, measures_of
from stofem.units.quantities import FORCE, LENGTH, MOMENT, NONE, PER_LENGTH, PER_VOLUME, STRESS, Dimension

_CURVATURE: Dimension = (0, -1, 0, 0)
_ANYWHERE = ("body", "strain", "curvature")  # the kinds that act on the whole structure if they have no place
# The keys that put a load on a member of a frame, and the kinds that take each.
_MEMBER_KEYS = {
    "at": ("force", "moment"),
    "between": ("line", "total_force", "body", "strain", "curvature"),
    'axes = "member"': ("force", "line", "total_force"),
    'axes = "projected"': ("line",),
}

_Between = Annotated[
    tuple[float | str, float | str],
    PlainValidator(partial(pair, meaning="[from, to]"), json_schema_input_type=tuple[float | str, float | str]),
]


class Axle(Table):
    force: Vector
    at: Value  # its distance along the train


class _OfAxles(Intensity):
    def values(self, given: tuple[Axle, ...]) -> Iterator[Measured]:
        for axle in given:
            yield from super().values(axle.force)
            yield axle.at, LENGTH


class Load(Table):
    on: Place | None = None
    line: Annotated[Vector | None, Intensity(PER_LENGTH)] = None
    pressure: Annotated[Value | None, Intensity(STRESS)] = None
    force: Annotated[Vector | None, Intensity(FORCE)] = None
    total_force: Annotated[Vector | None, Intensity(FORCE)] = None
    moment: Annotated[Value | None, Intensity(MOMENT)] = None
    body: Annotated[Vector | None, Intensity(PER_VOLUME)] = None
    strain: Annotated[Value | None, Intensity(NONE)] = None
    curvature: Annotated[Value | None, Intensity(_CURVATURE)] = None
    axles: Annotated[tuple[Axle, ...] | None, _OfAxles(FORCE)] = None
    at: Annotated[Value | None, Measure(LENGTH)] = None  # from the first node of a member, as is `between`
    between: Annotated[_Between | None, Measure(LENGTH)] = None
    axes: Annotated[str, choice("global", "member", "projected")] = "global"
    dead: bool = False  # not scaled by the collapse multiplier

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = _load_kinds()
        if sum(getattr(self, kind) is not None for kind in kinds) != 1:
            raise InputError(f"give exactly one of {', '.join(kinds)} in each entry.")
        if self.axles == ():
            raise InputError("axles is empty. Give at least one, as { force = [0, -1000], at = 0 }.")
        if self.on is None and self.kind not in _ANYWHERE:
            raise InputError("say where the load acts, with on = ...")
        for key in self.member_keys:
            if self.kind not in _MEMBER_KEYS[key]:
                raise InputError(f"{key} goes with {', '.join(_MEMBER_KEYS[key])}, not with {self.kind}. Remove it.")
        return self

    @property
    def member_keys(self) -> list[str]:
        """Those that it gives of the keys that need a member."""
        keys = [key for key in ("at", "between") if getattr(self, key) is not None]
        if self.axes != "global":
            keys.append(f'axes = "{self.axes}"')
        return keys

    @property
    def components(self) -> tuple[float | str, ...]:
        """The one or two values of its kind, as written."""
        written = getattr(self, self.kind)
        return written if isinstance(written, tuple) else (written,)

    @property
    def kind(self) -> str:
        return next(kind for kind in _load_kinds() if getattr(self, kind) is not None)


@cache
def _load_kinds() -> tuple[str, ...]:
    return tuple(key for key, measure in measures_of(Load).items() if isinstance(measure, Intensity))
