"""How a `type` of [structure] becomes a `Structure`. The kinds are registered in `coupling/structure_kinds.py`."""

from abc import ABC, abstractmethod
from pathlib import Path

from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.base import Structure
from stofem.errors import ValidationErrors
from stofem.fem.mesh.mesh import Mesh
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.model import Model


class StructureKind(ABC):
    """Every run imports every kind, so a kind imports its finite elements only when a method needs them."""

    types: tuple[str, ...]  # the values of `type` in [structure]

    @abstractmethod
    def build(self, model: Model, symbols: SymbolTable, mesh: Path | None, analysis: Analysis, once: bool) -> Structure:
        """`mesh` is the mesh file, if there is one. `once` says that only the mean will be solved."""

    @abstractmethod
    def check_places(self, model: Model, symbols: SymbolTable, mesh: Path | None, errors: ValidationErrors) -> None:
        """Adds to `errors` each place that does not exist, in a model that could not be built."""


class Refinable(StructureKind):
    """A kind whose mesh can be made finer."""

    @abstractmethod
    def mesh(self, model: Model, symbols: SymbolTable, path: Path | None, refine: int, planned: int = 0) -> Mesh:
        """Refined `refine` times. It is refused if that, or the `planned` number of times, would be too many."""
