"""The numbers of a column, whichever marks they have for decimals and thousands."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.readers.measurements.cells import is_numeric, plain
from stofem.readers.measurements.censored import split_limit

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"[-+]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FRACTION = re.compile(r"[-+]?[0-9]+([.,])[0-9]+(?:[eE][-+]?[0-9]+)?")
_BOTH_MARKS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})+(?!\1)([.,])[0-9]+")
_HUNDREDS = re.compile(r"[-+]?[1-9][0-9]{2}")
_OTHER_MARK = {".": ",", ",": "."}
_LARGEST_VALUE = 1e150  # so that its square, in a variance, stays finite


def numbers(cells: dict[int, Any], name: str, neighbours: Iterable[Any], delimiter: str | None) -> Floats:
    """`cells` are by line, and `neighbours` are those of the other columns.

    `delimiter` is None for a text file of one column, and empty for a workbook.
    """
    texts = {line: _without_spaced_thousands(split_limit(plain(cell))[1]) for line, cell in cells.items()}
    typed = {line: text for line, text in texts.items() if isinstance(cells[line], str)}  # not stored as numbers
    decimal_mark = _shown_mark(typed.values())
    if decimal_mark is None:
        decimal_mark = _mark_from_context(typed, list(texts.values()), neighbours, delimiter)
    separator = _OTHER_MARK[decimal_mark]
    grouped = re.compile(
        rf"[-+]?[1-9][0-9]{{0,2}}(?:{re.escape(separator)}[0-9]{{3}})+(?:{re.escape(decimal_mark)}[0-9]*)?"
    )
    values = []
    for line, text in texts.items():
        if line in typed:
            if grouped.fullmatch(text):
                text = text.replace(separator, "")
            if separator in text:
                raise _not_a_number(line, cells[line], name, decimal_mark)
            text = text.replace(decimal_mark, ".")
        if not _NUMBER.fullmatch(text):
            raise _not_a_number(line, cells[line], name, decimal_mark)
        value = float(text)
        if abs(value) > _LARGEST_VALUE:
            raise _not_a_number(line, cells[line], name, decimal_mark)
        values.append(value)
    return np.array(values)


def _without_spaced_thousands(text: str) -> str:
    if _SPACED_THOUSANDS.fullmatch(text):
        return re.sub("[ '\u2019]", "", text)
    return text


def _not_a_number(line: int, cell: Any, name: str, decimal_mark: str) -> InputError:
    cure = "Correct it, or leave the cell empty."
    if is_numeric(cell):
        cure = f'The other numbers have "{decimal_mark}" as their decimal mark.'
    return InputError(f'line {line}: "{plain(cell)[:80]}" in the column "{name}" is not a number. {cure}')


def _shown_mark(texts: Iterable[str]) -> str | None:
    """From the first number that shows it. One such as 1,234 does not, since its mark may separate thousands."""
    for text in filter(is_numeric, texts):
        marks = re.findall("[.,]", text)
        if not marks or _DOUBTFUL.fullmatch(text):
            continue
        if marks.count(marks[-1]) == 1:
            return marks[-1]
        return _OTHER_MARK[marks[-1]]  # a mark that repeats separates thousands
    return None


def _mark_from_context(
    typed: dict[int, str], column: list[str], neighbours: Iterable[Any], delimiter: str | None
) -> str:
    """For a column that does not show its decimal mark.

    A neighbour such as 26,0 does not prove that 1.823 is in thousands, since tables are pasted together from several
    sources. Only one such as 1.250,5 does.
    """
    doubtful = {line: text for line, text in typed.items() if _DOUBTFUL.fullmatch(text)}
    if not doubtful:
        return "."
    examples = {}  # a neighbour with each decimal mark
    groups_thousands = False
    for text in (plain(cell) for cell in neighbours if isinstance(cell, str)):
        if both := _BOTH_MARKS.fullmatch(text):
            examples[both[2]] = text
            groups_thousands = True
            continue
        fraction = _FRACTION.fullmatch(text)
        if fraction and not _DOUBTFUL.fullmatch(text):
            examples[fraction[1]] = text
    marks = {text[-4] for text in doubtful.values()}
    if len(examples) == 1 and (groups_thousands or marks == examples.keys()):
        return next(iter(examples))
    # Semicolons go with decimal commas, Excel keeps as text what it could not read, and 987 is likely near 1.023.
    is_suspect = delimiter in (";", "") or (delimiter != "," and any(map(_HUNDREDS.fullmatch, column)))
    if marks == {"."} and "," not in examples and not is_suspect:
        return "."
    line, text = next(iter(doubtful.items()))
    rival = examples.get(_OTHER_MARK[text[-4]])
    reason = "and no other value shows which"
    if rival:
        reason = f'since the table also has "{rival}"'
    raise InputError(
        f'line {line}: the mark in "{text}" could be for decimals or for thousands, {reason}. For thousands, save the '
        f"numbers without the separator. For decimals, write one of them with another digit, as {text}0."
    )
