"""Commands that mean the same in a POSIX shell, cmd.exe and PowerShell, since a report may be read anywhere."""

import re
from collections.abc import Sequence

_PLAIN = re.compile(r"[A-Za-z0-9_./:=+-]+")
# Between double quotes, some shell still acts on these: a quote (PowerShell counts curly ones), an expansion,
# a control character, a pair of per cent signs, and a backslash before the closing quote or before another.
_ACTIVE = re.compile(r'["\u201c-\u201e$`!\x00-\x1f\x7f]|%.*%|\\$|\\\\')


def command_line(words: Sequence[str]) -> str | None:
    """None if a word cannot be quoted for all three. Double quotes are the only ones that cmd.exe knows."""
    if any(_ACTIVE.search(word) for word in words):
        return None
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    return f'"{word}"'
