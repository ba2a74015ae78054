"""Columns of measurements, from a CSV, text or Excel file as people save them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import InputError, listed, located, suggestion
from stofem.readers.files import decode, read_bytes
from stofem.readers.measurements.cells import (
    MISSING,
    Row,
    header_index,
    is_comment,
    is_numeric,
    is_unit,
    likely_names,
    plain,
    positions_of,
)
from stofem.readers.measurements.censored import split_limit
from stofem.readers.measurements.numbers import numbers
from stofem.readers.measurements.text import split
from stofem.readers.measurements.workbook import read_sheets

_SUMMARIES = ("total", "totals", "sum", "mean", "average", "subtotal", "grand total", "std", "stdev", "median")
# These may also describe a measurement, so they mark a summary only in the table's last rows.
_CLOSING_LABEL = re.compile(
    r"(?:max|min)(?:imum)?|avg|s ?d|(?:st|std|standard) ?dev(?:iation)?|var(?:iance)?|c ?o? ?v|count|range|mean value"
    r"|mittel(?:wert)?|summe|standardabweichung|moyenne|somme|[ée]cart.type|media|promedio|suma|pr[ůu]m[ěe]r"
)
_MOST_ROWS_OF_UNITS = 3  # a logger writes the unit, and under it how the value was sampled
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"  # an .xlsx file is a ZIP archive
_NO_HEADER = -1  # as the index of the header, so that the rows after it are all of them


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Floats
    skipped: list[int]  # the lines whose cell is empty or marked as missing
    lines: Indices  # of the values
    position: int  # among the table's columns
    censoring: Indices  # of each value: 1 where it is written as >450, -1 as <3, else 0
    sheet: str | None = None


def read_column(path: Path, name: str | None) -> Column:
    """`name` may be left out if the file has one column."""
    with located(path):
        data = read_bytes(path)
        if data.startswith(_OLD_EXCEL_SIGNATURE):
            raise InputError("this is an old or encrypted Excel file. Save it as .xlsx or CSV, with no password.")
        if data.startswith(_ZIP_SIGNATURE):
            return _from_workbook(data, name)
        delimiter, rows = split(decode(data, legacy=True), name)
        return _column(rows, name, delimiter)


def _from_workbook(data: bytes, name: str | None) -> Column:
    sheets = {sheet.title: sheet for sheet in read_sheets(data) if any(any(map(plain, row)) for _, row in sheet.rows)}
    if not sheets:
        raise InputError("the workbook is empty.")
    if name and "!" in name:
        title, _, column_name = name.partition("!")
        if title in sheets:
            sheets = {title: sheets[title]}
            name = column_name
    holding = [title for title, sheet in sheets.items() if name is None or header_index(sheet.rows, name) is not None]
    if len(holding) > 1:
        raise InputError(f'the sheets {listed(holding)} could each be meant. Name the column as "{holding[0]}!NAME".')
    sheet = sheets[next(iter(holding or sheets))]
    with located(f"sheet {sheet.title}"):
        column = _column(sheet.rows, name, "")
        for line in column.lines.tolist():
            if sheet.summarises(line, column.position, column.name):
                raise InputError(
                    f"line {line} is calculated from the column itself, by {sheet.formulas[line, column.position][:80]}"
                    ", and so is no measurement. Move it to another column or sheet."
                )
    return replace(column, sheet=sheet.title)


def _find_column(rows: list[Row], name: str | None) -> tuple[str, int, int]:
    """The column's name, the index of the header, and the column's position."""
    names = likely_names(rows)
    if name is None and len(names) > 1:
        raise InputError(f"say which column to use. Choose from {listed(names, 20)}.")
    if not name and not names:
        return "values", _NO_HEADER, 0
    name = name or names[0]
    header_row = header_index(rows, name)
    if header_row is None:
        hint = "The file has no header: add one, or leave the column out."
        if names:
            hint = suggestion(name, names)
        raise InputError(f'there is no column "{name}". {hint}')
    line, header = rows[header_row]
    positions = positions_of(name, header)
    if len(positions) > 1:
        raise InputError(f'line {line} has {len(positions)} columns called "{name}". Rename one.')
    return name, header_row, positions[0]


def _column(rows: list[Row], name: str | None, delimiter: str) -> Column:
    """`delimiter` is empty for a workbook."""
    name, header_row, position = _find_column(rows, name)
    has_header = header_row != _NO_HEADER
    header = [name]
    if has_header:
        header = list(map(plain, rows[header_row][1]))
    written = dict(rows[header_row + 1 :])
    texts = {line: list(map(plain, cells)) for line, cells in written.items()}
    texts = {line: row for line, row in texts.items() if any(row) and row != header}
    if has_header:
        for line in _lines_of_units(texts, position):
            del texts[line]
    measured, skipped = _measured_rows(texts, position, len(header), delimiter)
    if not measured:
        raise InputError(f'the column "{name}" has no values.')
    _refuse_closing_summary(measured, position, {line for line in written if line not in texts})
    cells = {line: written[line][position] for line in measured}
    neighbours = (cell for line in texts for index, cell in enumerate(written[line]) if index != position)
    if delimiter and len(header) == 1:  # nothing is divided, so the delimiter was only a guess
        values = numbers(cells, name, neighbours, None)
    else:
        values = numbers(cells, name, neighbours, delimiter)
    censoring = np.array([split_limit(plain(cell))[0] for cell in cells.values()])
    return Column(name, values, skipped, np.array(list(cells)), position, censoring)


def _cell(row: list[str], position: int) -> str:
    if position < len(row):
        return row[position]
    return ""


def _measured_rows(
    texts: dict[int, list[str]], position: int, width: int, delimiter: str
) -> tuple[dict[int, list[str]], list[int]]:
    """The rows that hold a measurement, by line; and the lines whose value is missing or commented out."""
    measured = {}
    skipped = []
    for line, row in texts.items():
        cell = _cell(row, position)
        if is_comment(row[0]) and (position > 0 or cell.startswith("# ")):
            if is_numeric(cell):
                skipped.append(line)
            continue
        _refuse_odd_row(line, row, width, delimiter)
        if cell.casefold() in MISSING:
            skipped.append(line)
        else:
            measured[line] = row
    return measured, skipped


def _lines_of_units(texts: dict[int, list[str]], position: int) -> list[int]:
    """The lines between the header and the first numbers that go on describing the columns."""
    first_numbers = next((row for row in texts.values() if any(map(is_numeric, row))), [])
    lines = []
    for line, row in list(texts.items())[:_MOST_ROWS_OF_UNITS]:
        if any(map(is_numeric, row)):
            break
        cell = _cell(row, position)
        words_over_numbers = [
            index
            for index, (text, below) in enumerate(zip(row, first_numbers))
            if is_numeric(below) and text.casefold() not in MISSING and not text[0].isdigit()
        ]
        if cell.casefold() in MISSING:
            describes = bool(words_over_numbers)
        else:
            describes = is_unit(cell) or (position in words_over_numbers and len(words_over_numbers) > 1)
        if describes:
            lines.append(line)
    return lines


def _no_measurement(line: int, label: str) -> InputError:
    return InputError(f'line {line} is marked "{label[:80]}", and so is no measurement. Remove it.')


def _refuse_odd_row(line: int, texts: list[str], width: int, delimiter: str) -> None:
    if delimiter and any(texts[width:]):
        cure = "Correct it."
        if delimiter == ",":
            cure = "Put numbers with a decimal comma in quotes, or use semicolons."
        raise InputError(f"line {line} has {len(texts)} cells, but the header has {width}. {cure}")
    for text in texts:
        if text.casefold().rstrip(":") in _SUMMARIES:
            raise _no_measurement(line, text)


def _closing_label(texts: list[str]) -> str | None:
    labels = (text for text in texts if _CLOSING_LABEL.fullmatch(text.casefold().replace(".", "").rstrip(": ")))
    return next(labels, None)


def _refuse_closing_summary(measured: dict[int, list[str]], position: int, blank_lines: set[int]) -> None:
    """Statistics under a table: rows named so, or that stand apart with words where the others have numbers."""
    lines = list(measured)
    for width, fewest in ((position, 1), (None, 2)):  # a single label after the value may be a remark on it
        labelled = [line for line, row in measured.items() if _closing_label(row[:width])]
        if fewest <= len(labelled) < len(lines) and labelled == lines[-len(labelled) :]:
            raise _no_measurement(labelled[0], _closing_label(measured[labelled[0]]) or "")
    worded = [line for line, row in measured.items() if not re.search("[0-9]", row[0]) or "%" in row[0]]
    if position and worded and worded == lines[-len(worded) :] and len(worded) < len(lines):
        label = measured[worded[0]][0]
        if label and worded[0] - 1 in blank_lines:
            raise _no_measurement(worded[0], label)
