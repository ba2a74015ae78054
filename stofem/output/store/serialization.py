"""Dataclasses to and from JSON and NumPy arrays. Reading builds only the types asked for, and runs no code.

The stored form holds the names of fields, and no name of a class or module.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import MappingProxyType, NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from stofem.errors import InputError, StofemError
from stofem.reliability.core.estimate import Estimate
from stofem.results import RankineEstimate

Arrays = Mapping[str, np.ndarray]
Reader = Callable[[Any, Arrays], Any]  # from a part of the JSON, and the arrays that it names, to a value

_WORDS = {dict: "a table", list: "a list", str: "text", int: "a whole number", bool: "true or false"}


class Damaged(ValueError):
    """The bytes are no whole JSON text or archive, whichever program reads them."""


class Mismatch(ValueError):
    """The file is whole, but an entry is not as expected. It may have been edited, or the expectation may be wrong."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.keys: list[str] = []  # that lead to the entry

    def __str__(self) -> str:
        return f"{'.'.join(self.keys) or 'the content'} {self.args[0]}"


@contextmanager
def reading(path: Path, instead: str) -> Iterator[None]:
    """Turn a failure to read `path` into a message that blames the file only where that is certain.

    `instead` is a sentence on how to do without the file.
    """
    try:
        yield
    except (StofemError, MemoryError):
        raise
    except Damaged as error:
        raise InputError(f"{path} is damaged: {error}. Restore a copy if you have one. {instead}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except Mismatch as error:
        cure = "If the file was edited, undo that. If not, the fault is in stofem: keep the file, and upgrade stofem."
        raise InputError(f"{path} cannot be read: {error}. {cure} {instead}") from None
    except Exception as error:
        cause = f"The fault may be in stofem or in a library that it uses (NumPy is {np.__version__})"
        raise InputError(f"{path} cannot be read ({error!r}). {cause}: keep the file, and upgrade stofem.") from error


def packed(value: Any) -> bytes:
    """An .npz archive of the arrays, with the rest as JSON beside them."""
    arrays: dict[str, Any] = {}

    def encoded(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            key = f"a{len(arrays)}"
            arrays[key] = item
            return key
        if is_dataclass(item):
            return {field.name: getattr(item, field.name) for field in fields(item) if _is_stored(field)}
        if isinstance(item, Mapping):
            return dict(item)
        return item.item()  # a NumPy scalar

    text = json.dumps(value, default=encoded).encode()
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, index=np.frombuffer(text, np.uint8), **arrays)
    return archive.getvalue()


def unpacked(kind: Any, data: bytes) -> Any:
    """The value of type `kind` that `packed` stored. Call it inside `reading`."""
    _require_whole_archive(data)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        if "index" not in arrays:
            raise Mismatch("has no index")
        return rebuilt(kind, parsed(arrays["index"].tobytes()), arrays)


def parsed(text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Damaged(f"it is not valid JSON ({error})") from None


def rebuilt(kind: Any, data: Any, arrays: Arrays | None = None) -> Any:
    """The JSON `data` as the type `kind`. Call it inside `reading`."""
    if arrays is None:
        arrays = {}
    return reader_of(kind)(data, arrays)


def _require_whole_archive(data: bytes) -> None:
    """By the archive's checksums, so that whatever NumPy raises afterwards is known to be no damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            is_whole = archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        is_whole = False
    if not is_whole:
        raise Damaged("it is cut short, or its checksums do not match")


def _is_stored(field: Any) -> bool:
    return field.metadata.get("stored", True)


@cache
def reader_of(kind: Any) -> Reader:
    """Built from the type alone, so that a type which cannot be stored is never taken for a fault in a file.

    It knows Python's own types, dataclasses of these, and the class `numpy.ndarray`, but no library's aliases.
    """
    origin = get_origin(kind)
    arguments = get_args(kind)
    if kind is Any:
        return lambda data, _: data
    if kind is np.ndarray:
        return _array
    if kind is float:
        return _number
    if kind in (str, int, bool):
        return lambda data, _: _checked(data, kind)
    if origin in (Union, UnionType):
        readers = {option: reader_of(option) for option in arguments if option is not NoneType}
        return partial(_one_of, readers, NoneType in arguments)
    if origin is tuple and arguments[-1] is not Ellipsis:
        return partial(_fixed_tuple, [reader_of(argument) for argument in arguments])
    if origin in (tuple, list):
        return partial(_sequence, origin, reader_of(arguments[0]))
    if origin in (Mapping, dict) and arguments[0] in (str, int):
        container = dict if origin is dict else MappingProxyType
        return partial(_mapping, container, arguments[0], reader_of(arguments[1]))
    if kind is Estimate:
        return partial(_estimate, _record_reader(Estimate))
    if is_dataclass(kind):
        return _record_reader(kind)
    raise TypeError(f"the type {kind} has no stored form")


def _record_reader(kind: Any) -> Reader:
    hints = get_type_hints(kind)
    stored = [field for field in fields(kind) if _is_stored(field)]
    readers = {field.name: reader_of(hints[field.name]) for field in stored}
    required = [field.name for field in stored if field.default is MISSING and field.default_factory is MISSING]

    def read(data: Any, arrays: Arrays) -> Any:
        _checked(data, dict)
        for name in required:
            if name not in data:
                raise Mismatch(f'has no entry "{name}"')
        entries = {name: _entry(name, readers[name], data[name], arrays) for name in readers if name in data}
        return kind(**entries)

    return read


def _estimate(read_plain: Reader, data: Any, arrays: Arrays) -> Estimate:
    """No class is stored, so a Rankine check is known by its extra key."""
    if "subdomains" in _checked(data, dict):
        return reader_of(RankineEstimate)(data, arrays)
    return read_plain(data, arrays)


def _entry(key: str | int, read: Reader, data: Any, arrays: Arrays) -> Any:
    """Reads one entry of a table or list, and adds its key to the place of any mismatch."""
    try:
        return read(data, arrays)
    except Mismatch as error:
        error.keys.insert(0, str(key))
        raise


def _unexpected(data: Any, wanted: str) -> Mismatch:
    return Mismatch(f"is {json.dumps(data)[:40]}, where {wanted} belongs")


def _checked(data: Any, kind: type) -> Any:
    if not isinstance(data, kind):
        raise _unexpected(data, _WORDS[kind])
    return data


def _array(data: Any, arrays: Arrays) -> np.ndarray:
    if not isinstance(data, str) or data not in arrays:
        raise _unexpected(data, "the name of a stored array")
    return arrays[data]


def _number(data: Any, _: Arrays) -> float:
    if data is None:  # JSON has null for any number that is not finite
        return np.nan
    if not isinstance(data, int | float):
        raise _unexpected(data, "a number")
    return float(data)


def _one_of(readers: dict[Any, Reader], may_be_none: bool, data: Any, arrays: Arrays) -> Any:
    if data is None and may_be_none:
        return None
    read = readers.get(type(data)) or next(iter(readers.values()))
    return read(data, arrays)


def _fixed_tuple(readers: list[Reader], data: Any, arrays: Arrays) -> tuple[Any, ...]:
    if len(_checked(data, list)) != len(readers):
        raise _unexpected(data, f"a list of {len(readers)}")
    return tuple(_entry(index, read, data[index], arrays) for index, read in enumerate(readers))


def _sequence(container: Any, read: Reader, data: Any, arrays: Arrays) -> Any:
    return container(_entry(index, read, item, arrays) for index, item in enumerate(_checked(data, list)))


def _mapping(container: Any, key_type: type, read: Reader, data: Any, arrays: Arrays) -> Any:
    _checked(data, dict)
    return container({key_type(key): _entry(key, read, item, arrays) for key, item in data.items()})
