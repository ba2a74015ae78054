"""The registry of the kinds of structure."""

from stofem.coupling.frame.kind import FrameKind
from stofem.coupling.plane.kind import PlaneKind
from stofem.coupling.structure.kind import StructureKind
from stofem.errors import InputError, suggestion
from stofem.model.schema.model import Model

STRUCTURE_KINDS: list[StructureKind] = [
    PlaneKind(),
    FrameKind(),
]


def kind_of(model: Model) -> StructureKind | None:
    """None for a model of formulas alone."""
    if model.structure is None:
        return None
    by_type = {name: kind for kind in STRUCTURE_KINDS for name in kind.types}
    name = model.structure.type
    if name not in by_type:
        raise InputError(f'[structure]: there is no type "{name}". {suggestion(name, by_type)}')
    return by_type[name]
