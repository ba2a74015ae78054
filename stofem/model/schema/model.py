"""The model: the same frozen object whether it comes from a file or from Python."""

from collections.abc import Callable, Mapping
from functools import cache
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
    BothWays,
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
from stofem.model.schema.frame import Member, Section
from stofem.model.schema.kinds.limit_states import LimitStateEntry
from stofem.model.schema.kinds.structures import AXES, SHARED_TABLES, STRUCTURE_TABLES, STRUCTURE_TYPES, StructureType
from stofem.model.schema.measures import Admissible, Displacements, Intensity, Measure, Stiffnesses, measures_of
from stofem.model.schema.name_patterns import expand
from stofem.model.schema.variables import variable
from stofem.units.quantities import (
    FORCE,
    LENGTH,
    MOMENT,
    NONE,
    PER_LENGTH,
    PER_VOLUME,
    STRESS,
    parse_unit,
)

FORMAT = 1
STRESSES = ("sigma_x", "sigma_y", "tau_xy", "sigma1", "sigma2", "von_mises")
FRAME_QUANTITIES = ("rz", "N", "V", "M", "reaction_rz", "collapse_multiplier")
QUANTITIES = ("ux", "uy", *STRESSES, "reaction_x", "reaction_y", *FRAME_QUANTITIES)

_axis = word(*AXES)


def _length_unit(symbol: str) -> str:
    if parse_unit(symbol).dimension != LENGTH:
        raise InputError(f'"{symbol}" is no unit of length. Give one such as "mm".')
    return symbol


def _stress_in_any_case(name: str) -> str:
    return name.lower() if name.lower() in STRESSES else name


class Correlation(Table):
    between: Annotated[tuple[str, ...], AfterValidator(lambda names: tuple(n for each in names for n in expand(each)))]
    rho: Annotated[Value, Measure(NONE)]
    gaussian: bool = False


class Structure(Table):
    type: Annotated[str, choice(*STRUCTURE_TYPES)]
    mesh: Annotated[Path, PlainValidator(file_path, json_schema_input_type=str)] | None = None
    mesh_unit: Annotated[str, AfterValidator(_length_unit)] | None = None
    element_size: Annotated[Value | None, Measure(LENGTH)] = None  # of blocks
    element: Annotated[str, choice("quad", "quad8", "quad9")] = "quad8"

    @property
    def mesh_scale(self) -> float:
        return parse_unit(self.mesh_unit).size if self.mesh_unit else 1.0


class Block(Table):
    x: Annotated[Vector | None, Measure(LENGTH)] = None
    y: Annotated[Vector | None, Measure(LENGTH)] = None
    corners: Annotated[Annotated[tuple[Any, ...], one_or_more(pair)] | None, Measure(LENGTH)] = None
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


class RandomField(Table):
    dist: Annotated[str, choice("normal", "lognormal")]
    mean: Value
    std: Value | None = None
    cov: Value | None = None
    correlation: Annotated[str, choice("gaussian", "exponential")]
    length: Annotated[BothWays, Measure(LENGTH)]
    terms: Annotated[int, whole(1)] = 300


class Material(Table):
    on: Place | None = None
    E: Annotated[Value, Measure(STRESS, Admissible.POSITIVE)]
    nu: Annotated[Value, Measure(NONE, Admissible.POISSON_RATIO)]
    thickness: Annotated[Value | None, Measure(LENGTH, Admissible.POSITIVE)] = None


class Support(Table):
    on: Place
    fix: Annotated[tuple[str, ...], one_or_more(_axis)] = ()
    spring: Annotated[dict[Annotated[str, PlainValidator(_axis)], Value], Stiffnesses()] = {}
    displacement: Annotated[dict[Annotated[str, PlainValidator(_axis)], Value], Displacements()] = {}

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
    line: Annotated[Vector | None, Intensity(PER_LENGTH)] = None
    pressure: Annotated[Value | None, Intensity(STRESS)] = None
    force: Annotated[Vector | None, Intensity(FORCE)] = None
    total_force: Annotated[Vector | None, Intensity(FORCE)] = None
    moment: Annotated[Value | None, Intensity(MOMENT)] = None
    body: Annotated[Vector | None, Intensity(PER_VOLUME)] = None
    dead: bool = False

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


class Quantity(Table):
    quantity: Annotated[str, choice(*QUANTITIES)]
    on: Place | None = None
    take: Annotated[str, choice("max", "min", "max_abs", "sum")] | None = None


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
    limit_states: dict[str, LimitStateEntry] = {}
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
        given_tables = [table for table in (*SHARED_TABLES, *STRUCTURE_TABLES) if getattr(self, table)]
        if self.structure is None:
            if given_tables:
                raise InputError(f'"{given_tables[0]}" needs a [structure] with its type.')
            return self
        type_name = self.structure.type
        structure_type = STRUCTURE_TYPES[type_name]
        for table in given_tables:
            if table not in (*SHARED_TABLES, *structure_type.tables):
                raise InputError(f'a model of type "{type_name}" has no "{table}". Remove it or change the type.')
        self._require_one_geometry(self.structure)
        self._require_suitable_supports_and_loads(structure_type)
        return self

    def _require_one_geometry(self, structure: Structure) -> None:
        if structure.mesh and self.blocks:
            raise InputError("[structure]: give a mesh or [blocks], not both.")
        if not self.blocks and structure.model_fields_set & {"element_size", "element"}:
            raise InputError("[structure]: element_size and element are for [blocks], and the model has none.")
        if structure.mesh_unit and (self.blocks or self.nodes):
            raise InputError(
                '[structure]: mesh_unit is for a mesh file. Give each coordinate its unit, as in "300 mm".'
            )

    def _require_suitable_supports_and_loads(self, structure_type: StructureType) -> None:
        has_rotations = "rz" in structure_type.axes
        for index, support in enumerate(self.supports):
            if not has_rotations and "rz" in (*support.fix, *support.spring, *support.displacement):
                raise InputError(f"{entry_label('supports', index)}: a plane mesh has no rotations, so no rz.")
        for index, load in enumerate(self.loads):
            if load.dead and not structure_type.has_collapse:
                raise InputError(f"{entry_label('loads', index)}: dead has no meaning without a frame's collapse.")
            if load.moment is not None and not has_rotations:
                raise InputError(f"{entry_label('loads', index)}: only a frame takes a moment. Apply two forces.")

    @property
    def structure_type(self) -> StructureType | None:
        """What the type of the model's structure allows; None for a model of formulas alone."""
        if self.structure is None:
            return None
        return STRUCTURE_TYPES[self.structure.type]

    @property
    def is_frame(self) -> bool:
        return self.structure is not None and self.structure.type == "frame"
