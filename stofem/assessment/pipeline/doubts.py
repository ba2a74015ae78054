"""Warnings that withhold the verdict "meets", unless the model accepts them."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from stofem.assessment.pipeline.verdict import overall
from stofem.errors import AnalysisWarning
from stofem.model.schema.analysis import DOUBTS
from stofem.results import Check, Result


def standing_doubts(warnings: Iterable[AnalysisWarning], accepted: Collection[str]) -> tuple[str, ...]:
    """The codes of the doubts that were raised and are not accepted."""
    raised = {warning.code for warning in warnings}
    return tuple(code for code in DOUBTS if code in raised and code not in accepted)


def further_doubts(
    warnings: Iterable[AnalysisWarning], known: Iterable[AnalysisWarning], place: str
) -> tuple[AnalysisWarning, ...]:
    """The doubts among the `warnings` of another run whose codes are not among the `known` ones, led by its place."""
    codes = set(DOUBTS) - {warning.code for warning in known}
    return tuple(
        AnalysisWarning(warning.code, f"{place}: {warning.message}") for warning in warnings if warning.code in codes
    )


def withheld(checks: Iterable[Check], doubts: tuple[str, ...]) -> tuple[Check, ...]:
    """A check that fails, or is undecided already, stays as it is."""
    judged = []
    for check in checks:
        if doubts and check.verdict == "meets":
            check = replace(check, verdict="undecided", doubts=doubts)
        judged.append(check)
    return tuple(judged)


def with_doubts(result: Result, accepted: tuple[str, ...]) -> Result:
    """A doubt in any load combination holds for all of them."""
    doubts = standing_doubts(result.warnings, accepted)
    checks = withheld(result.checks, doubts)
    combinations = []
    for combination in result.combinations:
        if doubts and combination.verdict == "meets":
            combination = replace(combination, verdict="undecided")
        combinations.append(combination)
    return replace(result, checks=checks, verdict=overall(checks), combinations=tuple(combinations), accepted=accepted)
