"""A free strain that is the same in every direction, as from temperature or shrinkage."""

from collections.abc import Iterator

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.errors import AnalysisWarning
from stofem.fem.plane.free_strains import projected
from stofem.fem.plane.load_domains import Domain, element_domains
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.loads import Load


class FreeStrain(LoadKind):
    key = "strain"
    action = Action.STRAIN

    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        assert load.strain is not None
        is_strained = np.isin(setup.mesh.incidence[0], setup.elements_or_all(load.on))
        yield LoadComponent(setup.intensity(load.strain), is_strained.astype(float))

    def domains(self, load: Load, setup: PlaneSetup) -> list[Domain]:
        return element_domains(setup.mesh, setup.elements_or_all(load.on))

    def shape_of(self, integrals: Floats, domains: list[Domain], axis: int, setup: PlaneSetup) -> Floats:
        return projected(setup.mesh, np.concatenate([domain.elements for domain in domains]), integrals)


def varying_strain_warnings(strain: Expression, setup: PlaneSetup, elements: Indices) -> list[AnalysisWarning]:
    """If the strain varies within any of the `elements` that is linear."""
    if not setup.symbols.depends_on_position(strain):
        return []
    linear_blocks = [block for block in setup.mesh.blocks if len(block.kind.nodes) == block.kind.corners]
    if not any(
        ((elements >= block.elements.start) & (elements < block.elements.stop)).any() for block in linear_blocks
    ):
        return []
    message = (
        f"Linear elements cannot follow the free strain {strain.text} as it varies within them, so they show stresses "
        'even where nothing restrains it. Use quadratic elements: mesh with order 2, or give blocks element = "quad8".'
    )
    return [AnalysisWarning("locking", message)]
