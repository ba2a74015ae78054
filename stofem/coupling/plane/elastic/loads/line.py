"""A force per length of edge, in the axes of the model."""

from collections.abc import Iterator

from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind, vector_components
from stofem.coupling.plane.elastic.loads.edges import loaded_edges
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.fem.plane.load_domains import Domain, EdgeDomain
from stofem.fem.plane.loads import edge_shares
from stofem.model.schema.loads import Load


class LineLoad(LoadKind):
    key = "line"
    action = Action.FORCE

    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        assert load.line is not None
        tributary_lengths = edge_shares(setup.mesh, loaded_edges(load, setup))
        return vector_components(load.line, tributary_lengths, setup)

    def domains(self, load: Load, setup: PlaneSetup) -> list[Domain]:
        return [EdgeDomain(setup.mesh, loaded_edges(load, setup), is_normal=False)]
