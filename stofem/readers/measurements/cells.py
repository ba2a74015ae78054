"""What a cell of a table of measurements holds, and which row is the header."""

import re
import unicodedata
from typing import Any

from stofem.errors import InputError
from stofem.readers.measurements.censored import split_limit
from stofem.units.quantities import parse_unit

Row = tuple[int, list[Any]]  # the line, and its cells: text, or from Excel any value
MOST_ROWS_ABOVE_HEADER = 100  # room for the preamble that a logger writes
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\N{EN DASH}", "\N{EM DASH}")
COMMENT_MARK = re.compile(r"\s*(?:#+|%+|//)")
BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_RULE = re.compile(r"[-=_:+ ]+")  # as drawn under a header
_EXCEL_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])")
_LONGEST_UNIT = 20  # characters; anything longer is a remark


def plain(cell: Any) -> str:
    """Its text, with single spaces, a plain minus, and no invisible characters."""
    if cell is None:
        return ""
    text = unicodedata.normalize("NFKC", str(cell))
    return " ".join(re.sub("[\u200b-\u200d\ufeff]", "", text).replace("\N{MINUS SIGN}", "-").split())


def is_numeric(cell: Any) -> bool:
    _, text = split_limit(plain(cell))
    return bool(re.fullmatch(r"[-+]?[.,]?[0-9][-+0-9.,eE' ]*", text))


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith("#") and not _EXCEL_ERROR.fullmatch(first_cell)


def is_unit(text: str) -> bool:
    """Or what stands in for one under a header: a dash, a rule or nothing."""
    if text.casefold() in MISSING or BRACKETED.fullmatch(text) or _RULE.fullmatch(text):
        return True
    if len(text) > _LONGEST_UNIT or re.match(r"[-+.]?[0-9](?!/)", text):
        return False
    try:
        parse_unit(text.replace("\ufffd", ""))  # a legacy code page hides the ² of N/mm²
    except InputError:
        return text in ("\ufffd", "\ufffdC", "\ufffdF")
    return True


def _is_same_name(text: str, name: str) -> bool:
    if len(text) != len(name):
        return False
    return all(read == wanted or (read == "\ufffd" and not wanted.isascii()) for read, wanted in zip(text, name))


def matches(cell: Any, name: str) -> bool:
    """Without regard to case. A letter that a legacy code page hides stands for any that is not ASCII."""
    return _is_same_name(plain(cell).casefold(), plain(name).casefold())


def positions_of(name: str, header: list[Any]) -> list[int]:
    """The columns that go by a name. The first may follow a comment mark, as numpy.savetxt writes it."""
    positions = [index for index, cell in enumerate(header) if matches(cell, name)]
    if not positions and header:
        first = plain(header[0])
        mark = COMMENT_MARK.match(first)
        if mark and matches(first[mark.end() :], name):
            return [0]
    in_same_case = [index for index in positions if plain(header[index]) == plain(name)]
    return in_same_case or positions


def _are_units_under(header: list[Any], cells: list[Any]) -> bool:
    if len(cells) != len(header):
        return False
    names = list(map(plain, header))
    texts = list(map(plain, cells))
    return sum(map(bool, names)) > 1 and names != texts and all(map(is_unit, texts))


def header_index(rows: list[Row], name: str) -> int | None:
    """The row that names the column. Of several, as under a title that repeats the name, the last before a number."""
    header = None
    for index, (_, cells) in enumerate(rows[:MOST_ROWS_ABOVE_HEADER]):
        if positions_of(name, cells):
            holds_units = header == index - 1 and _are_units_under(rows[index - 1][1], cells)
            if not holds_units:
                header = index
        elif header is not None and any(map(is_numeric, cells)):
            break
    return header


def likely_names(rows: list[Row]) -> list[str]:
    """The last row of words above the first numbers, unless it holds the units of the one before."""
    names: list[str] = []
    for _, cells in rows[:MOST_ROWS_ABOVE_HEADER]:
        if any(map(is_numeric, cells)):
            break
        words = [text for text in map(plain, cells) if text]
        is_marked = any(BRACKETED.fullmatch(word) or "/" in word or word == "-" for word in words)
        holds_units = len(words) <= len(names) and is_marked and all(map(is_unit, words))
        if words and not holds_units:
            names = words
    return names
