"""The bounds on the probability of a linearised system."""

from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.table import Table
from stofem.output.tables.text import probability
from stofem.results import Result


def _tables(result: Result, most: int | None) -> list[Table]:
    rows = []
    for name, (low, high) in (result.bounds or {}).items():
        rows.append([name.replace("_", " "), probability(low), probability(high)])
    return [Table("Bounds on the linearised system", ["", "low", "high"], rows)]


PART = ResultPart("bounds", _tables)
