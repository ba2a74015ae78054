"""Every value and place that a model's structure and checks hold, with the dimension that each must have."""

from collections.abc import Iterator
from typing import NamedTuple

from stofem.model.schema.base import Coordinates, Table, entry_label
from stofem.model.schema.measures import Admissible, Tables, measures_of
from stofem.model.schema.model import Model
from stofem.units.quantities import LENGTH, Dimension


class Slot(NamedTuple):
    """One number or expression in a table."""

    label: str  # how messages name the entry
    key: str
    given: float | str
    dimension: Dimension | None  # None where it depends on the mesh
    admissible: Admissible = Admissible.ANY


def _entries(model: Model) -> Iterator[tuple[str, Table]]:
    """Each table with its label: first those that stand alone, then those in lists, then those with names."""
    for table, content in model:
        if isinstance(content, Table):
            yield f"[{table}]", content
    for table, content in model:
        if isinstance(content, tuple):
            for index, entry in enumerate(content):
                yield entry_label(table, index), entry
    for table, content in model:
        if isinstance(content, dict):
            for name, entry in content.items():
                if isinstance(entry, Table):
                    yield entry_label(table, name), entry


def places(model: Model) -> Iterator[tuple[str, str | Coordinates]]:
    """Each name of a group and each box of coordinates that the model refers to, with the label of its entry."""
    for name, place in model.subdomains.items():
        for part in place:
            yield entry_label("subdomains", name), part
    for label, entry in _entries(model):
        for key in ("on", "exclude"):
            for part in getattr(entry, key, None) or ():
                yield label, part


def _slots_of(label: str, entry: Table) -> Iterator[Slot]:
    table: type = type(entry)
    for key, measure in measures_of(table).items():
        given = getattr(entry, key)
        if given is None:
            continue
        if not isinstance(measure, Tables):
            for value, dimension in measure.values(given):
                yield Slot(label, key, value, dimension, measure.admissible)
        elif isinstance(given, Table):
            yield from _slots_of(f"{label}, {key}", given)
        else:
            for number, inner in enumerate(given, start=1):
                yield from _slots_of(f"{label}, {key} {number}", inner)


def slots(model: Model) -> Iterator[Slot]:
    """Each value of a field that declares its `Measure`, and each coordinate."""
    structure_type = model.structure_type
    boxes = [(label, part) for label, part in places(model) if isinstance(part, Coordinates)]
    for label, entry in (*_entries(model), *boxes):
        for slot in _slots_of(label, entry):
            if slot.dimension is None and structure_type is not None:
                slot = slot._replace(dimension=structure_type.spring_dimension)
            yield slot
    for name, point in model.nodes.items():
        for axis, coordinate in zip("xy", point):
            yield Slot(entry_label("nodes", name), axis, coordinate, LENGTH)
