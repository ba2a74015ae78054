"""The place of a load that acts along edges."""

from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.errors import InputError
from stofem.fem.mesh.selection import Selection
from stofem.model.schema.loads import Load


def loaded_edges(load: Load, setup: PlaneSetup) -> Selection:
    """Every part of the load's place must have some."""
    for part in load.on or ():
        selection = setup.select([part])
        if not len(selection.edges):
            cure = "body" if len(selection.elements) else "force"
            raise InputError(
                f"{load.kind} needs edges, and {setup.label([part])} has none. Name a curve or a surface "
                f"of element faces, give coordinates, or use {cure}."
            )
    return setup.select(load.on or ())
