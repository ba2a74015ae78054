"""Censored measurements, which are written as a limit such as >450 or <3."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices

LIMIT_MARK = re.compile(r"(?:[<>]=?|[≤≥]) ?")
_WRITTEN_LIMIT = re.compile(LIMIT_MARK.pattern + r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")


def split_limit(text: str) -> tuple[int, str]:
    """1 if the true value is above the one written, -1 if below and otherwise 0; and the text without its mark."""
    mark = LIMIT_MARK.match(text)
    if not mark:
        return 0, text
    side = 1 if text[0] in ">≥" else -1
    return side, text[mark.end() :]


def is_limit(given: Any) -> bool:
    """Whether an entry in a list of measurements is a text such as ">450"."""
    return isinstance(given, str) and bool(_WRITTEN_LIMIT.fullmatch(given))


def listed_measurements(entries: Iterable[float | str]) -> tuple[Floats, Indices]:
    """The values and their censoring, from numbers and from texts that are limits."""
    pairs = [split_limit(str(entry)) for entry in entries]
    return np.array([float(text) for _, text in pairs]), np.array([side for side, _ in pairs], dtype=np.intp)
