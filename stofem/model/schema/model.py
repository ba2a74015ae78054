"""The model: the same frozen object whether it comes from a file or from Python."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from stofem import size_limits as limits
from stofem.errors import InputError
from stofem.model.formulas.expressions import parse
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.base import (
    Place,
    Table,
    Value,
    Vector,
    choice,
    entry_label,
    file_path,
    fraction,
    input_error,
    number,
    one_or_more,
    pair,
    value,
    whole,
    word,
)
from stofem.model.schema.calibration import CalibrationTable
from stofem.model.schema.frame import BothWays, Member, Section
from stofem.model.schema.name_patterns import expand
from stofem.model.schema.variables import variable
from stofem.units.quantities import LENGTH, parse_unit

FORMAT = 1
STRESSES = ("sigma_x", "sigma_y", "tau_xy", "sigma1", "sigma2", "von_mises")
FRAME_QUANTITIES = ("rz", "N", "V", "M", "reaction_rz", "collapse_multiplier")
QUANTITIES = ("ux", "uy", *STRESSES, "reaction_x", "reaction_y", *FRAME_QUANTITIES)
LOAD_KINDS = ("line", "pressure", "force", "total_force", "moment", "body")


_axis = word("x", "y", "rz")


def _length_unit(symbol: str) -> str:
    if parse_unit(symbol).dimension != LENGTH:
        raise InputError(f'"{symbol}" is no unit of length. Give one such as "mm".')
    return symbol


def _stress_in_any_case(name: str) -> str:
    return name.lower() if name.lower() in STRESSES else name


class Correlation(Table):
    between: Annotated[tuple[str, ...], AfterValidator(lambda names: tuple(n for each in names for n in expand(each)))]
    rho: Value
    gaussian: bool = False


class Structure(Table):
    type: Annotated[str, choice("plane-stress", "plane-strain", "frame")]
    mesh: Annotated[Path, PlainValidator(file_path, json_schema_input_type=str)] | None = None
    mesh_unit: Annotated[str, AfterValidator(_length_unit)] | None = None
    element_size: Value | None = None  # of blocks
    element: Annotated[str, choice("quad", "quad8", "quad9")] = "quad8"

    @property
    def mesh_scale(self) -> float:
        return parse_unit(self.mesh_unit).size if self.mesh_unit else 1.0


class Block(Table):
    x: Vector | None = None
    y: Vector | None = None
    corners: Annotated[tuple[Any, ...], one_or_more(pair)] | None = None
    hole: bool = False
    element_size: Value | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        is_rectangle = self.x and self.y and not self.corners
        if not is_rectangle and (self.x or self.y or self.hole or len(self.corners or ()) != 4):
            raise InputError("give x and y, each [from, to], or else four corners. Only a rectangle can be a hole.")
        return self


class Stress(Table):
    at: Annotated[str, choice("nodes", "centroids")] = "nodes"
    average_radius: Value | None = None


class RandomField(Table):
    dist: Annotated[str, choice("normal", "lognormal")]
    mean: Value
    std: Value | None = None
    cov: Value | None = None
    correlation: Annotated[str, choice("gaussian", "exponential")]
    length: BothWays
    terms: Annotated[int, whole(1)] = 300


class Material(Table):
    on: Place | None = None
    E: Value
    nu: Value
    thickness: Value | None = None


class Support(Table):
    on: Place
    fix: Annotated[tuple[str, ...], one_or_more(_axis)] = ()
    spring: dict[Annotated[str, PlainValidator(_axis)], Value] = {}
    displacement: dict[Annotated[str, PlainValidator(_axis)], Value] = {}

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.fix or self.spring or self.displacement):
            raise InputError('say what it does: fix = ["x", "y"], spring = { y = ... } or displacement = { y = ... }.')
        return self

    def in_words(self) -> str:
        parts = [f"held in {', '.join(self.fix)}"] if self.fix else []
        parts += [f"a spring of {parse(given).text} in {axis}" for axis, given in self.spring.items()]
        return "; ".join(
            parts + [f"moved by {parse(given).text} in {axis}" for axis, given in self.displacement.items()]
        )


class Load(Table):
    on: Place | None = None
    line: Vector | None = None
    pressure: Value | None = None
    force: Vector | None = None
    total_force: Vector | None = None
    moment: Value | None = None
    body: Vector | None = None
    dead: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in LOAD_KINDS) != 1:
            raise InputError(f"give exactly one of {', '.join(LOAD_KINDS)} in each entry.")
        if self.on is None and self.body is None:
            raise InputError("say where the load acts, with on = ...")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in LOAD_KINDS if getattr(self, kind) is not None)


class Quantity(Table):
    quantity: Annotated[str, choice(*QUANTITIES)]
    on: Place | None = None
    take: Annotated[str, choice("max", "min", "max_abs", "sum")] | None = None


class Rankine(Table):
    type: Annotated[str, choice("rankine")]
    tension: Value | None = None
    compression: Value | None = None
    on: Place | None = None
    exclude: Place | None = None

    @model_validator(mode="after")
    def _has_strength(self) -> Self:
        if self.tension is None and self.compression is None:
            raise InputError("give the strength in tension, in compression, or both.")
        return self


def _formula_or(table: type[Table]) -> PlainValidator:
    def check(given: Any) -> Any:
        if isinstance(given, Mapping | table):
            return table.model_validate(given)
        return given if callable(given) else value(given)

    return PlainValidator(check)


class System(Table):
    fails: str


class Exceedance(Table):
    of: Annotated[str, AfterValidator(_stress_in_any_case)]
    levels: Annotated[tuple[float | str, ...], one_or_more(value)]
    below: bool = False
    exclude: Place | None = None


class Quantiles(Table):
    of: Annotated[str, AfterValidator(_stress_in_any_case)]
    exceeded_with: Annotated[tuple[float, ...], one_or_more(fraction)]


class Model(Table):
    """A structure or a set of formulas, with its random variables and the questions to answer.

    The arguments are the tables of a model file, as dictionaries and lists. A variable may also be a SciPy
    distribution, and a response or limit state a function whose arguments are named after the model's names.
    """

    format: Annotated[int, whole(1)] = FORMAT
    title: str = ""
    constants: dict[str, Value] = {}
    variables: dict[str, Annotated[Any, PlainValidator(variable)]] = {}
    correlations: tuple[Correlation, ...] = ()
    fields: dict[str, RandomField] = {}
    structure: Structure | None = None
    blocks: dict[str, Block] = {}
    subdomains: dict[str, Place] = {}
    stress: Stress | None = None
    materials: tuple[Material, ...] = ()
    nodes: dict[str, Vector] = {}
    sections: dict[str, Section] = {}
    members: dict[str, Member] = {}
    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()
    responses: dict[str, Annotated[Quantity | float | str | Callable[..., Any], _formula_or(Quantity)]] = {}
    limit_states: dict[str, Annotated[Rankine | float | str | Callable[..., Any], _formula_or(Rankine)]] = {}
    system: System | None = None
    exceedance: tuple[Exceedance, ...] = ()
    quantiles: tuple[Quantiles, ...] = ()
    analysis: Analysis = Field(default_factory=Analysis)
    calibration: CalibrationTable | None = None
    _source: Path | None = PrivateAttr(None)
    _hashes: dict[str, str] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **tables: Any) -> None:
        if "format" in tables and number(tables["format"]) > FORMAT:
            raise InputError(f"the model is in format {tables['format']}, from a newer stofem. Upgrade stofem.")
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise input_error(error) from None

    @field_validator("variables")
    @classmethod
    def _expand_names(cls, given: dict[str, Any]) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        for pattern, entry in given.items():
            for name in expand(pattern):
                if name in variables:
                    raise InputError(f'"{name}" is declared twice, the second time by "{pattern}".')
                variables[name] = entry
            limits.require_within(len(variables), limits.VARIABLES, "variables", "Join those that matter least.")
        return variables

    @model_validator(mode="after")
    def _tables_suit_the_structure(self) -> Self:
        plane_only, frame_only = ("stress", "materials", "fields", "blocks"), ("nodes", "sections", "members")
        for table in ("subdomains", "supports", "loads", *plane_only, *frame_only):
            if getattr(self, table) and self.structure is None:
                raise InputError(f'"{table}" needs a [structure] with its type.')
            if getattr(self, table) and self.structure and table in (plane_only if self.is_frame else frame_only):
                raise InputError(
                    f'a model of type "{self.structure.type}" has no "{table}". Remove it or change the type.'
                )
        if (own := self.structure) and (own.mesh and self.blocks):
            raise InputError("[structure]: give a mesh or [blocks], not both.")
        if own and not self.blocks and own.model_fields_set & {"element_size", "element"}:
            raise InputError("[structure]: element_size and element are for [blocks], and the model has none.")
        if own and own.mesh_unit and (self.blocks or self.nodes):
            raise InputError(
                '[structure]: mesh_unit is for a mesh file. Give each coordinate its unit, as in "300 mm".'
            )
        if not self.is_frame:
            for index, support in enumerate(self.supports):
                if "rz" in (*support.fix, *support.spring, *support.displacement):
                    raise InputError(f"{entry_label('supports', index)}: a plane mesh has no rotations, so no rz.")
            for index, load in enumerate(self.loads):
                if load.dead:
                    raise InputError(f"{entry_label('loads', index)}: dead has no meaning without a frame's collapse.")
                if load.moment is not None:
                    raise InputError(f"{entry_label('loads', index)}: only a frame takes a moment. Apply two forces.")
        return self

    @property
    def is_frame(self) -> bool:
        return self.structure is not None and self.structure.type == "frame"
