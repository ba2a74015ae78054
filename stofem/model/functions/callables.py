"""Python functions as responses and limit states."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import AnalysisError, InputError, suggestion
from stofem.model.formulas.expressions import Values
from stofem.model.functions.parallel_calls import Calls, raised


@dataclass(frozen=True)
class Vectorized:
    function: Callable[..., Any]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare that `function` takes arrays with one entry for each sample, and returns such an array."""
    return Vectorized(function)


class PythonFormula:
    """A user's function, with its arguments matched by name to the model's constants, variables and responses."""

    def __init__(self, function: Callable[..., Any], known: Iterable[str]) -> None:
        self.is_vectorized = isinstance(function, Vectorized)
        self.function = function.function if isinstance(function, Vectorized) else function
        self.text = getattr(self.function, "__name__", type(self.function).__name__)
        known = list(known)
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except ValueError:
            raise InputError(f"the arguments of {self.text} have no names. Wrap it in a function that has.") from None
        by_name = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        if any(p.kind in (p.POSITIONAL_ONLY, p.VAR_POSITIONAL) and p.default is p.empty for p in parameters):
            raise InputError(f"{self.text} takes arguments by position, but they are passed by name. Name them.")
        for parameter in by_name:
            if parameter.name not in known and parameter.default is parameter.empty:
                hint = suggestion(parameter.name, known)
                raise InputError(f'{self.text} takes "{parameter.name}", which is not defined. {hint}')
        takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
        self.names = frozenset(known if takes_all else {p.name for p in by_name}.intersection(known))
        self.calls = Calls(self.function, self.text, sorted(self.names))

    def __call__(self, values: Values) -> Floats:
        count = max((np.size(value) for key, value in values.items() if isinstance(key, str)), default=1)
        columns = {name: np.broadcast_to(values[name], count) for name in sorted(self.names)}
        with np.errstate(all="ignore"):
            if not self.is_vectorized:
                return self._numbers(self.calls(np.array(list(columns.values())).reshape(-1, count).T), count)
            arrays = {name: column if np.ndim(values[name]) else values[name] for name, column in columns.items()}
            return self._numbers(self._at_once(arrays, count), count if any(map(np.ndim, arrays.values())) else None)

    def _at_once(self, arrays: dict[str, Any], count: int) -> Any:
        def call(start: int, stop: int) -> Any:
            # Copies, so that a function that works in place cannot change the samples.
            return self.function(
                **{name: own[start:stop].copy() if np.ndim(own) else own for name, own in arrays.items()}
            )

        try:
            return call(0, count)
        except Exception as first:
            error, start, stop = first, 0, count
        while stop - start > 1:  # halve the samples, down to one that raises
            for half in ((start, (start + stop) // 2), ((start + stop) // 2, stop)):
                try:
                    call(*half)
                except Exception as again:
                    error, (start, stop) = again, half
                    break
            else:
                cure = "No single sample does that. If it takes one sample at a time, do not declare it vectorized."
                raise AnalysisError(f"{self.text} raised {error!r} for arrays of samples. {cure}") from error
        raise raised(
            self.text, {name: float(own[start] if np.ndim(own) else own) for name, own in arrays.items()}, error
        ) from error

    def _numbers(self, returned: Any, count: int | None) -> Floats:
        array = np.asarray(returned)
        if array.dtype.kind == "b":
            raise InputError(f"{self.text} returns True or False. Return a number; a margin is below zero at failure.")
        if array.dtype.kind not in "fiu" or array.shape != (() if count is None else (count,)):
            raise InputError(f"{self.text} must return one real number for each sample.")
        return array.astype(float)
