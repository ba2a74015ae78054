"""The expression language of model files: parsed here, never handed to Python."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

import numpy as np

from stofem import size_limits as limits
from stofem.errors import InputError, suggestion
from stofem.units.quantities import quantity

Values = Mapping[str, Any]  # name: a number, or an array with one entry for each sample


def _compare(test: Callable[..., Any], left: Any, right: Any) -> Any:
    # An undefined operand must stay undefined, or `where` would hide it.
    return np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _fold(pairwise: Callable[..., Any], *arguments: Any) -> Any:
    return reduce(pairwise, arguments)


_TESTS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal}
_COMPARISONS = {symbol: partial(_compare, test) for symbol, test in {**_TESTS, "!=": np.not_equal}.items()}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {  # with the number of arguments; None: two or more
    **{name: (getattr(np, name), 1) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "abs")},
    "min": (partial(_fold, np.minimum), None),
    "max": (partial(_fold, np.maximum), None),
    "where": (_where, 3),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negate": np.negative,
    **_COMPARISONS,
    **{name: function for name, (function, _) in _FUNCTIONS.items()},
}
BUILT_IN_NAMES = frozenset({*_FUNCTIONS, "pi"})
NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>=!]=|\S")

Step = float | str | tuple[str, int]  # push a number, push a name's value, or apply an operation to so many operands


@dataclass(frozen=True)
class Expression:
    """A formula in postfix order. Two that differ only in spacing are equal."""

    steps: tuple[Step, ...]
    text: str = field(compare=False)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(step for step in self.steps if isinstance(step, str))

    def __call__(self, values: Values) -> Any:
        """The value, broadcast over samples; NaN where it is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    stack[-step[1] :] = [_OPERATIONS[step[0]](*stack[-step[1] :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def is_affine_in(self, names: Collection[str]) -> bool:
        """Judged by its form, since no number of trials would find a narrow `where`."""
        degrees: list[int] = []
        for step in self.steps:
            if not isinstance(step, tuple):
                degrees.append(int(step in names))
                continue
            operands = degrees[-step[1] :]
            keeps = step[0] in ("+", "-", "negate") or (step[0] == "/" and not operands[1])
            degrees[-step[1] :] = [sum(operands) if step[0] == "*" else max(operands) * (1 if keeps else 2)]
        return degrees[0] <= 1

    @property
    def is_truth_value(self) -> bool:
        """Whether it is made of comparisons alone, and so never below zero."""
        truths: list[bool] = []
        for step in self.steps:
            if isinstance(step, tuple):
                joined = step[0] in ("*", "+", "min", "max") and all(truths[-step[1] :])
                truths[-step[1] :] = [joined or step[0] in _COMPARISONS]
            else:
                truths.append(False)
        return truths[0]

    def random_factors(self, constants: Collection[str]) -> dict[tuple[Step, ...], int]:
        """The power of each random factor of a product. Two with the same differ only by a fixed multiplier."""
        stack: list[tuple[tuple[Step, ...], Counter[tuple[Step, ...]]]] = []
        for step in self.steps:
            operands = [stack.pop() for _ in range(step[1] if isinstance(step, tuple) else 0)][::-1]
            steps, powers = (*(inner for own, _ in operands for inner in own), step), Counter[tuple[Step, ...]]()
            if step in (("*", 2), ("/", 2)):
                powers.update(operands[0][1])
                (powers.update if step == ("*", 2) else powers.subtract)(operands[1][1])
            elif any(own for _, own in operands) or (isinstance(step, str) and step not in constants):
                powers[steps] = 1
            stack.append((steps, powers))
        return {factor: power for factor, power in stack[0][1].items() if power}

    def as_difference(self) -> tuple["Expression", "Expression"]:
        """The sum of the terms that are added, and that of those taken away."""
        stack: list[tuple[tuple[Step, ...], list[tuple[int, tuple[Step, ...]]]]] = []  # steps, and their signed terms
        for step in self.steps:
            operands = [stack.pop() for _ in range(step[1] if isinstance(step, tuple) else 0)][::-1]
            steps = (*(inner for own, _ in operands for inner in own), step)
            signs = {("+", 2): (1, 1), ("-", 2): (1, -1), ("negate", 1): (-1,)}.get(step, ())  # type: ignore[arg-type]
            terms = [(sign * own, term) for sign, (_, inner) in zip(signs, operands) for own, term in inner]
            stack.append((steps, terms or [(1, steps)]))

        def total(side: int) -> Expression:
            first, *others = [term for sign, term in stack[0][1] if sign == side] or [(0.0,)]
            steps = (*first, *(step for term in others for step in (*term, ("+", 2))))
            return Expression(steps, _written(steps))

        return total(1), total(-1)

    def combined(self, symbol: str, other: "Expression") -> "Expression":
        return Expression((*self.steps, *other.steps, (symbol, 2)), f"({self.text}) {symbol} ({other.text})")

    def require_names(self, known: Iterable[str]) -> None:
        known = list(known)
        for name in sorted(self.names.difference(known)):
            raise InputError(f'"{self.text}" uses "{name}", which is not defined. {suggestion(name, known)}')


def _written(steps: tuple[Step, ...]) -> str:
    stack: list[tuple[str, bool]] = []  # the text, and whether it needs brackets as an operand
    for step in steps:
        if not isinstance(step, tuple):
            stack.append((step if isinstance(step, str) else f"{step:.9g}", False))
        elif step[0] in _FUNCTIONS:
            stack[-step[1] :] = [(f"{step[0]}({', '.join(text for text, _ in stack[-step[1] :])})", False)]
        else:
            texts = [f"({text})" if loose and step[0] != "+" else text for text, loose in stack[-step[1] :]]
            stack[-step[1] :] = [(f" {step[0]} ".join(texts) if step[1] > 1 else f"-{texts[0]}", True)]
    return stack[0][0]


def parse(value: float | str) -> Expression:
    if not isinstance(value, str):
        return Expression((float(value),), f"{value:.9g}")
    return _parsed(value)


@lru_cache(4096)
def _parsed(text: str) -> Expression:
    found = quantity(text)
    return Expression((found[0],) if found else tuple(_Parser(text).whole()), text)


def composed(formula: str, /, **parts: Expression) -> Expression:
    """`formula` with each of its names replaced by the expression of that name."""
    steps = (
        inner for step in parse(formula).steps for inner in (parts[step].steps if isinstance(step, str) else [step])
    )
    return Expression(tuple(steps), formula)


class Tokens:
    """A cursor over the words and symbols of a text."""

    def __init__(self, text: str) -> None:
        limits.require_within(
            len(text), limits.EXPRESSION_LENGTH, "characters in an expression", "Split it into responses."
        )
        self.text, self.position, self.depth = text, 0, 0
        self.tokens = [*_TOKEN.findall(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)), ""]

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def accept(self, *symbols: str) -> str:
        """Step over the next token and return it if it is one of `symbols`."""
        if self.next not in symbols:
            return ""
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, fault: str) -> InputError:
        shown = self.text if len(self.text) <= 200 else self.text[:200] + "..."
        return InputError(f'cannot read "{shown}": {fault}')

    def unexpected(self, wanted: str) -> InputError:
        return self.error(f"expected {wanted} but found " + (f'"{self.next}".' if self.next else "the end."))

    def close_bracket(self) -> None:
        if not self.accept(")"):
            raise self.unexpected('")"')

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it is nested more than {limits.EXPRESSION_DEPTH} deep. Split it into named parts.")


class _Parser(Tokens):
    """Recursive descent, one method for each level of precedence."""

    def whole(self) -> list[Step]:
        self.steps: list[Step] = []
        self.comparison()
        if self.next:
            if re.fullmatch(_NUMBER, self.tokens[self.position - 1]) and re.fullmatch(NAME, self.next):
                raise self.error('multiply with *. A quantity stands alone, with a space before its unit: "2 m".')
            if self.next == "," and re.search("[0-9],[0-9]", self.text):
                raise self.error("write decimals with a point, not a comma, and no separator of thousands.")
            raise self.unexpected("an operator (+ - * / ** or a comparison)")
        return self.steps

    def comparison(self) -> None:
        self.sum()
        if symbol := self.accept(*_COMPARISONS):
            self.sum()
            self.steps.append((symbol, 2))
            if self.next in _COMPARISONS:
                raise self.error("comparisons cannot be chained. Write (a < b) * (b < c).")

    def sum(self) -> None:
        self.product()
        while symbol := self.accept("+", "-"):
            self.product()
            self.steps.append((symbol, 2))

    def product(self) -> None:
        self.signed()
        while symbol := self.accept("*", "/"):
            self.signed()
            self.steps.append((symbol, 2))

    def signed(self) -> None:
        self.descend()
        if sign := self.accept("+", "-"):
            self.signed()
            self.steps += [("negate", 1)] if sign == "-" else []
        else:
            self.atom()
            if self.accept("**", "^"):
                self.signed()
                self.steps.append(("**", 2))
        self.depth -= 1

    def atom(self) -> None:
        if self.accept("("):
            self.comparison()
            self.close_bracket()
        elif re.fullmatch(_NUMBER, self.next):
            self.steps.append(float(self.accept(self.next)))
        elif re.fullmatch(NAME, self.next):
            name = self.accept(self.next)
            if self.accept("("):
                self.call(name.lower())
            else:
                self.steps.append(math.pi if name == "pi" else name)
        else:
            raise self.unexpected("a number, a name or a bracket")

    def call(self, name: str) -> None:
        if name not in _FUNCTIONS:
            raise self.error(f'there is no function "{name}". {suggestion(name, _FUNCTIONS)}')
        count = 0
        while not count or self.accept(","):
            self.comparison()
            count += 1
        self.close_bracket()
        wanted = _FUNCTIONS[name][1]
        if count != wanted and (wanted or count < 2):
            raise self.error(f"{name} takes {wanted or 'two or more'} argument(s), not {count}.")
        self.steps.append((name, count))
