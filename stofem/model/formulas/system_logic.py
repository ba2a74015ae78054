"""Parser of `[system] fails`: limit states joined by and, or and brackets."""

import re
from collections.abc import Collection

from stofem.errors import suggestion
from stofem.model.formulas.expressions import NAME, Tokens

Logic = str | tuple[str, tuple["Logic", ...]]  # a limit state's name, or "and" or "or" with its operands


def parse_system(text: str, limit_states: Collection[str]) -> Logic:
    tokens = Tokens(text)

    def joined(word: str) -> Logic:
        operands: list[Logic] = []
        while not operands or tokens.accept(word, word.upper(), word.title()):
            operand = joined("and") if word == "or" else single()
            operands += operand[1] if isinstance(operand, tuple) and operand[0] == word else [operand]
        distinct = tuple(dict.fromkeys(operands))
        return distinct[0] if len(distinct) == 1 else (word, distinct)

    def single() -> Logic:
        if tokens.accept("("):
            tokens.descend()
            inner = joined("or")
            tokens.close_bracket()
            tokens.depth -= 1
            return inner
        if not re.fullmatch(NAME, tokens.next):
            raise tokens.unexpected("the name of a limit state")
        if tokens.next not in limit_states:
            raise tokens.error(f'there is no limit state "{tokens.next}". {suggestion(tokens.next, limit_states)}')
        return tokens.accept(tokens.next)

    logic = joined("or")
    if tokens.next:
        raise tokens.unexpected('"and" or "or"')
    return logic
