"""The two forms of a table: text for people, and plain values for CSV files and pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stofem.reliability.core.estimate import Estimate

ESTIMATE_HEADER = ("p", "95% interval", "beta", "cov")  # above `wording.estimate_cells`
ESTIMATE_COLUMNS = ("p", "beta", "cov", "ci95_low", "ci95_high")  # above `estimate_values`


@dataclass(frozen=True)
class Table:
    """Rounded, and in display units. A table without rows is not shown."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = ()  # the columns, after the first, that hold words and are set to the left
    note: str = ""


@dataclass(frozen=True)
class Records:
    """Unrounded, and in SI. None is a missing value."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


def estimate_values(estimate: Estimate | None) -> tuple[float | None, ...]:
    if estimate is None:
        return (None,) * len(ESTIMATE_COLUMNS)
    low, high = estimate.ci95 or (None, None)
    return estimate.p, estimate.beta, estimate.cov, low, high
