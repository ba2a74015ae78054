"""Plain tables for the terminal. Nothing passed in is read as markup, and no number is ever cut short."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from stofem.output.tables.text import printable

_USUAL_WIDTH = 120  # columns: assumed where there is no terminal, and the most that prose is easy to read at
_GAP = "  "  # before each column of a table


def _width() -> int:
    return shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns


def _as_written(text: str) -> str:
    """With the escapes that a legacy code page needs, so that they count in a column's width."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "", style: str = "", error: bool = False) -> None:
    lines = [printable(line) for line in text.split("\n")]
    Console(file=sys.stderr if error else sys.stdout, soft_wrap=True).print(Text("\n".join(lines), style))


def paragraph(text: str, style: str = "", error: bool = False) -> None:
    width = min(_width(), _USUAL_WIDTH)
    wrapped = textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)
    say("\n".join(wrapped), style, error)


def warn(warnings: Iterable[dict[str, str]]) -> None:
    for warning in warnings:
        say(error=True)
        paragraph(f"Warning ({warning['code']}): {warning['message']}", "yellow", error=True)


class LogDisplay(logging.Handler):
    """Shows what cannot wait for the end of a run."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a log on a full disk must not stop the run
            say(printable(record.getMessage()), "yellow", error=True)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]], words: Sequence[int] = ()) -> None:
    """The first column names the rows, and is repeated when the others need more than one screen's width.

    The columns listed in `words` are set to the left, like the first.
    """
    if not rows:
        return
    columns = []
    for index, column in enumerate(zip(header, *rows)):
        cells = [_as_written(printable(cell)) for cell in column]
        columns.append(_padded(cells, to_the_left=index in (0, *words)))
    say()
    paragraph(title, "bold")
    for page in _pages(columns):
        head, *body = ((_GAP + _GAP.join(line)).rstrip() for line in zip(*page))
        say(head, "dim")
        say("\n".join(body))


def _padded(cells: list[str], to_the_left: bool) -> list[str]:
    """To one width on the screen, where some characters take two places."""
    width = max(map(cell_len, cells))
    if to_the_left:
        return [cell + " " * (width - cell_len(cell)) for cell in cells]
    return [" " * (width - cell_len(cell)) + cell for cell in cells]


def _pages(columns: list[list[str]]) -> list[list[list[str]]]:
    """The padded columns in groups that fit the screen. Each group starts with the first column."""
    row_names, *others = columns
    pages = [[row_names]]
    for column in others:
        width_with_it = sum(len(_GAP) + cell_len(cells[0]) for cells in (*pages[-1], column))
        if len(pages[-1]) > 1 and width_with_it > _width():
            pages.append([row_names])
        pages[-1].append(column)
    return pages
