"""Properties that must stay physical. A sample in which one does not counts as failed."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Mask
from stofem.coupling.scope import Scope
from stofem.errors import InputError, listed
from stofem.model.expressions import Expression, Values, composed


@dataclass(frozen=True)
class Condition:
    positive: Expression  # must be above zero
    fault: str  # what is wrong if it is not
    is_strength: bool


class Conditions:
    """Checks each property at the mean, and keeps those that are random for the samples."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.random: dict[Expression, Condition] = {}

    def require_positive(self, key: str, expression: Expression, is_strength: bool = False) -> None:
        if (mean := self.scope.at_mean(expression)) <= 0:
            raise InputError(f"{key} = {mean:.9g} must be above zero.")
        self._keep(expression, f"{key} is zero or negative", is_strength)

    def require_poisson(self, expression: Expression, most: float = 0.5 + 1e-12) -> None:
        if not -1 < (mean := self.scope.at_mean(expression)) < most:
            raise InputError(f"nu = {mean:.9g} is impossible: Poisson's ratio lies between -1 and 0.5.")
        self._keep(composed(f"min(nu + 1, {most!r} - nu)", nu=expression), "nu is outside -1 to 0.5", False)

    def _keep(self, positive: Expression, fault: str, is_strength: bool) -> None:
        names = self.scope.random_names(positive)
        if names and not (is_strength and positive in self.random):
            self.random[positive] = Condition(positive, f"{fault}, through {listed(names)},", is_strength)

    def broken(self, values: Values, count: int, with_strengths: bool = False) -> Mask:
        """(samples,)."""
        broken = np.zeros(count, dtype=bool)
        for condition in self.random.values():
            if with_strengths or not condition.is_strength:
                broken |= ~(condition.positive(values) > 0)
        return broken
