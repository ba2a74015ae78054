"""The branches of a margin such as `min(a, b)` or `R - max(S1, S2)`.

At the mean only one branch governs, so no slope and no chain leads to the others.
"""

from collections.abc import Mapping

from stofem.model.formulas.expressions import Expression, Step

_MOST_BRANCHES = 64
_MOST_STEPS = 5000

Steps = tuple[Step, ...]


def inlined(formula: Expression, named: Mapping[str, Expression]) -> Expression:
    """With the formulas of the responses that it uses written out, as far as it stays of a modest length."""
    steps = formula.steps
    for name in reversed(list(named)):  # each uses only earlier ones
        if len(steps) + steps.count(name) * len(named[name].steps) <= _MOST_STEPS:
            steps = tuple(inner for step in steps for inner in (named[name].steps if step == name else [step]))
    return Expression(steps, formula.text)


def branches(formula: Expression) -> list[Expression]:
    """Formulas that each take one operand of a min or max, of those where any operand can make the whole lowest.

    Factors are taken to be positive unless written with a minus. A wrong guess only wastes a search.
    """
    stack: list[tuple[Steps, list[Steps], list[Steps]]] = []  # the whole, and branches that lower it and that raise it
    for step in formula.steps if len(formula.steps) <= _MOST_STEPS else ():
        operands = [stack.pop() for _ in range(step[1] if isinstance(step, tuple) else 0)][::-1]
        name, wholes = step[0] if isinstance(step, tuple) else "", [own[0] for own in operands]
        sides: tuple[list[Steps], list[Steps]] = ([], [])
        for index, (whole, *own) in enumerate(operands):
            turns = name == "negate" or (name in ("-", "/") and index == 1)
            turns ^= name in ("*", "/") and wholes[1 - index][-1] == ("negate", 1)
            before, after = sum(wholes[:index], ()), sum(wholes[index + 1 :], ())
            for side, chooser in enumerate(("min", "max")):
                if name == chooser:
                    sides[side].extend(own[side] or [whole])
                else:
                    sides[side].extend((*before, *branch, *after, step) for branch in own[side ^ turns])
                del sides[side][_MOST_BRANCHES:]
        stack.append(((*sum(wholes, ()), step), *sides))
    return [Expression(steps, formula.text) for steps in dict.fromkeys(stack[0][1])] if stack else []
