"""Turkstra's rule: each load that varies in time takes its maximum in turn, with the others at a point in time."""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

import numpy as np

from stofem import results
from stofem.assessment.element_results import critical_elements
from stofem.assessment.verdict import overall, severity
from stofem.coupling.structure import Geometry
from stofem.errors import Notice
from stofem.reliability.estimate import Estimate

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)


def governing(found: dict[str, results.Result]) -> str:
    def danger(result: results.Result) -> tuple[float, ...]:
        if result.failure:
            return result.failure.p, (result.failure.ci95 or (0, 0))[1]
        return (sum(cell.p for table in result.exceedance for cell in table.columns["all"]),)

    return max(found, key=lambda name: danger(found[name]))


def _worst(estimates: Sequence[AnyEstimate]) -> AnyEstimate:
    worst = max(estimates, key=lambda estimate: estimate.p)
    if worst.ci95:
        low, high = np.max([estimate.ci95 or (0, 0) for estimate in estimates], axis=0).tolist()
        worst = replace(worst, ci95=(low, high))
    if isinstance(worst, results.RankineEstimate):
        zones = {zone: _worst([getattr(own, "subdomains")[zone] for own in estimates]) for zone in worst.subdomains}  # noqa: B009
        worst = replace(worst, subdomains=MappingProxyType(zones))
    return worst


def _worst_table(tables: Sequence[results.ExceedanceTable]) -> results.ExceedanceTable:
    columns = {name: tuple(map(_worst, zip(*(own.columns[name] for own in tables)))) for name in tables[0].columns}
    return replace(tables[0], columns=MappingProxyType(columns))


def _outermost(tables: Sequence[results.QuantileTable]) -> results.QuantileTable:
    def pick(index: int) -> results.QuantileTable:
        side = 1 if tables[0].exceeded_with[index] <= 0.5 else -1
        return max(tables, key=lambda own: np.inf if (value := own.values[index]) is None else side * value)

    chosen = list(enumerate(map(pick, range(len(tables[0].values)))))
    return replace(tables[0], values=tuple(t.values[i] for i, t in chosen), ci95=tuple(t.ci95[i] for i, t in chosen))


def envelope(found: dict[str, results.Result], geometry: Geometry | None) -> results.Result:
    """Each probability from the combination that is worst for it, and all else from the governing one."""
    lead, every = found[name := governing(found)], list(found.values())
    checks = tuple(max(alike, key=severity) for alike in zip(*(own.checks for own in every)))
    warnings = {warning.code: warning for warning in reversed(lead.warnings)}
    others = {
        warning.code: Notice(warning.code, f"With {leading} at its maximum: {warning.message}")
        for leading, own in found.items()
        for warning in own.warnings
        if warning.code not in warnings
    }
    note = (
        f"By Turkstra's rule, {name} at its maximum governs. Each probability is the worst over the combinations; "
        "means and drivers are the governing one's. The rule leaves out two loads that are high together, so it errs "
        "on the unsafe side."
    )
    joined = replace(
        lead,
        evaluations=sum(own.evaluations for own in every),
        warnings=(*lead.warnings, *others.values()),
        notes=(note, *lead.notes),
        failure=lead.failure and _worst([own.failure for own in every if own.failure]),
        verdict=overall(checks),
        checks=checks,
        limit_states=MappingProxyType(
            {key: _worst([own.limit_states[key] for own in every]) for key in lead.limit_states}
        ),
        exceedance=tuple(map(_worst_table, zip(*(own.exceedance for own in every)))),
        quantiles=tuple(map(_outermost, zip(*(own.quantiles for own in every)))),
        combinations=tuple(
            results.Combination(key, key == name, own.failure, own.verdict, own.limit_states)
            for key, own in found.items()
        ),
    )
    if not (geometry and lead.elements):
        return joined
    maps = [own.elements for own in every if own.elements]
    beta, p = np.fmin.reduce([own.beta for own in maps]), np.fmax.reduce([own.p for own in maps])
    elements = replace(lead.elements, beta=beta, p=p)
    return replace(joined, elements=elements, critical_elements=critical_elements(geometry, elements))
