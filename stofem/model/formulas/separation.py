"""Takes apart a formula of both variables and position: into random amplitudes times shapes, and into its kinks."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from stofem.model.formulas.expressions import COMPARISONS, Expression, Step, Steps

_MOST_TERMS = 64  # a product of sums is not multiplied out beyond this
_ZERO: Steps = (0.0,)
_ONE: Steps = (1.0,)
_JUMPS = (*COMPARISONS, "sign", "floor")


class Term(NamedTuple):
    """`amplitude` times `shape`. The amplitude has no position in it."""

    amplitude: Expression
    shape: Expression  # of position and constants, and of the `parameters` under their keys
    parameters: dict[str, Expression]  # what is random in the shape and cannot be taken out of it


class _Product(NamedTuple):
    factors: tuple[Steps, ...]  # each is random, and has no position in it
    shape: Steps


def _subformulas(steps: Steps) -> Iterator[tuple[Steps, str, list[Steps]]]:
    """Each part of a formula with its last operation and that one's operands, the inner ones first."""
    stack: list[Steps] = []
    for step in steps:
        operation = ""
        operands = []
        if isinstance(step, tuple):
            operation, count = step
            operands = stack[-count:]
            del stack[-count:]
        stack.append((*(inner for operand in operands for inner in operand), step))
        yield stack[-1], operation, operands


def _applied(operation: str, *operands: Steps) -> Steps:
    return (*(step for operand in operands for step in operand), (operation, len(operands)))


def _uses(steps: Steps, names: Collection[str]) -> bool:
    return any(step in names for step in steps)


def _product_of(factors: tuple[Steps, ...]) -> Steps:
    product, *others = factors or (_ONE,)
    for factor in others:
        product = _applied("*", product, factor)
    return product


def pinned(expression: Expression, values: Mapping[str, float]) -> Expression:
    """With a number in place of each name in `values`."""
    steps: list[Step] = []
    for step in expression.steps:
        if isinstance(step, str) and step in values:
            steps.append(float(values[step]))
        else:
            steps.append(step)
    return Expression(tuple(steps), expression.text)


def switches(expression: Expression, positions: Collection[str]) -> list[Expression]:
    """Formulas that change sign wherever the expression has a kink or a jump along `positions`, inner ones first."""
    formulas = []
    for _, operation, operands in _subformulas(expression.steps):
        if operation in ("min", "max", *COMPARISONS):
            formulas += [_applied("-", first, second) for first, second in combinations(operands, 2)]
        elif operation in ("abs", "sign"):
            formulas.append(operands[0])
        elif operation == "floor":
            formulas.append(_applied("sin", _applied("*", operands[0], (math.pi,))))
    return [Expression(steps, "") for steps in dict.fromkeys(formulas) if _uses(steps, positions)]


def jumps(expression: Expression, positions: Collection[str]) -> list[Expression]:
    """The parts of the expression that change in steps along `positions`."""
    parts = [steps for steps, operation, _ in _subformulas(expression.steps) if operation in _JUMPS]
    return [Expression(steps, "") for steps in parts if _uses(steps, positions)]


def separated(expression: Expression, random: Collection[str], positions: Collection[str]) -> list[Term]:
    """Terms whose sum is the expression, with as much as possible of what is `random` in their amplitudes."""
    return _Separation(random, positions).terms(expression)


