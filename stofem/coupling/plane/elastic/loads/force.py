"""A concentrated force on each of some nodes."""

from collections.abc import Iterator

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind, vector_components
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.errors import InputError
from stofem.model.schema.loads import Load


class PointForce(LoadKind):
    key = "force"
    action = Action.FORCE

    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        assert load.force is not None
        selection = setup.select(load.on or ())
        if len(selection.edges) or len(selection.elements):
            raise InputError(
                f"force acts on single nodes, but {setup.label(load.on)} is an edge or a region, so the load "
                "would grow with the number of nodes. Use total_force, line or body."
            )
        shares = np.bincount(selection.nodes, minlength=len(setup.mesh.points)).astype(float)
        return vector_components(load.force, shares, setup)

    def concentrated_at(self, load: Load, setup: PlaneSetup) -> Indices:
        return setup.select(load.on or ()).nodes
