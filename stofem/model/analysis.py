"""The `[analysis]` table: how to estimate, and against what target."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationError, model_validator

from stofem.errors import InputError
from stofem.model.entries import Fraction, Number, Table, Value, fraction, input_error, whole, word

METHODS: tuple[str, ...] = ("auto", "mc", "lhs", "uniform-is", "importance", "subset", "fosm", "form", "sorm")
METHODS += ("descriptive", "pearson", "fit", "conditional", "convolution")
SOLVERS = ("direct", "block-cg")
# Giving one of a pair as an option replaces both in the model.
_ALTERNATIVES = (("samples", "target_cov"), ("target_beta", "target_pf"))


def _tail(given: Any) -> float:
    if fraction(given) > 0.1:
        raise InputError(f"{given} would cut off most of the distribution. Give 0.1 or less.")
    return float(given)


class UniformOptions(Table):
    tail: Annotated[float, PlainValidator(_tail)] = 1e-9


class FormOptions(Table):
    check: bool = True


class PearsonOptions(Table):
    group_size: Annotated[int, whole(1)] = 2
    tail_entropy: bool = True


class FitOptions(Table):
    dist: str = "best"
    of: str | None = None


class SidesOptions(Table):
    load: Value | None = None
    resistance: Value | None = None


class ConditionalOptions(SidesOptions):
    S0: Value | None = None
    R0: Value | None = None


class Analysis(Table):
    method: Annotated[str, PlainValidator(word(*METHODS))] = "auto"
    samples: Annotated[int, whole(1)] | None = None
    target_cov: Fraction | None = None
    budget: Annotated[int, whole(1)] | None = None
    seed: Annotated[int, whole(0)] | None = None
    jobs: Annotated[int, whole(1)] | None = None
    solver: Annotated[str, PlainValidator(word(*SOLVERS))] = "direct"
    refine: Annotated[int, whole(0)] = 0
    target_beta: Number | None = None
    target_pf: Fraction | None = None
    uniform_is: UniformOptions = Field(default_factory=UniformOptions, alias="uniform-is")
    form: FormOptions = Field(default_factory=FormOptions)
    pearson: PearsonOptions = Field(default_factory=PearsonOptions)
    fit: FitOptions = Field(default_factory=FitOptions)
    conditional: ConditionalOptions = Field(default_factory=ConditionalOptions)
    convolution: SidesOptions = Field(default_factory=SidesOptions)

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.target_beta is not None and self.target_pf is not None:
            raise InputError("give target_beta or target_pf, not both.")
        return self

    def overridden(self, **options: Any) -> "Analysis":
        """A copy with every option that is not None in place of the model's."""
        given = {name: option for name, option in options.items() if option is not None}
        replaced = {name for names in _ALTERNATIVES if given.keys() & names for name in names}
        try:
            return Analysis.model_validate({**{k: v for k, v in self if k not in replaced}, **given})
        except ValidationError as error:
            raise input_error(error) from None
