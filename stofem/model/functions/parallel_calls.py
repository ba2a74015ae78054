"""Calls a user's function for each sample. Once it proves slow, its calls are shared among processes and remembered."""

import hashlib
import pickle
import time
from collections import ChainMap
from collections.abc import Callable
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import AnalysisError

# How the math module words a value outside a function's domain, before and since Python 3.14.
_DOMAIN_ERRORS = ("math domain error", "expected a nonnegative input", "expected a positive input")
_SLOW_SECONDS = 2e-4  # for one call; below this, hashing or sending its arguments costs about as much
_PATIENCE_SECONDS = 2.0  # of calls, before processes are worth starting
_BATCH_SECONDS = 1.0  # so that an interrupt loses little
_BATCH_GROWTH = 10  # the most calls in a batch for each that has been timed


def raised(name: str, sample: dict[str, Any], error: Exception) -> AnalysisError:
    shown = ", ".join(f"{key}={value!r}" for key, value in sample.items())
    return AnalysisError(f"{name}({shown}) raised {error!r}.")


def _call_each(function: Callable[..., Any], name: str, keys: list[str], rows: Floats) -> tuple[list[Any], float]:
    """The values, and the seconds that they took."""
    values = []
    start = time.perf_counter()
    for row in rows.tolist():
        try:
            with np.errstate(all="ignore"):
                value = function(**dict(zip(keys, row)))
        except Exception as error:
            # NumPy gives NaN where Python's arithmetic raises: both mean that the value is undefined.
            if not (isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)):
                raise raised(name, dict(zip(keys, row)), error) from error
            value = np.nan
        if isinstance(value, complex):
            value = np.nan
        values.append(value)
    return values, time.perf_counter() - start


class Calls:
    """The calls of one function, whose arguments are `keys`."""

    def __init__(self, function: Callable[..., Any], name: str, keys: list[str]) -> None:
        self.task = (function, name, keys)
        self.jobs = 1
        self._count = 0
        self._seconds = 0.0
        self._known: dict[bytes, float] | None = None
        self._on_change: Callable[[], None] = lambda: None

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's worker has one core for it, and no checkpoint."""
        return Calls, self.task

    def remember_in(self, known: dict[bytes, float], on_change: Callable[[], None]) -> None:
        """Keep slow values in `known`, by the digest of their arguments."""
        self._known = known
        self._on_change = on_change

    @property
    def _is_slow(self) -> bool:
        return self._seconds > _SLOW_SECONDS * self._count

    def __call__(self, rows: Floats) -> list[Any]:
        """For arguments (samples, keys)."""
        values: list[Any] = []
        while len(values) < len(rows):
            calls_in_time = _BATCH_SECONDS * self._count / (self._seconds or 1)
            batch = self.jobs * max(int(min(calls_in_time, _BATCH_GROWTH * self._count)), 1)
            values += self._remembered(rows[len(values) : len(values) + batch])
        return values

    def _remembered(self, rows: Floats) -> list[Any]:
        if self._known is None or not (self._known or self._is_slow):
            return self._computed(rows)
        keys = [hashlib.blake2b(row.tobytes(), digest_size=16).digest() for row in rows]
        new = [index for index, key in enumerate(keys) if key not in self._known]
        computed = dict(zip((keys[index] for index in new), self._computed(rows[new])))
        for key, value in computed.items():
            if isinstance(value, float | np.floating):
                self._known[key] = float(value)
        self._on_change()
        values = ChainMap(computed, self._known)
        return [values[key] for key in keys]

    def _computed(self, rows: Floats) -> list[Any]:
        is_shared = self.jobs > 1 and len(rows) > 1 and self._is_slow and self._seconds > _PATIENCE_SECONDS
        parts = None
        if is_shared:
            parts = self._in_processes(rows)
        if not parts:
            parts = [_call_each(*self.task, rows)]
        self._count += len(rows)
        self._seconds += sum(seconds for _, seconds in parts)
        return [value for values, _ in parts for value in values]

    def _in_processes(self, rows: Floats) -> list[tuple[list[Any], float]] | None:
        """None if the function cannot be sent to one."""
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

        try:
            return Parallel(self.jobs)(
                delayed(_call_each)(*self.task, part) for part in np.array_split(rows, self.jobs)
            )
        except TerminatedWorkerError:
            raise AnalysisError(f"{self.task[1]} crashed the process that called it. Try it with jobs=1.") from None
        except (pickle.PicklingError, BrokenProcessPool):
            self.jobs = 1
            return None
