"""What a part of a result offers to the terminal, the notebook view, the report, the CSV files and pandas."""

from collections.abc import Callable
from dataclasses import dataclass

from stofem.output.tables.table import Records, Table
from stofem.results import Result


@dataclass(frozen=True)
class ResultPart:
    """Both functions are called for every result, and give no rows if it lacks the part."""

    key: str  # the field of `Result`, which also names the CSV file and the table of `Result.to_pandas`
    # From the result and the most rows to show, where None is all. Without it, people are shown nothing.
    tables: Callable[[Result, int | None], list[Table]] | None = None
    records: Callable[[Result], Records] | None = None  # without it, there is no CSV file
    most_in_terminal: int | None = None  # and in a notebook
    most_in_report: int | None = None
