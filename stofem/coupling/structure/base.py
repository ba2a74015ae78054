"""What a reliability problem needs of a structure, whatever its elements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.marks import Mark
from stofem.errors import AnalysisWarning, InputError
from stofem.fem.linalg.solvers import SolverReport
from stofem.fem.mesh.selection import Box
from stofem.model.formulas.expressions import Expression, Values
from stofem.model.schema.base import Coordinates
from stofem.model.schema.model import Quantity
from stofem.reliability.core.problem import CostClass, KnownModes

GivenPlace = Sequence[str | Coordinates]
# Values of the names, the number of samples, and whether only the sides of limits matter, to (probes, samples).
Reader = Callable[[Values, int, bool], Floats]


@dataclass(frozen=True)
class Probe:
    """One number of the structure: a quantity, taken over some of its points."""

    quantity: str
    take: str  # "max", "min", "max_abs" or "sum"
    key: bytes = field(repr=False)
    on_nodes: bool = False  # the points are nodes, whatever the structure usually reports the quantity on
    offset: Expression | None = None  # a field, taken off the quantity at each point

    @classmethod
    def over(cls, quantity: str, take: str, points: Indices, on_nodes: bool = False) -> "Probe":
        return cls(quantity, take, np.asarray(points, dtype=np.int64).tobytes(), on_nodes)

    @property
    def points(self) -> Indices:
        return np.frombuffer(self.key, dtype=np.int64)

    @property
    def sign(self) -> int:
        return -1 if self.take == "min" else 1


COLLAPSE = Probe("collapse_multiplier", "max", b"")


@dataclass(frozen=True)
class Threshold:
    """Passed when a probe that takes a maximum rises above the level, or one that takes a minimum falls below it."""

    probe: Probe
    level: Expression


@dataclass(frozen=True, eq=False)
class Geometry:
    points: Floats  # (nodes, 2)
    cells: list[tuple[str, Indices]]  # meshio's name of each type, with its nodes, in the order of the elements
    names: list[Any]  # each element's number in the mesh file, or its name
    centroids: Floats  # (elements, 2)
    instances: list[str | None]  # each element's Abaqus instance
    node_numbers: Indices

    @property
    def has_line_cells(self) -> bool:
        return self.cells[0][0] == "line"


@dataclass(frozen=True)
class Approximation:
    """How the samples of a random stiffness were solved, and how that compared with full solves."""

    name: str
    basis_vectors: int | None
    samples_checked: int
    failures_checked: int
    largest_error: float
    repeats: int  # runs discarded because the error was too large


class Structure(ABC):
    subdomains: dict[str, Indices]  # the elements of each
    geometry: Geometry
    cost_class: CostClass
    dof_count: int
    warnings: list[AnalysisWarning]
    marks: list[Mark]
    admissibility: Admissibility
    is_solved_whole = False  # reading a few elements costs as much as reading them all
    is_corrected = False  # the first release gave other results for it, so its checkpoints hold other sums

    @abstractmethod
    def elements(self, place: GivenPlace) -> Indices:
        """The elements of a place, which must have some."""

    @abstractmethod
    def stress_probe(self, stress: str, take: str, elements: Indices) -> Probe: ...

    @abstractmethod
    def response(self, given: Quantity) -> Probe: ...

    @abstractmethod
    def reader(self, probes: Sequence[Probe], limits: Sequence[Threshold]) -> Reader:
        """Reads `probes`. The probes of `limits` are needed only to tell whether those limits are passed."""

    @abstractmethod
    def modes(self, limit: Threshold) -> KnownModes | None:
        """The design points of a limit, if the structure reveals them."""

    @abstractmethod
    def element_betas(self, limit: Threshold) -> Floats:
        """(elements,) first-order reliability index of each element; infinite if it cannot pass the limit."""

    @abstractmethod
    def element_margins(self, limit: Threshold, elements: Indices, values: Values, count: int) -> Floats:
        """(elements, samples) the margin of each of `elements` on a limit that is set on just those.

        It is below zero where the element passes the limit, and NaN for a sample that is not physical.
        """

    @abstractmethod
    def label(self, place: GivenPlace) -> str:
        """A place in words."""

    @abstractmethod
    def fields(self, values: Values) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Named arrays on the nodes and on the elements, for one sample."""

    @abstractmethod
    def solver_report(self, evaluations: int) -> SolverReport: ...

    @abstractmethod
    def describe(self) -> dict[str, list[str]]:
        """What was understood, as lines under headings."""


def resolve_place(place: GivenPlace, symbols: SymbolTable) -> list[str | Box]:
    """With the coordinates' expressions evaluated."""

    def box(given: Coordinates) -> Box:
        x, y = (sorted(map(symbols.constant, ends)) if ends else (-np.inf, np.inf) for ends in (given.x, given.y))
        return Box((x[0], y[0]), (x[1], y[1]))

    return [part if isinstance(part, str) else box(part) for part in place]


def chosen_take(given: Quantity, points: int) -> str:
    if given.take is None and points > 1:
        raise InputError(
            f'the place has {points} values of {given.quantity}. Add take = "max", "min", "max_abs" or "sum".'
        )
    return given.take or "max"


def shown_names(subdomains: dict[str, Indices]) -> dict[str, Indices]:
    """`all` names the column of the whole structure, so a subdomain of that name is shown differently."""
    return {"all (group)" if name == "all" else name: elements for name, elements in subdomains.items()}
