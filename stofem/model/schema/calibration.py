"""The `[calibration]` table: a design equation, and the situations that it is used in."""

import re
from typing import Annotated, Self

from pydantic import model_validator

from stofem.errors import InputError
from stofem.model.formulas.expressions import parse
from stofem.model.schema.base import Number, Table, Value, one_or_more


class Situation(Table):
    name: str = ""
    weight: Number = 1.0
    set: dict[str, Value]

    @property
    def label(self) -> str:
        return self.name or ", ".join(f"{name} = {parse(given).text}" for name, given in self.set.items())


class CalibrationTable(Table):
    equation: str
    solve_for: str
    find: Annotated[tuple[str, ...], one_or_more(str, may_be_empty=True)] = ()
    situations: tuple[Situation, ...]

    @property
    def sides(self) -> list[str]:
        return re.split("[<>=]?=", self.equation)

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if len(self.sides) != 2:
            raise InputError('the equation needs one =, as in "phi * Rn = gD * Dn + gL * Ln".')
        for side in self.sides:
            parse(side)
        weights = [situation.weight for situation in self.situations]
        if not any(weights) or min(weights) < 0:
            raise InputError("give situations, with weights that are zero or more and not all zero.")
        return self
