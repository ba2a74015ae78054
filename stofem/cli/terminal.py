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


def _width() -> int:
    return shutil.get_terminal_size((120, 24)).columns


def _as_written(text: str) -> str:
    """With the escapes that a legacy code page needs, so that they count in a column's width."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "", style: str = "", error: bool = False) -> None:
    lines = [printable(line) for line in text.split("\n")]
    Console(file=sys.stderr if error else sys.stdout, soft_wrap=True).print(Text("\n".join(lines), style))


def paragraph(text: str, style: str = "", error: bool = False) -> None:
    wrapped = textwrap.wrap(printable(text), min(_width(), 120), break_long_words=False, break_on_hyphens=False)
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
    columns = [[_as_written(printable(cell)) for cell in column] for column in zip(header, *rows)]
    for index, column in enumerate(columns):
        width = max(map(cell_len, column))
        padding = [" " * (width - cell_len(cell)) for cell in column]
        column[:] = [cell + pad if index in (0, *words) else pad + cell for cell, pad in zip(column, padding)]
    pages = [[columns[0]]]
    for column in columns[1:]:
        if len(pages[-1]) > 1 and sum(cell_len(each[0]) + 2 for each in [*pages[-1], column]) > _width():
            pages.append([columns[0]])
        pages[-1].append(column)
    say()
    paragraph(title, "bold")
    for page in pages:
        head, *body = (("  " + "  ".join(cells)).rstrip() for cells in zip(*page))
        say(head, "dim")
        say("\n".join(body))
