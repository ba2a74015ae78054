"""Every value and place that a model's structure and checks hold, with the dimension that each must have."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from stofem.model.schema.base import Coordinates, entry_label
from stofem.model.schema.model import STRESSES, Model, Quantity, Rankine
from stofem.units.quantities import LENGTH, NONE, Dimension

FORCE: Dimension = (1, 0, 0, 0)
MOMENT: Dimension = (1, 1, 0, 0)
PER_LENGTH: Dimension = (1, -1, 0, 0)
STRESS: Dimension = (1, -2, 0, 0)

_BY_KEY: dict[str, Dimension] = {
    **dict.fromkeys(("E", "pressure", "tension", "compression"), STRESS),
    **dict.fromkeys(("thickness", "b", "h", "average_radius", "element_size", "length", "x", "y", "corners"), LENGTH),
    **dict.fromkeys(("nu", "side_factors", "rho"), NONE),
    **dict.fromkeys(("force", "total_force", "Np"), FORCE),
    **dict.fromkeys(("moment", "Mp"), MOMENT),
    **dict.fromkeys(("A", "shear_area"), (0, 2, 0, 0)),
    "line": PER_LENGTH,
    "body": (1, -3, 0, 0),
    "I": (0, 4, 0, 0),
    "W": (0, 3, 0, 0),
}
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


def _entries(model: Model) -> Iterator[tuple[str, Any]]:
    yield from ((f"[{name}]", own) for name in ("structure", "stress") if (own := getattr(model, name)))
    for table in ("correlations", "materials", "supports", "loads", "exceedance"):
        yield from ((entry_label(table, index), own) for index, own in enumerate(getattr(model, table)))
    for table in ("fields", "blocks", "sections", "members", "responses", "limit_states"):
        named = getattr(model, table).items()
        is_formula = table in ("responses", "limit_states")
        yield from (
            (entry_label(table, n), own) for n, own in named if not is_formula or isinstance(own, Quantity | Rankine)
        )


def places(model: Model) -> Iterator[tuple[str, str | Coordinates]]:
    yield from ((entry_label("subdomains", name), part) for name, place in model.subdomains.items() for part in place)
    for label, entry in _entries(model):
        yield from ((label, part) for key in ("on", "exclude") for part in getattr(entry, key, None) or ())


def _flat(given: Any) -> list[float | str]:
    return (
        [inner for own in given for inner in _flat(own)] if isinstance(given, tuple) else [given] * (given is not None)
    )


def slots(model: Model) -> Iterator[Slot]:
    boxes = [(label, part) for label, part in places(model) if isinstance(part, Coordinates)]
    for label, entry in (*_entries(model), *boxes):
        for key, given in entry:
            if key in _BY_KEY:
                yield from (Slot(label, key, own, _BY_KEY[key]) for own in dict.fromkeys(_flat(given)))
            elif key == "interaction":
                yield from (Slot(label, key, *pair) for corner in given or () for pair in zip(corner, (FORCE, MOMENT)))
            elif key == "displacement":
                yield from (Slot(label, key, own, NONE if axis == "rz" else LENGTH) for axis, own in given.items())
            elif key == "spring":
                along = PER_LENGTH if model.is_frame else None
                yield from (Slot(label, key, own, MOMENT if axis == "rz" else along) for axis, own in given.items())
    for name, point in model.nodes.items():
        yield from (Slot(entry_label("nodes", name), axis, own, LENGTH) for axis, own in zip("xy", point))
