"""Bounds on an expression whose names lie in intervals (interval arithmetic).

Both bounds are NaN wherever the expression may be undefined, and for a function that has no rule here.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from stofem.model.formulas.expressions import Expression, Values

_RISING = ("sqrt", "exp", "log", "ln", "log10", "erf", "asin", "atan", "sinh", "tanh", "floor", "sign", "min", "max")


class Interval(NamedTuple):
    low: Any
    high: Any

    @property
    def is_exact(self) -> bool:
        return self.low is self.high


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _defined_where(is_defined: Any, bounds: Interval) -> Interval:
    return Interval(np.where(is_defined, bounds.low, np.nan), np.where(is_defined, bounds.high, np.nan))


def _at_corners(operation: Callable[..., Any], left: Interval, right: Interval) -> Interval:
    """For an operation that is monotone in each operand while the other is held."""
    lefts = left[:1] if left.is_exact else left
    rights = right[:1] if right.is_exact else right
    return _hull(*(operation(first, second) for first in lefts for second in rights))


def _difference(left: Interval, right: Interval) -> Interval:
    return Interval(left.low - right.high, left.high - right.low)


def _quotient(left: Interval, right: Interval) -> Interval:
    return _defined_where((right.low > 0) | (right.high < 0), _at_corners(np.divide, left, right))


def _absolute(operand: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(operand.low, -operand.high), 0), np.maximum(-operand.low, operand.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    corners = _at_corners(np.power, base, exponent)
    if not exponent.is_exact:
        return _defined_where(base.low > 0, corners)
    # A power is monotone on each side of zero.
    nearest_zero = np.power(np.clip(0.0, base.low, base.high), exponent.low)
    return _defined_where(np.isfinite(nearest_zero), _hull(*corners, nearest_zero))


def _comparison(test: Callable[..., Any], left: Interval, right: Interval) -> Interval:
    excess = _difference(left, right)
    return _defined_where(excess.low <= excess.high, _hull(1.0 * test(excess.low, 0), 1.0 * test(excess.high, 0)))


def _where(condition: Interval, if_true: Interval, if_false: Interval) -> Interval:
    is_true = (condition.low > 0) | (condition.high < 0)
    is_false = (condition.low == 0) & (condition.high == 0)
    either = _defined_where(condition.low <= condition.high, _hull(*if_true, *if_false))
    low = np.where(is_true, if_true.low, np.where(is_false, if_false.low, either.low))
    high = np.where(is_true, if_true.high, np.where(is_false, if_false.high, either.high))
    return Interval(low, high)


_RULES: dict[str, Callable[..., Interval]] = {
    "+": lambda left, right: Interval(left.low + right.low, left.high + right.high),
    "-": _difference,
    "*": partial(_at_corners, np.multiply),
    "/": _quotient,
    "**": _power,
    "negate": lambda operand: Interval(-operand.high, -operand.low),
    "abs": _absolute,
    "where": _where,
    "<": partial(_comparison, np.less),
    "<=": partial(_comparison, np.less_equal),
    ">": partial(_comparison, np.greater),
    ">=": partial(_comparison, np.greater_equal),
}


def _applied(step: tuple[str, int], operands: list[Interval]) -> Interval:
    operation, count = step
    names = [str(index) for index in range(count)]

    def of(arguments: list[Any]) -> Any:
        return Expression((*names, step), "")(dict(zip(names, arguments)))

    lows = [operand.low for operand in operands]
    if all(operand.is_exact for operand in operands):
        value = of(lows)
        return Interval(value, value)
    if operation in _RULES:
        bounds = _RULES[operation](*operands)
    elif operation in _RISING:
        bounds = Interval(of(lows), of([operand.high for operand in operands]))
    else:
        return Interval(np.nan, np.full((), np.nan))
    # With an infinite bound, a later step could give NaN inside the interval and not at its ends.
    return _defined_where(np.isfinite(bounds.low + bounds.high), bounds)


@np.errstate(all="ignore")
def bounds_of(expression: Expression, values: Values, intervals: Mapping[str, Interval]) -> Interval:
    """The names that have no `intervals` take their `values`."""
    stack: list[Interval] = []
    for step in expression.steps:
        if isinstance(step, tuple):
            _, count = step
            stack[-count:] = [_applied(step, stack[-count:])]
        elif not isinstance(step, str):
            stack.append(Interval(step, step))
        elif step in intervals:
            stack.append(intervals[step])
        else:
            stack.append(Interval(values[step], values[step]))
    return stack[0]
