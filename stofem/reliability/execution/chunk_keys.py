"""The key under which a checkpoint keeps a set of sums.

Stored checkpoints hold these keys, so the text that is hashed is written out here. It must follow neither the name of a
class nor the way that NumPy prints a number.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from stofem.reliability.core.problem import Event, Quantile

_EVENT = "Event(output={}, level={}, above={}, label={}, parts={}, needs_all_parts={})"
_QUANTILE = "Quantile(output={}, exceeded_with={}, label={})"


def key_of(stream: int, identity: Iterable[Any]) -> str:
    """`identity` is all that decides the sums on that stream of random numbers."""
    digest = hashlib.blake2b(b" ".join(map(_as_bytes, identity)), digest_size=16)
    return f"{stream} {digest.hexdigest()}"


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return _spelled(value).encode()


def _spelled(value: Any) -> str:
    if isinstance(value, Event):
        entries = (value.output, value.level, value.above, value.label, value.parts, value.needs_all_parts)
        return _EVENT.format(*map(_spelled, entries))
    if isinstance(value, Quantile):
        return _QUANTILE.format(*map(_spelled, (value.output, value.exceeded_with, value.label)))
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, tuple):
        trailing_comma = "," if len(value) == 1 else ""
        return f"({', '.join(map(_spelled, value))}{trailing_comma})"
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | str | slice):
        return repr(value)
    raise TypeError(f"{type(value)} has no spelling in the key of a checkpoint")
