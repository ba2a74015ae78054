"""A force per area of the boundary, normal to it."""

from collections.abc import Iterator

from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind
from stofem.coupling.plane.elastic.loads.edges import loaded_edges
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.errors import InputError
from stofem.fem.plane.load_domains import Domain, EdgeDomain
from stofem.fem.plane.loads import pressure_forces
from stofem.model.schema.loads import Load


class Pressure(LoadKind):
    key = "pressure"
    action = Action.FORCE_PER_THICKNESS

    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        assert load.pressure is not None
        selection = loaded_edges(load, setup)
        if (setup.mesh.edges.neighbour[selection.edges] >= 0).any():
            raise InputError(f"{setup.label(load.on)} has edges inside the body, where pressure has no side. Use line.")
        yield LoadComponent(setup.intensity(load.pressure), pressure_forces(setup.mesh, selection))

    def domains(self, load: Load, setup: PlaneSetup) -> list[Domain]:
        return [EdgeDomain(setup.mesh, loaded_edges(load, setup), is_normal=True)]
