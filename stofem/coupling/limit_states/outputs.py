"""The numbers that a sample yields, each computed once from the names' values and the structure's probes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from stofem.coupling.structure.base import Probe, Threshold
from stofem.model.formulas.expressions import Values

SCALES = ("scales",)  # the key of each output's typical spread among the values


@dataclass(frozen=True)
class Named:
    """A value that is in the table already: a probe, a response or a limit state."""

    key: Hashable

    def __call__(self, values: Any) -> Any:
        return values[self.key]


@dataclass(frozen=True)
class IsInfinite:
    probe: Probe

    def __call__(self, values: Any) -> Any:
        return np.isinf(values[self.probe])


@dataclass(frozen=True)
class Extreme:
    """The largest, or smallest, of several probes."""

    probes: tuple[Probe, ...]

    def __call__(self, values: Any) -> Any:
        return reduce(np.maximum if self.probes[0].sign > 0 else np.minimum, (values[probe] for probe in self.probes))


@dataclass(frozen=True)
class Severity(Extreme):
    """The same, turned so that larger is worse."""

    def __call__(self, values: Any) -> Any:
        return self.probes[0].sign * super().__call__(values)


@dataclass(frozen=True)
class LeastMargin:
    """How far the nearest of several limits is from being passed."""

    limits: tuple[Threshold, ...]

    def __call__(self, values: Any) -> Any:
        margins = []
        for level, sign in dict.fromkeys((limit.level, limit.probe.sign) for limit in self.limits):
            probes = tuple(each.probe for each in self.limits if (each.level, each.probe.sign) == (level, sign))
            peak = Extreme(probes)(values)
            margins.append(level(values) - peak if sign > 0 else peak - level(values))
        return reduce(np.minimum, margins)


@dataclass(frozen=True)
class Joined:
    """A margin that is below zero when any, or all, of the operands are."""

    operands: Sequence[Callable[[Values], Any]]
    needs_all: bool

    def __call__(self, values: Values) -> Any:
        margins = (operand(values) for operand in self.operands)
        defined = (np.where(np.isnan(margin), -np.inf, margin) for margin in margins)
        return reduce(np.maximum if self.needs_all else np.minimum, defined)


@dataclass(frozen=True)
class Scaled:
    """An output over its typical spread, so that margins in different units can be compared."""

    formula: Callable[[Values], Any]
    output: int

    def __call__(self, values: Any) -> Any:
        return self.formula(values) / values[SCALES][self.output]
