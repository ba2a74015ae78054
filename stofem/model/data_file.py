"""Columns of measurements, from a CSV, text or Excel file as people save them."""

import csv
import io
import math
import re
import unicodedata
import warnings
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import InputError, listed, located, suggestion
from stofem.model.text import decode, read_bytes

_Row = tuple[int, list[Any]]  # the line, and its cells: text, or from Excel any value
_MOST_ROWS_ABOVE_HEADER = 100
_MOST_UNPACKED_BYTES = 2**30
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"[-+]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\N{EN DASH}", "\N{EM DASH}")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "subtotal", "grand total", "std", "stdev", "median")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Floats
    skipped: list[int]  # the lines whose cell is empty or marked as missing
    lines: Indices  # of the values
    position: int  # among the table's columns
    sheet: str | None = None


def read_column(path: Path, name: str | None) -> Column:
    """`name` may be left out if the file has one column."""
    with located(path):
        data = read_bytes(path)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old or encrypted Excel file. Save it as .xlsx or CSV, with no password.")
        if data.startswith(b"PK\x03\x04"):
            return _from_workbook(data, name)
        delimiter, rows = _split(decode(data, legacy=True), name)
        return _column(rows, name, delimiter)


def _plain(cell: Any) -> str:
    text = "" if cell is None else unicodedata.normalize("NFKC", str(cell))
    return " ".join(re.sub("[\u200b-\u200d\ufeff]", "", text).replace("\N{MINUS SIGN}", "-").split())


def _matches(cell: Any, name: str) -> bool:
    """Without regard to case. A letter that a legacy code page hides stands for any that is not ASCII."""
    text, name = _plain(cell).casefold(), _plain(name).casefold()
    return len(text) == len(name) and all(a == b or (a == "\ufffd" and not b.isascii()) for a, b in zip(text, name))


def _header(rows: list[_Row], name: str) -> int | None:
    """The row that names the column. Of several, as under a title that repeats the name, the last before a number."""
    found = None
    for index, (_, cells) in enumerate(rows[:_MOST_ROWS_ABOVE_HEADER]):
        if any(_matches(cell, name) for cell in cells):
            found = index
        elif found is not None and any(_is_numeric(cell) for cell in cells):
            break
    return found


def _is_numeric(cell: Any) -> bool:
    return bool(re.fullmatch(r"[-+]?[.,]?[0-9][-+0-9.,eE' ]*", _plain(cell)))


def _split(text: str, name: str | None) -> tuple[str, list[_Row]]:
    """By the delimiter under which the column is found in the widest header."""

    def rows(delimiter: str, most: int | None = None) -> list[_Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=not most)
        try:
            return [(reader.line_num, cells) for cells in islice(reader, most)]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} cannot be split: {error}. Look for a stray quote.") from None

    def merit(delimiter: str) -> tuple[bool, int]:
        top = rows(delimiter, 2 * _MOST_ROWS_ABOVE_HEADER)
        at = _header(top, name) if name else None
        if at is not None:
            return True, len([cell for cell in top[at][1] if cell.strip()]) - (delimiter == " ") * 10**6
        return False, 0 if delimiter == " " else len(_likely_header(top))

    delimiter = max(";\t,| ", key=merit)
    return delimiter, rows(delimiter)


def _likely_header(rows: list[_Row]) -> list[str]:
    """The last row of words above the first numbers."""
    header: list[str] = []
    for _, cells in rows[:_MOST_ROWS_ABOVE_HEADER]:
        if any(map(_is_numeric, cells)):
            break
        header = [_plain(cell) for cell in cells if _plain(cell)] or header
    return header


