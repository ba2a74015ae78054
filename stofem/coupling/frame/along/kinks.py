"""Where a formula of s, x and y has its kinks and jumps along members, in each sample."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.model.formulas.expressions import COMPARISONS, Expression, Values
from stofem.model.formulas.separation import switches

_ROOT_GRID = np.linspace(0, 1, 129)[:, None, None]  # where a switch that is not linear is tested for its sign
_BISECTIONS = 42  # from a step of that grid down to rounding
_ENDS_AND_MIDDLE = np.array([0.0, 0.5, 1.0])[:, None, None]


def degree_in(expression: Expression, positions: frozenset[str]) -> float:
    """Between its kinks, judged by its form. Infinite if it is no polynomial."""
    degrees: list[float] = []
    for index, step in enumerate(expression.steps):
        if not isinstance(step, tuple):
            degrees.append(float(step in positions))
            continue
        operation, count = step
        operands = degrees[-count:]
        last_step = expression.steps[index - 1]
        if not any(operands) or operation in (*COMPARISONS, "sign", "floor"):
            degree = 0.0
        elif operation in ("+", "-", "negate", "min", "max", "abs", "where") or (operation == "/" and not operands[1]):
            degree = max(operands)
        elif operation == "*":
            degree = sum(operands)
        elif operation == "**" and isinstance(last_step, float) and last_step.is_integer() and last_step > 0:
            degree = operands[0] * last_step
        else:
            degree = np.inf
        degrees[-count:] = [degree]
    return degrees[0]


@dataclass(frozen=True, eq=False)
class MemberLines:
    """Some members in a batch of samples."""

    symbols: SymbolTable
    values: Values
    first: Floats  # (members, 2, samples or 1) coordinates of each one's first node
    second: Floats

    def evaluate(self, expression: Expression, shares: Floats) -> Floats:
        """At shares of the length, broadcast against (members, samples)."""
        chord = self.second - self.first
        x = self.first[:, 0] + shares * chord[:, 0]
        y = self.first[:, 1] + shares * chord[:, 1]
        s = shares * np.linalg.norm(chord, axis=1)
        return expression(self.symbols.placed(self.values, x=x, y=y, s=s)) + np.zeros(s.shape)


class Kinks:
    """The roots of the formula's switches, between the shares `low` and `high` (members, samples or 1)."""

    def __init__(self, expression: Expression, positions: frozenset[str]) -> None:
        formulas = switches(expression, positions)
        self._linear = [switch for switch in formulas if switch.is_affine_in(positions)]
        self._curved = {switch: 0 for switch in formulas if switch not in self._linear}  # with its number of roots
        self.are_exact = not self._curved

    @property
    def count(self) -> int:
        return len(self._linear) + sum(self._curved.values())

    @np.errstate(all="ignore")
    def count_roots(self, lines: MemberLines, low: Floats, high: Floats, is_random: bool) -> None:
        """Makes room for the most roots that these samples show, and for a pair that only other samples may have."""
        roots = self._linear_roots(lines)
        for switch in self._curved:
            grid = _grid(switch, roots, lines, low, high)
            count = max(int(_sign_changes(switch, grid, lines)[-1].max()), 2 if is_random else 1)
            self._curved[switch] = count
            roots += list(_bisected(switch, count, grid, lines))

    @np.errstate(all="ignore")
    def __call__(self, lines: MemberLines, low: Floats, high: Floats) -> Floats:
        """(kinks + 2, members, samples or 1) in order, with both ends. A kink beyond the load lies at an end of it."""
        roots = self._linear_roots(lines)
        for switch, count in self._curved.items():
            roots += list(_bisected(switch, count, _grid(switch, roots, lines, low, high), lines))
        return _in_order([low, *roots, high], low, high)

    def _linear_roots(self, lines: MemberLines) -> list[Floats]:
        roots = []
        for switch in self._linear:
            at_first, _, at_second = lines.evaluate(switch, _ENDS_AND_MIDDLE)
            roots.append(np.nan_to_num(at_first / (at_first - at_second)))
        return roots


def _in_order(shares: list[Floats], low: Floats, high: Floats) -> Floats:
    return np.sort(np.clip(np.broadcast_arrays(*shares), low, high), axis=0)


def _grid(switch: Expression, inner_roots: list[Floats], lines: MemberLines, low: Floats, high: Floats) -> Floats:
    """(points, members, samples or 1) at which to test the switch's sign.

    Two roots closer than a step have an extreme between them. So the grid also has the kinks of the switch's own
    parts, and its vertex if it is a parabola.
    """
    first, middle, last = lines.evaluate(switch, _ENDS_AND_MIDDLE)
    vertex = np.nan_to_num(0.5 - (last - first) / (4 * (first - 2 * middle + last)))
    return _in_order([*(low + _ROOT_GRID * (high - low)), *inner_roots, vertex], low, high)


def _sign_changes(switch: Expression, grid: Floats, lines: MemberLines) -> Indices:
    """(steps, members, samples or 1) how many there are up to the end of each step of the grid."""
    is_positive = lines.evaluate(switch, grid) > 0
    return (is_positive[1:] != is_positive[:-1]).cumsum(axis=0)


def _bisected(switch: Expression, count: int, grid: Floats, lines: MemberLines) -> Floats:
    """(count, members, samples or 1) roots. Those that it lacks lie at the end; all are NaN if it has more."""
    changes = _sign_changes(switch, grid, lines)
    steps = np.array([(changes <= earlier).sum(axis=0) for earlier in range(count)])
    below = np.take_along_axis(grid, steps, axis=0)
    above = np.take_along_axis(grid, np.minimum(steps + 1, len(changes)), axis=0)
    is_positive = lines.evaluate(switch, below) > 0
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        is_before = (lines.evaluate(switch, middle) > 0) == is_positive
        below = np.where(is_before, middle, below)
        above = np.where(is_before, above, middle)
    return np.where(changes[-1] > count, np.nan, above)
