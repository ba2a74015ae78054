"""The probability of each limit state, and of each subdomain of a Rankine check."""

from collections.abc import Mapping

from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.table import ESTIMATE_COLUMNS, ESTIMATE_HEADER, Records, Table, estimate_values
from stofem.output.tables.wording import estimate_cells
from stofem.reliability.core.estimate import Estimate
from stofem.results import RankineEstimate, Result


def _subdomains(estimate: Estimate) -> Mapping[str, Estimate]:
    if isinstance(estimate, RankineEstimate):
        return estimate.subdomains
    return {}


def _tables(result: Result, most: int | None) -> list[Table]:
    rows = []
    for name, estimate in result.limit_states.items():
        rows.append([name, *estimate_cells(estimate)])
        subdomains = _subdomains(estimate)
        if len(subdomains) > 1:  # a single one would repeat the row above
            for subdomain, in_subdomain in subdomains.items():
                rows.append([f"  {subdomain}", *estimate_cells(in_subdomain)])
    return [Table("Limit states", ["", *ESTIMATE_HEADER], rows)]


def _records(result: Result) -> Records:
    rows = []
    if result.failure:
        rows.append(("(system)", "all", *estimate_values(result.failure)))
    for name, estimate in result.limit_states.items():
        for subdomain, in_subdomain in {"all": estimate, **_subdomains(estimate)}.items():
            rows.append((name, subdomain, *estimate_values(in_subdomain)))
    return Records(("limit_state", "subdomain", *ESTIMATE_COLUMNS), rows)


PART = ResultPart("limit_states", _tables, _records)
