"""The values that responses exceed with given probabilities."""

from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.table import Records, Table
from stofem.output.tables.text import Shown, number
from stofem.results import Result


def _records(result: Result) -> Records:
    rows = []
    for quantiles in result.quantiles:
        for p, value, (low, high) in zip(quantiles.exceeded_with, quantiles.values, quantiles.ci95):
            rows.append((quantiles.of, p, value, low, high))
    return Records(("of", "exceeded_with", "value", "ci95_low", "ci95_high"), rows)


def _tables(result: Result, most: int | None) -> list[Table]:
    shown = Shown(result.units)
    rows = []
    for name, p, value, low, high in _records(result).rows:
        rows.append([name, number(p, 9), shown(name, value), f"{shown(name, low)} to {shown(name, high)}"])
    return [Table("Quantiles", ["", "exceeded with", "value", "95% interval"], rows)]


PART = ResultPart("quantiles", _tables, _records)
