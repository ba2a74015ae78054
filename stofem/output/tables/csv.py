"""The result's tables as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from typing import Any

from stofem.output.tables.text import printable
from stofem.reliability.core.estimate import Estimate
from stofem.results import Drivers, RankineEstimate, Result, Sensitivity
from stofem.studies import Sweep

TABLES: tuple[str, ...] = ("limit_states", "exceedance", "responses", "quantiles", "design_points", "critical_elements")
TABLES += ("drivers", "combinations", "history", "mechanisms", "left_out")
_ESTIMATE = ("p", "beta", "cov", "ci95_low", "ci95_high")


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        text = printable(value)
        return "'" + text if text.lstrip()[:1] in tuple("=+-@") else text
    return "" if value is None or math.isnan(value) else value


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    # Quoting all text keeps a semicolon in a name from starting a new cell where that is the separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8


def _numbers(estimate: Estimate) -> tuple[float | None, ...]:
    return estimate.p, estimate.beta, estimate.cov, *(estimate.ci95 or (None, None))


def sweep_table(sweep: Sweep) -> bytes:
    return _csv((sweep.name, *_ESTIMATE, "verdict"), ((p.value, *_numbers(p.failure), p.verdict) for p in sweep.points))


def _driver_rows(drivers: Drivers) -> list[tuple[Any, ...]]:
    own = {name: astuple(each) for name, each in drivers.sensitivities.items()}
    blank = [None] * len(fields(Sensitivity))
    return [(n, share, drivers.likeliest_failure.get(n), *own.get(n, blank)) for n, share in drivers.importance.items()]


def csv_tables(result: Result) -> dict[str, bytes]:
    """File name: content, for each table that has rows."""
    return {f"{name}.csv": _csv(header, rows) for name, (header, rows) in raw_tables(result).items() if rows}


def raw_tables(result: Result) -> dict[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]:
    states = [("(system)", "all", *_numbers(result.failure))] if result.failure else []
    for name, estimate in result.limit_states.items():
        zones = estimate.subdomains if isinstance(estimate, RankineEstimate) else {}
        states += [(name, zone, *_numbers(own)) for zone, own in {"all": estimate, **zones}.items()]
    return {
        "limit_states": (("limit_state", "subdomain", *_ESTIMATE), states),
        "exceedance": (
            ("of", "side", "level", "subdomain", *_ESTIMATE),
            [
                (table.of, "below" if table.below else "above", level, zone, *_numbers(estimate))
                for table in result.exceedance
                for zone, column in table.columns.items()
                for level, estimate in zip(table.levels, column)
            ],
        ),
        "responses": (
            ("response", "mean", "std", "mean_error"),
            [(name, m.mean, m.std, m.mean_error) for name, m in result.responses.items()],
        ),
        "quantiles": (
            ("of", "exceeded_with", "value", "ci95_low", "ci95_high"),
            [(q.of, p, v, *ends) for q in result.quantiles for p, v, ends in zip(q.exceeded_with, q.values, q.ci95)],
        ),
        "design_points": (
            ("design_point", "limit_state", "beta", "variable", "x", "alpha", "factor"),
            [
                (rank, point.limit_state, point.beta, name, x, point.alpha[name], point.factors.get(name))
                for rank, point in enumerate(result.design_points, 1)
                for name, x in point.x.items()
            ],
        ),
        "critical_elements": (
            ("element", "instance", "subdomain", "x", "y", "p", "beta", "basis"),
            [astuple(element) for element in result.critical_elements],
        ),
        "left_out": (
            ("of", "key", "place", "elements", "out_of", "x_low", "x_high", "y_low", "y_high"),
            [(e.of, e.key, e.place, e.elements, e.out_of, *e.x, *e.y) for e in result.left_out],
        ),
        "drivers": (
            ("variable", "importance", "likeliest_failure", *(each.name for each in fields(Sensitivity))),
            _driver_rows(result.drivers) if result.drivers else [],
        ),
        "combinations": (
            ("leading", "governs", *_ESTIMATE),
            [(own.leading, int(own.governs), *_numbers(own.failure)) for own in result.combinations if own.failure],
        ),
        "history": (
            ("samples", *_ESTIMATE, *(f"{key} of {name}" for name in result.responses for key in ("mean", "std"))),
            [
                (
                    step.samples,
                    *(_numbers(step.failure) if step.failure else [None] * len(_ESTIMATE)),
                    *(step.responses.get(name, {}).get(key) for name in result.responses for key in ("mean", "std")),
                )
                for step in result.history
            ],
        ),
        "mechanisms": (
            ("hinges", "under_dead_load", "share", "share_error"),
            [(", ".join(m.hinges), int(m.under_dead_load), m.share, m.share_error) for m in result.mechanisms],
        ),
    }