def _from_workbook(data: bytes, name: str | None) -> Column:
    import zipfile

    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError("the workbook unpacks to more than 1 GB. Save the column on its own.")
        with warnings.catch_warnings(action="ignore"):
            books = [openpyxl.load_workbook(io.BytesIO(data), True, data_only=stored) for stored in (True, False)]
            sheets = {own.title: _sheet_rows(own, books[1][own.title]) for own in books[0].worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"this is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
    sheets = {title: rows for title, rows in sheets.items() if any(any(map(_plain, cells)) for _, cells in rows)}
    if name and "!" in name and (title := name.partition("!")[0]) in sheets:
        sheets, name = {title: sheets[title]}, name.partition("!")[2]
    holding = [title for title, rows in sheets.items() if name is None or _header(rows, name) is not None]
    if len(holding) > 1:
        raise InputError(f'the sheets {listed(holding)} could each be meant. Name the column as "{holding[0]}!NAME".')
    title = next(iter(holding or sheets), "")
    with located(f"sheet {title}"):
        return replace(_column(sheets.get(title, []), name, ""), sheet=title)


def _sheet_rows(values: Any, formulas: Any) -> list[_Row]:
    """A formula that was never calculated is kept as its text, so that it is refused and not skipped."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs record them wrongly
    pairs = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True))
    return [
        (line, [written if stored is None else stored for stored, written in zip(*pair)])
        for line, pair in enumerate(pairs, 1)
    ]


def _column(rows: list[_Row], name: str | None, delimiter: str) -> Column:
    names = _likely_header(rows)
    if name is None and len(names) > 1:
        raise InputError(f"say which column to use. Choose from {listed(names, 20)}.")
    if name is None and not names:
        at, header = -1, [name := "values"]
    else:
        name = name or names[0]
        if (found := _header(rows, name)) is None:
            hint = suggestion(name, names) if names else "The file has no header: add one, or leave the column out."
            raise InputError(f'there is no column "{name}". {hint}')
        at, header = found, rows[found][1]
    positions = [index for index, cell in enumerate(header) if _matches(cell, name)]
    positions = [index for index in positions if _plain(header[index]) == _plain(name)] or positions
    if len(positions) > 1:
        raise InputError(f'line {rows[at][0]} has {len(positions)} columns called "{name}". Rename one.')
    cells, skipped = {}, []
    for line, row in rows[at + 1 :]:
        texts = list(map(_plain, row))
        if not any(texts) or (texts[0].startswith("#") and positions[0] > 0) or texts == list(map(_plain, header)):
            continue
        _refuse_odd_row(line, texts, len(header), delimiter)
        if positions[0] >= len(row) or texts[positions[0]].casefold() in _MISSING:
            skipped.append(line)
        else:
            cells[line] = row[positions[0]]
    if not cells:
        raise InputError(f'the column "{name}" has no values.')
    return Column(name, _numbers(cells, name, delimiter), skipped, np.array(list(cells)), positions[0])


def _refuse_odd_row(line: int, texts: list[str], width: int, delimiter: str) -> None:
    if delimiter and (any(texts[width:]) or (delimiter == " " and len([text for text in texts if text]) < width - 1)):
        cure = "Put numbers with a decimal comma in quotes, or use semicolons." if delimiter == "," else "Correct it."
        raise InputError(f"line {line} has {len(texts)} cells, but the header has {width}. {cure}")
    if label := next((text for text in texts if text.casefold().rstrip(":") in _SUMMARIES), None):
        raise InputError(f'line {line} is marked "{label}", and so is no measurement. Remove it.')


def _numbers(cells: dict[int, Any], name: str, delimiter: str) -> Floats:
    texts = {line: _plain(cell) for line, cell in cells.items()}
    texts = {line: re.sub("[ '\u2019]", "", t) if _SPACED_THOUSANDS.fullmatch(t) else t for line, t in texts.items()}
    mark = _decimal_mark({line: text for line, text in texts.items() if isinstance(cells[line], str)}, delimiter)
    other = re.escape("," if mark == "." else ".")
    grouped = re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:{other}[0-9]{{3}})+(?:{re.escape(mark)}[0-9]*)?")
    values = []
    for line, text in texts.items():
        if isinstance(cells[line], str):
            text = re.sub(other, "", text) if grouped.fullmatch(text) else text
            text = "" if re.search(other, text) else text.replace(mark, ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)) or abs(value) > 1e150:
            cure = f'The other numbers have "{mark}" as their decimal mark.' if _is_numeric(cells[line]) else ""
            raise InputError(
                f'line {line}: "{_plain(cells[line])[:80]}" in the column "{name}" is not a number. '
                + (cure or "Correct it, or leave the cell empty.")
            )
        values.append(value)
    return np.array(values)


def _decimal_mark(texts: dict[int, str], delimiter: str) -> str:
    """From the first number that shows it. One such as 1,234 does not, since its mark may separate thousands."""
    doubtful = {}
    for line, text in texts.items():
        if _is_numeric(text) and (marks := re.findall("[.,]", text)):
            if not re.fullmatch(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}", text):
                return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
            doubtful[line] = text
    for line, text in doubtful.items():
        if "," in text or (delimiter == ";" and len(doubtful) < len(texts)):
            raise InputError(
                f'line {line}: the mark in "{text}" could be for decimals or for thousands, and no other value shows '
                "which. Write the numbers without a separator of thousands, and with a decimal point."
            )
    return "."
