"""Splits a text file of measurements into cells, so that each name in the header stands over its own column."""

import csv
import io
import re
from itertools import islice

import numpy as np

from stofem.errors import InputError
from stofem.readers.measurements.cells import (
    BRACKETED,
    COMMENT_MARK,
    MOST_ROWS_ABOVE_HEADER,
    Row,
    header_index,
    is_comment,
    is_numeric,
    is_unit,
    likely_names,
    plain,
    positions_of,
)

_WIDE_GAP = re.compile(r"\s{2,}")
_WIDEST_LAYOUT = 2000  # characters; a longer line was not laid out for the eye
_CURE = "Separate the columns by commas or semicolons, and keep a cell for each."


def split(text: str, name: str | None) -> tuple[str, list[Row]]:
    """The delimiter under which the column is found in the widest header, and the rows."""

    def merit(delimiter: str) -> tuple[bool, int]:
        """Whether the column is found, and the count of names in the header."""
        top = _rows(text, delimiter, 2 * MOST_ROWS_ABOVE_HEADER)
        header_row = None
        if name:
            header_row = header_index(top, name)
        if header_row is None:
            return False, len(likely_names(top))
        _, header = top[header_row]
        return True, len([cell for cell in header if cell.strip()])

    delimiter = max(";\t,|", key=merit)
    is_found, _ = merit(delimiter)
    if name and not is_found:
        spaced_rows = _spaced_table(text, name)
        if spaced_rows:
            return " ", spaced_rows
    rows = _rows(text, delimiter)
    if name:
        header_row = header_index(rows, name)
        if header_row is not None:
            line, _ = rows[header_row]
            _fit_header(rows[header_row], rows[header_row + 1 :], name, text.split("\n", line)[line - 1])
    return delimiter, rows


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=not most)
    try:
        return [(reader.line_num, cells) for cells in islice(reader, most)]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split: {error}. Look for a stray quote.") from None


def _fit_header(header: Row, below: list[Row], name: str, written: str) -> None:
    """Where the header is wider than every row, drop its comment mark, or refuse it if its names may be shifted."""
    line, names = header
    named_width = max((count for count, cell in enumerate(names, 1) if plain(cell)), default=0)
    width = max((len(cells) for _, cells in below if any(map(is_numeric, cells))), default=named_width)
    if width >= named_width:
        return
    if named_width == width + 1 and COMMENT_MARK.fullmatch(plain(names[0])) and positions_of(name, names[1:]):
        del names[0]
        return
    position = positions_of(name, names)[0]
    has_gap = not all(map(plain, names[:position]))
    has_comma_in_a_name = position > 0 and ", " in written and bool(re.search(r",\S", written))
    if has_gap or has_comma_in_a_name:
        raise InputError(
            f"the header in line {line} has {named_width} cells, but no row has more than {width}. Give it one name "
            "for each column, and put a name that holds a comma in quotes."
        )


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _by_wide_gaps(line: str) -> list[str]:
    return [cell.strip('"') for cell in _WIDE_GAP.split(line.strip())]


def _is_named_in(line: str, name: str) -> bool:
    words = _words(_without_mark(line)) + _words(line)[:1]
    length = len(name.split())
    runs = [" ".join(words[start : start + length]) for start in range(len(words))]
    return bool(positions_of(name, words + runs))


def _without_mark(line: str) -> str:
    """With spaces for its comment mark, so that the names stay where they are."""
    mark = COMMENT_MARK.match(line)
    if not mark:
        return line
    return " " * mark.end() + line[mark.end() :]


def _holds_units(line: str) -> bool:
    return all(map(is_unit, map(plain, _words(line))))


