"""The probability of failure in each load combination of Turkstra's rule."""

from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.table import ESTIMATE_COLUMNS, ESTIMATE_HEADER, Records, Table, estimate_values
from stofem.output.tables.wording import estimate_cells
from stofem.results import Result


def _tables(result: Result, most: int | None) -> list[Table]:
    rows = []
    for combination in result.combinations:
        if combination.failure:
            remark = "governs" if combination.governs else ""
            rows.append([combination.leading, *estimate_cells(combination.failure), remark])
    return [Table("Load combinations", ["at its maximum", *ESTIMATE_HEADER, ""], rows)]


def _records(result: Result) -> Records:
    rows = []
    for combination in result.combinations:
        if combination.failure:
            rows.append((combination.leading, int(combination.governs), *estimate_values(combination.failure)))
    return Records(("leading", "governs", *ESTIMATE_COLUMNS), rows)


PART = ResultPart("combinations", _tables, _records)
