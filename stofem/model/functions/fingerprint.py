"""The source of the user's own code that a function may call, so that a change to it can be noticed."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any


def user_sources(functions: list[Callable[..., Any]]) -> dict[str, str]:
    """Name: text, of each imported module that is not installed, and of each helper in the functions' own modules."""
    return _module_sources() | _helper_sources(functions)


def _module_sources() -> dict[str, str]:
    sources = {}
    for name, module in list(sys.modules.items()):
        if not inspect.ismodule(module):
            continue
        file = getattr(module, "__dict__", {}).get("__file__")
        # The script itself changes for good reasons, such as to resume.
        if isinstance(file, str) and file.endswith(".py") and not name.endswith("main__") and _is_users(name, file):
            with suppress(OSError):
                sources[f"the module {name}"] = Path(file).read_text(errors="replace")
    return sources


def _helper_sources(functions: list[Callable[..., Any]]) -> dict[str, str]:
    """Of the functions and classes that they use from their own modules, directly or through each other."""
    sources = {}
    waiting = list(functions)
    seen = set()
    while waiting:
        function = waiting.pop()
        function = getattr(function, "function", function)  # inside `vectorized`
        if not inspect.isfunction(function) or function in seen:
            continue
        seen.add(function)
        for name in _names(function.__code__):
            helper = function.__globals__.get(name)
            if (inspect.isfunction(helper) or inspect.isclass(helper)) and helper.__module__ == function.__module__:
                waiting.append(helper)
                with suppress(OSError, TypeError):
                    sources[f"the code of {helper.__qualname__}"] = inspect.getsource(helper)
    return sources


def _is_users(name: str, file: str) -> bool:
    is_installed = "-packages" in file or name.partition(".")[0] in (*sys.stdlib_module_names, "stofem")
    return not (is_installed or Path(file).is_relative_to(Path(inspect.__file__).parent))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
