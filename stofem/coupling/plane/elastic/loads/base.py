"""What every kind of load on a plane model provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Sparse
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.errors import InputError
from stofem.fem.plane.load_domains import Domain, integral_labels
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.loads import Load


@dataclass(frozen=True, eq=False)
class LoadComponent:
    """An amplitude, which may be random, times a shape, which is not. Superposition and screening rest on that.

    An amplitude may depend on x and y if the kind has `domains`. It is then split into components that do not.
    """

    amplitude: Expression
    shape: Floats | Sparse  # laid out as the kind's `action` says


class LoadKind(ABC):
    key: str  # that gives this load in an entry of [[loads]]
    action: Action

    @abstractmethod
    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        """Any number of them, whose sum is the load. Raises InputError if it cannot act on its place."""

    def domains(self, load: Load, setup: PlaneSetup) -> list[Domain]:
        """What a load that depends on position is integrated over."""
        raise InputError(f"{self.key} cannot depend on x or y. Give the load as line, pressure or body.")

    def shape_of(self, integrals: Floats, domains: list[Domain], axis: int, setup: PlaneSetup) -> Floats | Sparse:
        """From the `integrals` over its `domains` of a load along an `axis`, which is the component's number."""
        nodes, elements, channels = integral_labels(domains)
        dofs = 2 * nodes + axis + channels
        if self.action is Action.FORCE:
            return np.bincount(dofs, integrals, setup.mesh.points.size)
        return sparse.csr_array((integrals, (dofs, elements)), shape=(setup.mesh.points.size, setup.mesh.element_count))

    def concentrated_at(self, load: Load, setup: PlaneSetup) -> Indices:
        """The nodes under which the load makes the elastic stress infinite."""
        return np.empty(0, dtype=np.int64)

    def arrows(self, forces: Floats) -> Floats:
        """(nodes, 2) what is drawn for the nodal `forces` (nodes, 2) of a component."""
        return forces


def vector_components(vector: tuple[float | str, ...], shares: Floats, setup: PlaneSetup) -> Iterator[LoadComponent]:
    """Of a force [x, y], of which each node takes its multiple in `shares` (nodes,)."""
    for given, direction in zip(vector, np.eye(2)):
        yield LoadComponent(setup.intensity(given), np.outer(shares, direction).ravel())
