"""The estimates as the samples came in. People see them as a chart, so there is no table to show."""

from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.table import ESTIMATE_COLUMNS, Records, estimate_values
from stofem.results import Result


def _records(result: Result) -> Records:
    moments = [(name, moment) for name in result.responses for moment in ("mean", "std")]
    moment_columns = [f"{moment} of {name}" for name, moment in moments]
    rows = []
    for step in result.history:
        moment_values = [step.responses.get(name, {}).get(moment) for name, moment in moments]
        rows.append((step.samples, *estimate_values(step.failure), *moment_values))
    return Records(("samples", *ESTIMATE_COLUMNS, *moment_columns), rows)


PART = ResultPart("history", records=_records)
