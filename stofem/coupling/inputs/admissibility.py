"""Properties that must stay physical. A sample in which one does not counts as failed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stofem.arrays import Mask
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import InputError, listed
from stofem.model.formulas.expressions import Expression, Values, composed

# From an expression of fields or of position to its least value over the elements that have it.
Weakest = Callable[[Expression], Callable[[Values], Any]]


@dataclass(frozen=True)
class Constraint:
    """An admissibility constraint on a random property."""

    positive: Callable[[Values], Any]  # must be above zero
    fault: str  # what is wrong if it is not
    is_strength: bool


class Admissibility:
    """Checks each property at the mean, and keeps those that are random for the samples."""

    def __init__(self, symbols: SymbolTable) -> None:
        self.symbols = symbols
        self.random: dict[Callable[[Values], Any], Constraint] = {}
        self.held: dict[str, dict[Expression, None]] = {}  # for each fault, what is below zero when it happens

    def watch(self, slack: Expression, fault: str) -> bool:
        """Report, but do not fail, the samples in which `slack` is below zero. Returns whether it is random."""
        if not self.symbols.random_names(slack):
            return False
        self.held.setdefault(fault, {})[slack] = None
        return True

    def require_positive(
        self, key: str, expression: Expression, is_strength: bool = False, weakest: Weakest | None = None
    ) -> None:
        mean = self._mean(expression, weakest)
        if mean <= 0:
            raise InputError(f"{key} = {mean:.9g} must be above zero.")
        self._keep(expression, f"{key} is zero or negative", is_strength, weakest)

    def require_poisson(
        self, expression: Expression, most: float = 0.5 + 1e-12, weakest: Weakest | None = None
    ) -> None:
        """Poisson's ratio must lie strictly between -1 and `most`, which by default admits 0.5 itself."""
        mean = self._mean(expression, weakest)
        if not -1 < mean < most:
            raise InputError(f"nu = {mean:.9g} is impossible: Poisson's ratio lies between -1 and 0.5.")
        self._keep(composed(f"min(nu + 1, {most!r} - nu)", nu=expression), "nu is outside -1 to 0.5", False, weakest)

    def _mean(self, expression: Expression, weakest: Weakest | None) -> float:
        if weakest and self.symbols.depends_on_position(expression):
            return float(weakest(expression)(self.symbols.mean_values())[0])
        return self.symbols.at_mean(expression)

    def _keep(self, positive: Expression, fault: str, is_strength: bool, weakest: Weakest | None) -> None:
        names = self.symbols.random_names(positive)
        if not names or (is_strength and positive in self.random) or self.symbols.is_positive(positive):
            return
        test: Callable[[Values], Any] = positive
        if weakest and positive.names & {*self.symbols.fields, *self.symbols.positions}:
            test = weakest(positive)
        self.random[test] = Constraint(test, f"{fault}, through {listed(names)},", is_strength)

    def inadmissible(self, values: Values, count: int, with_strengths: bool = False) -> Mask:
        """(samples,) those that break a constraint."""
        inadmissible = np.zeros(count, dtype=bool)
        for constraint in self.random.values():
            if with_strengths or not constraint.is_strength:
                inadmissible |= ~(constraint.positive(values) > 0)
        return inadmissible
