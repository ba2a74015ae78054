"""Parser of `[system] fails`: limit states joined by and, or, not and brackets."""

import re
from collections.abc import Callable, Collection

from stofem.errors import suggestion
from stofem.model.formulas.tokens import NAME, Tokens

Logic = str | tuple[str, tuple["Logic", ...]]  # a limit state's name, or "and", "or" or "not" with its operands
_OPPOSITE = {"and": "or", "or": "and"}


def has_not(logic: Logic) -> bool:
    if isinstance(logic, str):
        return False
    operator, operands = logic
    return operator == "not" or any(map(has_not, operands))


def _negated(logic: Logic) -> Logic:
    """By De Morgan's laws, so that "not" stands only before a limit state."""
    if isinstance(logic, str):
        return "not", (logic,)
    operator, operands = logic
    if operator == "not":
        return operands[0]
    return _OPPOSITE[operator], tuple(map(_negated, operands))


def parse_system(text: str, limit_states: Collection[str]) -> Logic:
    tokens = Tokens(text)

    def joined(word: str, read_operand: Callable[[], Logic]) -> Logic:
        operands: list[Logic] = []
        while not operands or tokens.accept(word, word.upper(), word.title()):
            operand = read_operand()
            if isinstance(operand, tuple) and operand[0] == word:  # its brackets change nothing
                operands += operand[1]
            else:
                operands.append(operand)
        distinct = tuple(dict.fromkeys(operands))
        if len(distinct) == 1:
            return distinct[0]
        return word, distinct

    def union() -> Logic:
        return joined("or", intersection)

    def intersection() -> Logic:
        return joined("and", single)

    def single() -> Logic:
        if tokens.next not in limit_states and tokens.accept("not", "NOT", "Not"):
            tokens.descend()
            inner = single()
            tokens.depth -= 1
            return _negated(inner)
        if tokens.accept("("):
            tokens.descend()
            inner = union()
            tokens.close_bracket()
            tokens.depth -= 1
            return inner
        if not re.fullmatch(NAME, tokens.next):
            raise tokens.unexpected("the name of a limit state")
        if tokens.next not in limit_states:
            raise tokens.error(f'there is no limit state "{tokens.next}". {suggestion(tokens.next, limit_states)}')
        return tokens.accept(tokens.next)

    logic = union()
    if tokens.next:
        raise tokens.unexpected('"and" or "or"')
    return logic
