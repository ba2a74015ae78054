"""A force per volume, such as self-weight."""

from collections.abc import Iterator

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.fem.plane.load_domains import Domain, element_domains
from stofem.fem.plane.loads import body_forces
from stofem.model.schema.loads import Load


class BodyForce(LoadKind):
    key = "body"
    action = Action.FORCE_PER_THICKNESS

    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        assert load.body is not None
        elements = setup.elements_or_all(load.on)
        for axis, given in enumerate(load.body):
            yield LoadComponent(setup.intensity(given), body_forces(setup.mesh, elements, axis))

    def domains(self, load: Load, setup: PlaneSetup) -> list[Domain]:
        return element_domains(setup.mesh, setup.elements_or_all(load.on))

    def arrows(self, forces: Floats) -> Floats:
        return np.maximum(forces, 0)  # the corners of quadratic elements take forces against the load