def _spaced_table(text: str, name: str) -> list[Row]:
    """The header and the rows of a table that only spaces divide. Empty if no line names the column."""
    lines = [(number, line.expandtabs()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    headers: list[int] = []
    for index, (_, line) in enumerate(lines[:MOST_ROWS_ABOVE_HEADER]):
        if _is_named_in(line, name):
            is_units_row = headers == [index - 1] and len(_words(line)) == len(_words(lines[index - 1][1]))
            if not (is_units_row and _holds_units(line)):
                headers.append(index)
        elif headers and not is_comment(line.lstrip()) and any(map(is_numeric, _words(line))):
            break
    if not headers:
        return []
    below = [(number, line) for number, line in lines[headers[-1] + 1 :] if not is_comment(line.lstrip())]
    while below and _holds_units(below[0][1]):
        del below[0]
    if not is_comment(lines[headers[-1]][1].lstrip()):
        headers = headers[-1:]
    return _only_table([lines[index] for index in headers], below, name)


def _only_table(headers: list[tuple[int, str]], below: list[tuple[int, str]], name: str) -> list[Row]:
    """Of several comments that hold the name, any may be the header, so those that fit the rows must agree."""
    tables = {}  # by where they have the column
    faults = []
    for header in headers:
        try:
            table = _table(header, [row for row in below if row[1].split() != header[1].split()], name)
        except InputError as fault:
            faults.append(fault)
        else:
            tables[tuple(positions_of(name, table[0][1]))] = table
    if not tables:
        raise faults[-1]
    first, *others = tables.values()
    if others:
        raise InputError(f"lines {first[0][0]} and {others[0][0][0]} could each be the header. Remove the other one.")
    return first


def _table(header: tuple[int, str], below: list[tuple[int, str]], name: str) -> list[Row]:
    """Divided in the first way that fits: at wide gaps, at every space, or where all the lines are blank."""
    header_line, written = header
    numbers = [number for number, _ in below]
    lines = [line for _, line in below]

    def table(names: list[str], rows: list[list[str]]) -> list[Row]:
        return [(header_line, _named(names, name, header_line)), *zip(numbers, rows)]

    spellings = list(dict.fromkeys([_without_mark(written), written]))  # "#" may also name a column of numbers
    rows = [_by_wide_gaps(line) for line in lines]
    for names in map(_by_wide_gaps, spellings):
        if len(names) > 1 and positions_of(name, names) and {len(row) for row in rows} == {len(names)}:
            return table(names, rows)
    rows = [_words(line) for line in lines]
    widths = {len(row) for row in rows}
    readings = [reading for spelling in spellings for reading in (_with_units(_words(spelling)), _words(spelling))]
    for names in readings:
        if widths <= {len(names)}:
            return table(names, rows)
    for spelling in spellings:
        if laid_out := _by_layout([spelling, *lines]):
            return table(laid_out[0], laid_out[1:])
    names = next((names for names in readings if len(names) == max(widths)), readings[0])
    if len(names) not in widths:
        raise InputError(
            f"the header in line {header_line} has {len(names)} words, but line {numbers[0]} has {len(rows[0])} cells. "
            f"Write each name as one word, or in quotes. {_CURE}"
        )
    _refuse_unplaced_gaps(below, rows, len(names))
    return table(names, rows)


def _with_units(words: list[str]) -> list[str]:
    """A unit in brackets belongs to the name before it."""
    names = words[:1]
    for word in words[1:]:
        if BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _named(names: list[str], name: str, line: int) -> list[str]:
    """The header, with `name` in place of a longer name that holds it, such as "speed [m/s]"."""
    if positions_of(name, names):
        return names
    holding = [index for index, written in enumerate(names) if _is_named_in(written, name)]
    if not holding:
        raise InputError(f'"{name}" spans more than one column of the header in line {line}. {_CURE}')
    renamed = list(names)
    for index in holding:
        renamed[index] = name
    return renamed


def _inked_spans(lines: list[str], length: int) -> list[list[int]]:
    """The start and the end of each run of positions at which some line has a character."""
    is_inked = np.zeros(length + 2, dtype=bool)  # with a blank at each end
    for line in lines:
        for word in re.finditer(r"\S+", line):
            is_inked[word.start() + 1 : word.end() + 1] = True
    return np.flatnonzero(np.diff(is_inked)).reshape(-1, 2).tolist()


def _by_layout(lines: list[str]) -> list[list[str]] | None:
    """The cells of a header and its rows, cut where every line is blank. None if they are not laid out in columns."""
    length = max(map(len, lines))
    is_padded = _WIDE_GAP.search(lines[0].strip()) or any(_WIDE_GAP.search(line.rstrip()) for line in lines[1:])
    if length > _WIDEST_LAYOUT or not is_padded:
        return None
    spans = _inked_spans(lines, length)

    def is_column(span: list[int]) -> bool:
        """Whether it has a name, and a value under it."""
        texts = (line[span[0] : span[1]].strip() for line in lines)
        return bool(next(texts)) and any(texts)

    fields = [spans[:1]]  # runs of spans with one space between them
    for span in spans[1:]:
        if span[0] - fields[-1][-1][1] > 1:
            fields.append([])
        fields[-1].append(span)
    columns = []
    for field in fields:
        whole = list(filter(is_column, field))
        if len(whole) == len(field):
            columns += field
        elif len(whole) == 1 or (field in (fields[0], fields[-1]) and not whole):  # as an index, or unused remarks
            columns.append([field[0][0], field[-1][1]])
        else:
            return None
    table = [[line[start:end].strip() for start, end in columns] for line in lines]
    if len(columns) < 2 or any(sum(map(is_numeric, cell.split())) > 1 for row in table[1:] for cell in row):
        return None
    return table


def _refuse_unplaced_gaps(lines: list[tuple[int, str]], rows: list[list[str]], width: int) -> None:
    """Spaces do not show which cell a short row lacks, unless it is the second of two or a remark at the end."""
    has_remarks = not any(is_numeric(row[-1]) for row in rows if len(row) == width)
    for (number, line), row in zip(lines, rows):
        lacks_the_last = len(row) == width - 1 and (width == 2 or (has_remarks and is_numeric(row[-1])))
        if len(row) < width and (line[0].isspace() or not lacks_the_last):
            raise InputError(
                f"line {number} has {len(row)} cells, but the header has {width}. Write NA for a missing value."
            )
