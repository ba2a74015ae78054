"""A progress bar on standard error, for work that takes more than a moment."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from stofem.reliability.core.context import Progress

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 15.0  # where standard error is a log


@contextmanager
def progress_display() -> Iterator[Progress]:
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES)
    bar: Any = None

    def show(stage: str, done: int, expected: int | None) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            line = f"{stage}: {done:,} evaluations" + (f" of about {expected:,}" if expected else "")
            with suppress(OSError):  # a log on a full disk must not stop the run
                print(line, file=sys.stderr)
            return
        if bar is None:
            from rich import console, progress

            columns = ("{task.description}", progress.BarColumn(), "{task.completed:,} evaluations")
            display = progress.Progress(
                *columns, progress.TimeRemainingColumn(), console=console.Console(stderr=True), transient=True
            )
            bar = stack.enter_context(display)
            bar.add_task(stage, total=None)
        bar.update(bar.task_ids[0], description=stage, completed=done, total=expected)

    with ExitStack() as stack:
        yield show
