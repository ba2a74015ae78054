"""The words and symbols of an expression, or of a system's logic."""

import re

from stofem import size_limits as limits
from stofem.errors import InputError

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_LONGEST_TEXT_SHOWN = 200  # characters, in a message


class Tokens:
    """A cursor over the words and symbols of a text."""

    def __init__(self, text: str) -> None:
        limits.require_within(
            len(text), limits.EXPRESSION_LENGTH, "characters in an expression", "Split it into responses."
        )
        self.text = text
        self.position = 0
        self.depth = 0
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
        shown = self.text
        if len(shown) > _LONGEST_TEXT_SHOWN:
            shown = shown[:_LONGEST_TEXT_SHOWN] + "..."
        return InputError(f'cannot read "{shown}": {fault}')

    def unexpected(self, wanted: str) -> InputError:
        if self.next:
            return self.error(f'expected {wanted} but found "{self.next}".')
        return self.error(f"expected {wanted} but found the end.")

    def close_bracket(self) -> None:
        if not self.accept(")"):
            raise self.unexpected('")"')

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it is nested more than {limits.EXPRESSION_DEPTH} deep. Split it into named parts.")
