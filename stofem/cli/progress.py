"""A progress bar on standard error, for work that takes more than a moment."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from stofem.reliability.core.context import Progress

_QUIET_SECONDS = 1.5  # a bar for shorter work would only flicker
_SECONDS_BETWEEN_LINES = 15.0  # where standard error is a log, which should stay short


@contextmanager
def progress_display() -> Iterator[Progress]:
    with ExitStack() as stack:
        if sys.stderr.isatty():
            yield _ProgressBar(stack)
        else:
            yield _ProgressLog()


class _ProgressLog:
    def __init__(self) -> None:
        self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

    def __call__(self, stage: str, done: int, expected: int | None) -> None:
        if time.monotonic() < self._next_line:
            return
        self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
        line = f"{stage}: {done:,} evaluations"
        if expected:
            line += f" of about {expected:,}"
        with suppress(OSError):  # a log on a full disk must not stop the run
            print(line, file=sys.stderr)


class _ProgressBar:
    """It leaves the screen when `stack` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._appears_at = time.monotonic() + _QUIET_SECONDS
        self._bar: Any = None

    def __call__(self, stage: str, done: int, expected: int | None) -> None:
        if time.monotonic() < self._appears_at:
            return
        if self._bar is None:
            self._bar = self._stack.enter_context(_new_bar())
            self._bar.add_task(stage, total=None)
        self._bar.update(self._bar.task_ids[0], description=stage, completed=done, total=expected)


def _new_bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        "{task.completed:,} evaluations",
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
    )
