"""The tables that only a frame has."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from stofem.errors import InputError
from stofem.model.schema.base import Table, Value, is_list, one_or_more, pair, value


def _both_ways(given: Any) -> tuple[float | str, float | str]:
    return pair(given, "one value, or two in brackets") if is_list(given) else (value(given), value(given))


BothWays = Annotated[tuple[float | str, float | str], PlainValidator(_both_ways)]
Names = Annotated[tuple[str, ...], one_or_more(str, may_be_empty=True)]


class Section(Table):
    E: Value | None = None
    A: Value | None = None
    I: Value | None = None  # noqa: E741
    b: Value | None = None
    h: Value | None = None
    W: Value | None = None
    nu: Value | None = None
    shear_area: Value | None = None
    Mp: BothWays | None = None
    Np: BothWays | None = None
    interaction: Annotated[tuple[Any, ...], one_or_more(lambda corner: pair(corner, "[N, M]"))] | None = None
    side_factors: Annotated[tuple[float | str, ...], one_or_more(value)] | None = None


class Member(Section):
    nodes: Names | None = None
    on: Names | None = None  # groups of a mesh of lines
    section: Annotated[str, PlainValidator(lambda name: str(name))] | None = None
    hinges: Names = ()

    @model_validator(mode="after")
    def _has_place(self) -> Self:
        if (self.nodes is None) == (self.on is None) or (self.nodes is not None and len(self.nodes) != 2):
            raise InputError('give its two nodes, as in nodes = ["A", "B"]; or with a mesh, its group, with on.')
        return self
