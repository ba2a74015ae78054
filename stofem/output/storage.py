"""Dataclasses to and from JSON and NumPy arrays. Reading builds only the types asked for, and runs no code."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import MappingProxyType, NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from stofem.reliability.estimate import Estimate
from stofem.results import RankineEstimate

DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError, EOFError, RecursionError, zipfile.BadZipFile)
_hints = cache(get_type_hints)


def packed(value: Any) -> bytes:
    """An .npz archive of the arrays, with the rest as JSON beside them."""
    arrays: dict[str, Any] = {}

    def encoded(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays[key := f"a{len(arrays)}"] = item
            return key
        if is_dataclass(item):
            return {each.name: getattr(item, each.name) for each in fields(item) if each.metadata.get("stored", True)}
        return dict(item) if isinstance(item, Mapping) else item.item()

    text, archive = json.dumps(value, default=encoded).encode(), io.BytesIO()
    np.savez(archive, allow_pickle=False, index=np.frombuffer(text, np.uint8), **arrays)
    return archive.getvalue()


def unpacked(kind: Any, data: bytes) -> Any:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return rebuilt(kind, json.loads(arrays["index"].tobytes()), arrays)


def rebuilt(kind: Any, data: Any, arrays: Mapping[str, Any] | None = None) -> Any:
    """`data` as the type `kind`. Raises one of `DAMAGE` if it does not fit."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return data
    if origin in (Union, UnionType):
        kinds = [each for each in arguments if each is not NoneType]
        if data is None and len(kinds) < len(arguments):
            return None
        return rebuilt(next((each for each in kinds if type(data) is each), kinds[0]), data, arrays)
    if np.ndarray in (kind, origin) or "NDArray" in str(kind)[:30]:
        return (arrays or {})[data]
    if origin is tuple and arguments[-1] is not Ellipsis:
        return tuple(rebuilt(*pair, arrays) for pair in zip(arguments, data, strict=True))
    if origin in (tuple, list):
        return origin(rebuilt(arguments[0], item, arrays) for item in data)
    if origin in (Mapping, dict):
        found = {arguments[0](key): rebuilt(arguments[1], item, arrays) for key, item in data.items()}
        return found if origin is dict else MappingProxyType(found)
    if is_dataclass(kind):
        own: Any = RankineEstimate if kind is Estimate and "subdomains" in data else kind
        given = [each for each in fields(own) if each.name in data or each.default is each.default_factory is MISSING]
        return own(**{each.name: rebuilt(_hints(own)[each.name], data[each.name], arrays) for each in given})
    if kind is float and not isinstance(data, str):
        return np.nan if data is None else float(data)  # JSON has null for any number that is not finite
    if not isinstance(data, kind):
        raise TypeError(f"{str(data)[:40]} is no {kind.__name__}")
    return data
