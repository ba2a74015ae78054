"""Every value and place that a model's structure and checks hold, with the dimension that each must have."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from stofem.model.schema.base import Coordinates, entry_label
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.measures import Admissible, measures_of
from stofem.model.schema.model import STRESSES, Model, Quantity
from stofem.units.quantities import FORCE, LENGTH, MOMENT, NONE, STRESS, Dimension

OF_QUANTITY: dict[str, Dimension] = {
    **dict.fromkeys(STRESSES, STRESS),
    **dict.fromkeys(("N", "V", "reaction_x", "reaction_y"), FORCE),
    "ux": LENGTH,
    "uy": LENGTH,
    "rz": NONE,
    "M": MOMENT,
    "reaction_rz": MOMENT,
    "collapse_multiplier": NONE,
}


class Slot(NamedTuple):
    label: str
    key: str
    given: float | str
    dimension: Dimension | None  # None where it depends on the mesh
    admissible: Admissible = Admissible.ANY


def _entries(model: Model) -> Iterator[tuple[str, Any]]:
    yield from ((f"[{name}]", own) for name in ("structure", "stress") if (own := getattr(model, name)))
    for table in ("correlations", "materials", "supports", "loads", "exceedance"):
        yield from ((entry_label(table, index), own) for index, own in enumerate(getattr(model, table)))
    for table in ("fields", "blocks", "sections", "members", "responses", "limit_states"):
        named = getattr(model, table).items()
        is_formula = table in ("responses", "limit_states")
        yield from (
            (entry_label(table, n), own)
            for n, own in named
            if not is_formula or isinstance(own, Quantity | LimitStateTable)
        )


def places(model: Model) -> Iterator[tuple[str, str | Coordinates]]:
    yield from ((entry_label("subdomains", name), part) for name, place in model.subdomains.items() for part in place)
    for label, entry in _entries(model):
        yield from ((label, part) for key in ("on", "exclude") for part in getattr(entry, key, None) or ())


def slots(model: Model) -> Iterator[Slot]:
    """Each value of a field that declares its `Measure`, and each coordinate."""
    structure_type = model.structure_type
    boxes = [(label, part) for label, part in places(model) if isinstance(part, Coordinates)]
    for label, entry in (*_entries(model), *boxes):
        table: type = type(entry)
        for key, measure in measures_of(table).items():
            given = getattr(entry, key)
            if given is None:
                continue
            for value, dimension in measure.values(given, structure_type):
                yield Slot(label, key, value, dimension, measure.admissible)
    for name, point in model.nodes.items():
        for axis, coordinate in zip("xy", point):
            yield Slot(entry_label("nodes", name), axis, coordinate, LENGTH)