class _Separation:
    def __init__(self, random: Collection[str], positions: Collection[str]) -> None:
        self.random = frozenset(random)
        self.positions = frozenset(positions)

    def terms(self, expression: Expression) -> list[Term]:
        products: dict[Steps, list[_Product]] = {}
        for steps, operation, operands in _subformulas(expression.steps):
            products[steps] = self._expanded(steps, operation, operands, [products[part] for part in operands])
        shapes: dict[tuple[Steps, frozenset[Steps]], Steps] = {}
        for product in products[expression.steps]:
            parameters = frozenset(self._parameters(product.shape))
            # A factor that the shape depends on anyway goes back into it, so that terms cancel before any truncation.
            inside = tuple(factor for factor in product.factors if factor in parameters)
            outside = sorted((factor for factor in product.factors if factor not in parameters), key=repr)
            key = (_product_of(tuple(outside)), parameters)
            shape = _product_of((*inside, product.shape))
            if key in shapes:
                shape = _applied("+", shapes[key], shape)
            shapes[key] = shape
        return [self._term(amplitude, shape, expression.text) for (amplitude, _), shape in shapes.items()]

    def _expanded(
        self, steps: Steps, operation: str, operands: list[Steps], parts: list[list[_Product]]
    ) -> list[_Product]:
        """The formula `steps` as a sum of products, from those of its `operands`."""
        whole = [_Product((), steps)]
        if not _uses(steps, self.random):
            return whole
        if not _uses(steps, self.positions) and operation not in ("*", "/", "negate"):
            return [_Product((steps,), _ONE)]
        products = whole
        if operation == "+":
            products = parts[0] + parts[1]
        elif operation == "-":
            products = parts[0] + _negated(parts[1])
        elif operation == "negate":
            products = _negated(parts[0])
        elif operation == "*":
            products = [_times(left, right) for left in parts[0] for right in parts[1]]
        elif operation == "/" and len(parts[1]) == 1:
            products = [_divided(numerator, parts[1][0]) for numerator in parts[0]]
        elif operation == "where":
            products = self._branches(operands[0], parts[1], parts[2]) or whole
        if len(products) > _MOST_TERMS:
            return whole
        return products

    def _branches(self, condition: Steps, if_true: list[_Product], if_false: list[_Product]) -> list[_Product]:
        """Of `where`. Empty if the branches cannot be taken apart."""
        is_in_shape = _uses(condition, self.positions) or not _uses(condition, self.random)
        if not is_in_shape and any(_uses(product.shape, self.random) for product in if_true + if_false):
            return []  # such a shape may be undefined in the very samples that the condition rules out
        products = []
        for branch, test in ((if_true, condition), (if_false, _applied("==", condition, _ZERO))):
            for factors, shape in branch:
                if shape == _ZERO:
                    continue
                if is_in_shape:
                    products.append(_Product(factors, _applied("where", test, shape, _ZERO)))
                else:
                    products.append(_Product((_applied("where", test, _product_of(factors), _ZERO),), shape))
        return products

    def _parameters(self, shape: Steps) -> list[Steps]:
        """The shape's random names, or its largest random parts without a position if those are fewer."""
        parts: dict[Steps, None] = {}
        for steps, _, operands in _subformulas(shape):
            if _uses(steps, self.positions):
                parts |= {part: None for part in operands if not _uses(part, self.positions)}
        random_parts = [part for part in parts if _uses(part, self.random)]
        names: list[Steps] = [(name,) for name in sorted(self.random.intersection(shape))]
        if len(random_parts) < len(names):
            return random_parts
        return names

    def _term(self, amplitude: Steps, shape: Steps, text: str) -> Term:
        keys = {steps: f"parameter {index}" for index, steps in enumerate(self._parameters(shape))}
        rewritten: dict[Steps, Steps] = {}
        for steps, operation, operands in _subformulas(shape):
            if steps in keys:
                rewritten[steps] = (keys[steps],)
            elif operands:
                rewritten[steps] = _applied(operation, *(rewritten[operand] for operand in operands))
            else:
                rewritten[steps] = steps
        parameters = {key: Expression(steps, text) for steps, key in keys.items()}
        return Term(Expression(amplitude, text), Expression(rewritten[shape], text), parameters)


def _negated(products: list[_Product]) -> list[_Product]:
    return [_Product(factors, _applied("negate", shape)) for factors, shape in products]


def _times(left: _Product, right: _Product) -> _Product:
    return _Product(left.factors + right.factors, _applied("*", left.shape, right.shape))


def _divided(numerator: _Product, denominator: _Product) -> _Product:
    reciprocals = tuple(_applied("/", _ONE, factor) for factor in denominator.factors)
    return _Product(numerator.factors + reciprocals, _applied("/", numerator.shape, denominator.shape))
