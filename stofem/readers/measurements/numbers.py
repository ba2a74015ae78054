"""The numbers of a column, whichever marks they have for decimals and thousands."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.readers.measurements.cells import is_numeric, plain

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"[-+]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FRACTION = re.compile(r"[-+]?[0-9]+([.,])[0-9]+(?:[eE][-+]?[0-9]+)?")
_BOTH_MARKS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})+(?!\1)([.,])[0-9]+")
_HUNDREDS = re.compile(r"[-+]?[1-9][0-9]{2}")


def numbers(cells: dict[int, Any], name: str, neighbours: Iterable[Any], delimiter: str | None) -> Floats:
    """`cells` are by line, and `neighbours` are those of the other columns.

    `delimiter` is None for a text file of one column, and empty for a workbook.
    """
    texts = {line: plain(cell) for line, cell in cells.items()}
    texts = {line: re.sub("[ '\u2019]", "", t) if _SPACED_THOUSANDS.fullmatch(t) else t for line, t in texts.items()}
    typed = {line: text for line, text in texts.items() if isinstance(cells[line], str)}
    mark = _shown_mark(typed.values()) or _mark_from_context(typed, list(texts.values()), neighbours, delimiter)
    other = re.escape("," if mark == "." else ".")
    grouped = re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:{other}[0-9]{{3}})+(?:{re.escape(mark)}[0-9]*)?")
    values = []
    for line, text in texts.items():
        if line in typed:
            text = re.sub(other, "", text) if grouped.fullmatch(text) else text
            text = "" if re.search(other, text) else text.replace(mark, ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)) or abs(value) > 1e150:
            cure = f'The other numbers have "{mark}" as their decimal mark.' if is_numeric(cells[line]) else ""
            raise InputError(
                f'line {line}: "{plain(cells[line])[:80]}" in the column "{name}" is not a number. '
                + (cure or "Correct it, or leave the cell empty.")
            )
        values.append(value)
    return np.array(values)


def _shown_mark(texts: Iterable[str]) -> str | None:
    """From the first number that shows it. One such as 1,234 does not, since its mark may separate thousands."""
    for text in texts:
        if is_numeric(text) and (marks := re.findall("[.,]", text)) and not _DOUBTFUL.fullmatch(text):
            return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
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
        elif (fraction := _FRACTION.fullmatch(text)) and not _DOUBTFUL.fullmatch(text):
            examples[fraction[1]] = text
    marks = {text[-4] for text in doubtful.values()}
    if len(examples) == 1 and (groups_thousands or marks == examples.keys()):
        return next(iter(examples))
    # Semicolons go with decimal commas, Excel keeps as text what it could not read, and 987 is likely near 1.023.
    is_suspect = delimiter in (";", "") or (delimiter != "," and any(map(_HUNDREDS.fullmatch, column)))
    if marks == {"."} and "," not in examples and not is_suspect:
        return "."
    line, text = next(iter(doubtful.items()))
    rival = examples.get("," if "." in text else ".")
    reason = f'since the table also has "{rival}"' if rival else "and no other value shows which"
    raise InputError(
        f'line {line}: the mark in "{text}" could be for decimals or for thousands, {reason}. For thousands, save the '
        f"numbers without the separator. For decimals, write one of them with another digit, as {text}0."
    )
