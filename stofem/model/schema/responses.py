"""The tables that say what to estimate: response quantities, the system, exceedances and quantiles."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator

from stofem.model.schema.base import Place, Table, choice, fraction, one_or_more, value
from stofem.units.quantities import FORCE, LENGTH, MOMENT, NONE, STRESS, Dimension

STRESSES = ("sigma_x", "sigma_y", "tau_xy", "sigma1", "sigma2", "von_mises")
# Each response quantity, with its dimension.
FRAME_QUANTITIES: dict[str, Dimension] = {
    "rz": NONE,
    "N": FORCE,
    "V": FORCE,
    "M": MOMENT,
    "reaction_rz": MOMENT,
    "collapse_multiplier": NONE,
}
QUANTITIES: dict[str, Dimension] = {
    "ux": LENGTH,
    "uy": LENGTH,
    **dict.fromkeys(STRESSES, STRESS),
    "reaction_x": FORCE,
    "reaction_y": FORCE,
    **FRAME_QUANTITIES,
}


def _stress_in_any_case(name: str) -> str:
    if name.lower() in STRESSES:
        return name.lower()
    return name


class Quantity(Table):
    quantity: Annotated[str, choice(*QUANTITIES)]
    on: Place | None = None
    take: Annotated[str, choice("max", "min", "max_abs", "sum")] | None = None


def _response(given: Any) -> Any:
    if isinstance(given, Mapping | Quantity):
        return Quantity.model_validate(given)
    if callable(given):
        return given
    return value(given)


ResponseEntry = Annotated[Quantity | float | str | Callable[..., Any], PlainValidator(_response)]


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
