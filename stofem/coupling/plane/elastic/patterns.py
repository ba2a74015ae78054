"""Load patterns: the loads and prescribed displacements of a plane model, gathered by their amplitudes."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from stofem import size_limits
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.model.formulas.expressions import Expression, parse


class Action(Enum):
    """How a pattern's shape enters the equations, and so how its effects scale with the stiffness."""

    FORCE = "force"  # nodal forces (dofs,)
    FORCE_PER_THICKNESS = "force per thickness"  # nodal forces (dofs, elements) for a unit thickness of each element
    DISPLACEMENT = "displacement"  # (dofs,) of restrained degrees of freedom
    STRAIN = "strain"  # a free strain (incidences,), at the nodes of each element


@dataclass(frozen=True)
class Pattern:
    action: Action
    amplitude: Expression


class LoadPatterns:
    """Shapes with the same action and amplitude are summed, since each pattern costs a solution."""

    def __init__(self, symbols: SymbolTable, dof_count: int) -> None:
        self.symbols = symbols
        self.dof_count = dof_count
        self.shapes: dict[Pattern, Any] = {}

    def add(self, action: Action, amplitude: Expression, shape: Any) -> None:
        if not self.symbols.random_names(amplitude):  # all fixed loads of one action make one pattern
            shape = self.symbols.at_mean(amplitude) * shape
            amplitude = parse(1.0)
        if not abs(shape).max():
            return
        pattern = Pattern(action, amplitude)
        if pattern in self.shapes:
            shape = self.shapes[pattern] + shape
        self.shapes[pattern] = shape
        self._refuse_too_many()

    def _refuse_too_many(self) -> None:
        most = np.clip(size_limits.PATTERNS_BY_UNKNOWNS // self.dof_count, *size_limits.PATTERNS)
        cure = f"That limit is for {self.dof_count:,} unknowns. Loads with the same expression count as one pattern."
        size_limits.require_within(len(self.shapes), int(most), "load patterns", cure)
