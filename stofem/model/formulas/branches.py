"""The branches of a margin such as `min(a, b)` or `R - max(S1, S2)`, which is a series system in disguise.

At the mean only one branch governs, so neither a gradient nor a Markov chain leads to the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from stofem.model.formulas.expressions import Expression, Step

_MOST_BRANCHES = 64  # each costs a design-point search
_MOST_STEPS = 5000  # responses that use each other can double a formula's length each time that one is written out
_LONGEST_DOUBLED = 200  # steps in the operand of an `abs` that is written out twice
_OPPOSITE = {"min": "max", "max": "min"}

Steps = tuple[Step, ...]  # a formula in postfix order, where an operation is its name and its number of operands


@dataclass(frozen=True)
class _Subformula:
    steps: Steps
    branches: dict[str, list[Steps]]  # under "min" those that can make it lowest, under "max" highest


def inlined(formula: Expression, responses: Mapping[str, Expression]) -> Expression:
    """With the formulas of the responses that it uses written out, as far as it stays of a modest length."""
    steps = formula.steps
    for name in reversed(list(responses)):  # a response uses only earlier ones
        replacement = responses[name].steps
        if len(steps) + steps.count(name) * len(replacement) <= _MOST_STEPS:
            steps = _substituted(steps, name, replacement)
    return Expression(steps, formula.text)


def _substituted(steps: Steps, name: str, replacement: Steps) -> Steps:
    written_out: list[Step] = []
    for step in steps:
        if step == name:
            written_out += replacement
        else:
            written_out.append(step)
    return tuple(written_out)


def branches(formula: Expression) -> list[Expression]:
    """Formulas that each take one operand of a min or max, of those where any operand can make the whole lowest."""
    if len(formula.steps) > _MOST_STEPS:
        return []
    stack: list[_Subformula] = []
    for step in formula.steps:
        if isinstance(step, tuple):
            first_operand = len(stack) - step[1]
            stack[first_operand:] = [_applied(step, stack[first_operand:])]
        else:
            stack.append(_Subformula((step,), {"min": [], "max": []}))
    return [Expression(steps, formula.text) for steps in dict.fromkeys(stack[0].branches["min"])]


def _applied(operation: tuple[str, int], operands: list[_Subformula]) -> _Subformula:
    steps = (*_concatenated(operands), operation)
    return _Subformula(steps, {extreme: _branches_of(operation, operands, extreme) for extreme in ("min", "max")})


def _branches_of(operation: tuple[str, int], operands: list[_Subformula], extreme: str) -> list[Steps]:
    """Those that can make the operation's result lowest, for the `extreme` "min", or highest, for "max"."""
    name = operation[0]
    collected: list[Steps] = []
    for index, operand in enumerate(operands):
        if name == extreme:
            collected += operand.branches[extreme] or [operand.steps]
            continue
        inner_branches = operand.branches[extreme]
        if _is_decreasing(name, operands, index):
            inner_branches = operand.branches[_OPPOSITE[extreme]]
        if inner_branches and len(collected) < _MOST_BRANCHES:
            before = _concatenated(operands[:index])
            after = _concatenated(operands[index + 1 :])
            collected += [(*before, *branch, *after, operation) for branch in inner_branches]
    return collected[:_MOST_BRANCHES]


def _is_decreasing(name: str, operands: list[_Subformula], index: int) -> bool:
    """Whether an operation's result falls as one operand rises.

    Factors are taken to be positive unless written with a minus. A wrong guess only wastes a search.
    """
    is_decreasing = name in ("negate", "erfc", "acos") or (name in ("-", "/") and index == 1)
    if name in ("*", "/") and operands[1 - index].steps[-1] == ("negate", 1):
        return not is_decreasing
    return is_decreasing


def _concatenated(operands: list[_Subformula]) -> Steps:
    return sum((operand.steps for operand in operands), ())


def ways_to_fail(margin: Expression) -> list[Expression]:
    """The margin itself, and then its branches, in each of which one `min`, `max` or `abs` has made its choice."""
    return list(dict.fromkeys([margin, *branches(_without_abs(margin))]))


def _without_abs(margin: Expression) -> Expression:
    """With abs(a) written as max(a, -a)."""
    stack: list[tuple[Step, ...]] = []
    for step in margin.steps:
        if not isinstance(step, tuple):
            stack.append((step,))
            continue
        operation, count = step
        operands = sum(stack[-count:], ())
        del stack[-count:]
        if operation == "abs" and len(operands) <= _LONGEST_DOUBLED:
            stack.append((*operands, *operands, ("negate", 1), ("max", 2)))
        else:
            stack.append((*operands, step))
    return Expression(stack[0], margin.text)
