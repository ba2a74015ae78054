"""Rankine's criterion: a point fails when sigma1 exceeds the tensile strength, or -sigma2 the compressive strength."""

from typing import Annotated, Self

from pydantic import model_validator

from stofem.coupling.limit_states.base import LimitState, LimitStateKind
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.thresholds import StressBound, threshold_check
from stofem.errors import InputError
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.base import Place, Value
from stofem.model.schema.measures import Measure
from stofem.units.quantities import STRESS


class Rankine(LimitStateKind):
    tension: Annotated[Value | None, Measure(STRESS)] = None
    compression: Annotated[Value | None, Measure(STRESS)] = None
    on: Place | None = None
    exclude: Place | None = None

    margin_dimension = STRESS

    @model_validator(mode="after")
    def _has_strength(self) -> Self:
        if self.tension is None and self.compression is None:
            raise InputError("give the strength in tension, in compression, or both.")
        return self

    def _given_strengths(self) -> dict[str, float | str]:
        strengths = {"tension": self.tension, "compression": self.compression}
        return {key: given for key, given in strengths.items() if given is not None}

    def strengths(self) -> list[float | str]:
        return list(self._given_strengths().values())

    def describe(self) -> str:
        strengths = [f"{key} {parse(given).text}" for key, given in self._given_strengths().items()]
        return ", ".join(["Rankine", *strengths])

    def build(self, name: str, context: OutputContext) -> LimitState:
        bounds = []
        if self.tension is not None:
            strength = _strength("tension", self.tension, context)
            bounds.append(StressBound("sigma1", "max", strength))
        if self.compression is not None:
            strength = _strength("compression", self.compression, context)
            bounds.append(StressBound("sigma2", "min", strength.combined("*", parse(-1.0))))
        return threshold_check(name, context, context.zones(name, self.on, self.exclude), bounds)


def _strength(key: str, given: float | str, context: OutputContext) -> Expression:
    symbols = context.symbols
    strength = symbols.formula(given, also=symbols.fields, per_member=True)
    mean = symbols.at_mean(strength)
    if mean < 0:
        raise InputError(f"{key} = {mean:.6g} is negative. Give both strengths as positive numbers.")
    return strength
