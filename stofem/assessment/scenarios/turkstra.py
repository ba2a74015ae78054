"""Turkstra's rule: each load that varies in time takes its maximum in turn, with the others at a point in time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from stofem import results
from stofem import size_limits as limits
from stofem.assessment.collect.elements import critical_elements, worst_elements
from stofem.assessment.pipeline.verdict import SYSTEM, judged, overall, severity
from stofem.coupling.structure.base import Geometry
from stofem.errors import AnalysisWarning, located
from stofem.model.formulas.system_logic import Logic
from stofem.model.schema.analysis import DOUBTS
from stofem.model.schema.model import Model
from stofem.reliability.core.estimate import Estimate

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)


NO_LOAD = "no load"  # leads the combination that governs where the loads help, as weight does against uplift
_UNDERESTIMATED = ("missed-failure-region", "not-converged")  # the doubts about an estimate, not about the model


def combinations(model: Model, fixed: Collection[str]) -> dict[str | None, Model]:
    """By the load that leads; the model itself, under None, if no load varies in time."""
    varying = {
        name: own
        for name, own in model.variables.items()
        if isinstance(own, dict) and "maximum" in own and name not in fixed
    }
    with located(model._source):
        cure = "Join those that reach their maximum together."
        limits.require_within(len(varying), limits.VARYING_LOADS, "loads that vary in time", cure)

    def led_by(leading: str) -> Model:
        own = {name: forms["maximum" if name == leading else "point_in_time"] for name, forms in varying.items()}
        return model.model_copy(update={"variables": model.variables | own})

    return {name: led_by(name) for name in (*varying, NO_LOAD)} if varying else {None: model}


def _probabilities(result: results.Result) -> list[float]:
    states = [result.failure, *result.limit_states.values()]
    zones = [own for state in states for own in getattr(state, "subdomains", {}).values()]
    cells = [cell for table in result.exceedance for column in table.columns.values() for cell in column]
    return [estimate.p for estimate in (*states, *zones, *cells) if estimate]


def _without_the_needless(found: dict[str, results.Result]) -> dict[str, results.Result]:
    """The combination with no load at its maximum is shown only if it is, or may be, the worst for something."""
    others = {name: own for name, own in found.items() if name != NO_LOAD}
    worst = np.max([_probabilities(own) for own in others.values()], axis=0)
    is_worst = NO_LOAD in found and (found[NO_LOAD].quantiles or (_probabilities(found[NO_LOAD]) > worst).any())
    may_be_too_low = NO_LOAD in found and any(warning.code in _UNDERESTIMATED for warning in found[NO_LOAD].warnings)
    return found if is_worst or may_be_too_low else others


def governing(found: dict[str, results.Result]) -> str:
    def danger(result: results.Result) -> tuple[float, ...]:
        if result.failure:
            return result.failure.p, (result.failure.ci95 or (0, 0))[1]
        return (sum(cell.p for table in result.exceedance for cell in table.columns["all"]),)

    return max(found, key=lambda name: danger(found[name]))


def _worst(estimates: Sequence[AnyEstimate], parts: Sequence[Sequence[Estimate]] = ()) -> AnyEstimate:
    """Over the combinations. Each of the event's `parts` adds what it gains in the combination that is worst for it."""
    lead = max(range(len(estimates)), key=lambda index: estimates[index].p)
    worst = estimates[lead]
    if isinstance(worst, results.RankineEstimate):
        zones = {zone: [getattr(own, "subdomains")[zone] for own in estimates] for zone in worst.subdomains}  # noqa: B009
        worst = replace(worst, subdomains=MappingProxyType({zone: _worst(own) for zone, own in zones.items()}))
        parts = list(zones.values())
    gains = [(own, part[lead]) for part in parts if (own := _worst(part)).p > part[lead].p]
    p = min(worst.p + sum(own.p - led.p for own, led in gains), sum(own.p for own in estimates), 1.0)
    if worst.ci95:
        low, high = np.max([estimate.ci95 or (0, 0) for estimate in estimates], axis=0).tolist()
        high += sum(own.ci95[1] - led.p for own, led in gains if own.ci95)
        worst = replace(worst, ci95=(low, min(high, 1.0)))
    return replace(worst, p=p, beta=float(-ndtri(p)) if p < 1 else None) if p > worst.p else worst


def _at_most(logic: Logic, states: Mapping[str, Estimate]) -> float:
    """An upper bound on its probability, whatever the dependence between the limit states."""
    if isinstance(logic, str):
        return states[logic].p
    word, operands = logic
    bounds = [_at_most(operand, states) for operand in operands]
    return min(bounds) if word == "and" else sum(bounds)


