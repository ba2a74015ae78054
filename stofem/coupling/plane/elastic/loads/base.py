"""What every kind of load on a plane model provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Sparse
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.loads import Load


@dataclass(frozen=True, eq=False)
class LoadComponent:
    """An amplitude, which may be random, times a shape, which is not. Superposition and screening rest on that."""

    amplitude: Expression
    shape: Floats | Sparse  # laid out as the kind's `action` says


class LoadKind(ABC):
    key: str  # that gives this load in an entry of [[loads]]
    action: Action

    @abstractmethod
    def components(self, load: Load, setup: PlaneSetup) -> Iterator[LoadComponent]:
        """Any number of them, whose sum is the load. Raises InputError if it cannot act on its place."""

    def concentrated_at(self, load: Load, setup: PlaneSetup) -> Indices:
        """The nodes under which the load makes the elastic stress infinite."""
        return np.empty(0, dtype=np.int64)

    def arrows(self, forces: Floats) -> Floats:
        """(nodes, 2) what is drawn for the nodal `forces` (nodes, 2) of a component."""
        return forces


def vector_components(vector: tuple[float | str, ...], shares: Floats, setup: PlaneSetup) -> Iterator[LoadComponent]:
    """Of a force [x, y], of which each node takes its multiple in `shares` (nodes,)."""
    for given, direction in zip(vector, np.eye(2)):
        yield LoadComponent(setup.symbols.formula(given), np.outer(shares, direction).ravel())