def _worst_of_system(logic: Logic, outcomes: Sequence[results.Result]) -> Estimate:
    """Only the system's alternatives, joined by "or", can gain in another combination.

    The limit states of an "and" must fail under the same loads. Such a group has no estimate of its own, so its gain
    is taken from bounds, on the safe side.
    """
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    lead = int(np.argmax([failure.p for failure in failures]))
    alternatives = logic[1] if not isinstance(logic, str) and logic[0] == "or" else (logic,)
    singles = [name for name in alternatives if isinstance(name, str)]

    def bound(group: Logic, index: int) -> Estimate:
        """The least that it adds to the system in the leading combination, and the most in any other."""
        states, whole = outcomes[index].limit_states, failures[index]
        if index == lead:
            p = whole.p - sum(_at_most(other, states) for other in alternatives if other != group)
        else:
            p = min(_at_most(group, states), whole.p - max((states[name].p for name in singles), default=0))
        p = max(p, 0)
        return Estimate(p, None, None, (0, p / whole.p * whole.ci95[1]) if p and whole.ci95 else None)

    parts = [[outcome.limit_states[name] for outcome in outcomes] for name in singles]
    groups = [group for group in alternatives if group not in singles]
    parts += [[bound(group, index) for index in range(len(outcomes))] for group in groups]
    return _worst(failures, parts)


def _topic(warning: AnalysisWarning) -> tuple[str, str]:
    """One warning of a code is enough, but each doubt must be seen, since it may name another variable."""
    return warning.code, warning.message if warning.code in DOUBTS else ""


def _worst_table(tables: Sequence[results.ExceedanceTable]) -> results.ExceedanceTable:
    cells = {name: list(zip(*(own.columns[name] for own in tables))) for name in tables[0].columns}
    columns = {name: tuple(map(_worst, own)) for name, own in cells.items()}
    zones = [own for name, own in cells.items() if name != "all"]
    columns["all"] = tuple(_worst(whole, parts) for whole, *parts in zip(cells["all"], *zones))
    return replace(tables[0], columns=MappingProxyType(columns))


def _rejudged(check: results.Check, joined: Estimate) -> results.Check:
    other = replace(check, failure=joined, verdict=judged(joined, check.target), more_samples=None)
    return other if severity(other) > severity(check) else check


def _outermost(tables: Sequence[results.QuantileTable]) -> results.QuantileTable:
    def pick(index: int) -> results.QuantileTable:
        side = 1 if tables[0].exceeded_with[index] <= 0.5 else -1
        return max(tables, key=lambda own: np.inf if (value := own.values[index]) is None else side * value)

    chosen = list(enumerate(map(pick, range(len(tables[0].values)))))
    return replace(tables[0], values=tuple(t.values[i] for i, t in chosen), ci95=tuple(t.ci95[i] for i, t in chosen))


def envelope(found: dict[str, results.Result], logic: Logic | None, geometry: Geometry | None) -> results.Result:
    """Each probability from the combination that is worst for it, and all else from the governing one."""
    unchecked = " With no load at its maximum, the method gave no estimate." * (NO_LOAD not in found)
    found = _without_the_needless(found)
    lead, every = found[name := governing(found)], list(found.values())
    states = {key: [own.limit_states[key] for own in every] for key in lead.limit_states}
    joined_states = {key: _worst(own) for key, own in states.items()}
    failure = None if logic is None else _worst_of_system(logic, every)
    worst_checks = (max(alike, key=severity) for alike in zip(*(own.checks for own in every)))
    checks = tuple(_rejudged(c, failure if c.of == SYSTEM and failure else joined_states[c.of]) for c in worst_checks)
    topics = set(map(_topic, lead.warnings))
    others = {
        _topic(warning): AnalysisWarning(warning.code, f"With {leading} at its maximum: {warning.message}")
        for leading, own in found.items()
        for warning in own.warnings
        if _topic(warning) not in topics
    }
    note = (
        f"By Turkstra's rule, {name} at its maximum governs. Each probability is the worst over the combinations, "
        "plus what its parts gain in others; means and drivers are the governing one's. The rule leaves out two loads "
        f"that are high together, so it errs on the unsafe side.{unchecked}"
    )
    joined = replace(
        lead,
        evaluations=sum(own.evaluations for own in every),
        warnings=(*lead.warnings, *others.values()),
        notes=(note, *lead.notes),
        failure=failure,
        verdict=overall(checks),
        checks=checks,
        limit_states=MappingProxyType(joined_states),
        exceedance=tuple(map(_worst_table, zip(*(own.exceedance for own in every)))),
        quantiles=tuple(map(_outermost, zip(*(own.quantiles for own in every)))),
        combinations=tuple(
            results.Combination(key, key == name, own.failure, own.verdict, own.limit_states)
            for key, own in found.items()
        ),
    )
    if not (geometry and lead.elements):
        return joined
    elements = worst_elements([result.elements for result in every if result.elements])
    return replace(joined, elements=elements, critical_elements=critical_elements(geometry, elements))
