"""The probability of failure at one of many values of a constant, as a design, a sweep or a calibration needs it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stofem.assessment.collect.data_doubts import data_doubts
from stofem.assessment.collect.few_values import few_values
from stofem.assessment.commands.run import assess
from stofem.assessment.pipeline.doubts import standing_doubts, withheld
from stofem.assessment.pipeline.estimation import Job, estimated
from stofem.assessment.pipeline.verdict import checks_of
from stofem.assessment.scenarios.registry import scenario_for
from stofem.errors import AnalysisWarning, InputError, located
from stofem.model.formulas.expressions import parse
from stofem.model.schema.analysis import DOUBTS
from stofem.model.schema.base import number
from stofem.reliability.core.estimate import Estimate
from stofem.results import Check
from stofem.units.quantities import quantity


@dataclass(frozen=True)
class Trial:
    failure: Estimate
    checks: tuple[Check, ...]
    warnings: tuple[AnalysisWarning, ...]


def _without_tables(job: Job) -> Job:
    return replace(job, model=job.model.model_copy(update={"exceedance": (), "quantiles": ()}))


def trial(job: Job) -> Trial:
    if not job.model.limit_states:
        with located(job.model._source):
            raise InputError("this follows the probability of failure. Add [limit_states].")
    job = _without_tables(job)
    if scenario_for(job.model, job.fixed):  # combining its cases takes every subdomain's probability
        result = assess(job, False)
        assert result.failure is not None
        return Trial(result.failure, result.checks, result.warnings)
    with estimated(job, job.model, failure_only=True) as own:
        assert own.problem.failure is not None
        # The constant may move a node or change a material, so each trial has doubts of its own.
        doubts = [warning for warning in own.problem.warnings if warning.code in DOUBTS]
        warnings = (*own.outcome.warnings, *doubts, *data_doubts(own.problem.symbols), *few_values(own))
        checks = checks_of(job.analysis, own.problem, own.outcome)
        checks = withheld(checks, standing_doubts(warnings, job.analysis.accept))
        return Trial(own.outcome.estimates[own.problem.failure], checks, warnings)


def model_warnings(job: Job) -> dict[str, AnalysisWarning]:
    """By code. Those on the mesh or the units come only from a whole assessment."""
    return {warning.code: warning for warning in assess(_without_tables(job), False).warnings}


def value_of(given: float | str) -> float:
    return number(parse(given)({})) if isinstance(given, str) and not parse(given).names else number(given)


def plain_for_a_unit(job: Job, name: str, values: Iterable[float | str]) -> tuple[AnalysisWarning, ...]:
    """A warning if a plain number replaces a constant that was written in a unit other than SI's."""
    given = quantity(job.model.constants[name])
    plain = [own for own in values if not quantity(own) and not parse(own).names and value_of(own)]
    if not (given and plain and given[1].size != 1):
        return ()
    value, written = value_of(plain[0]), job.model.constants[name]
    message = (
        f"A value for {name} has no unit, so it is taken in SI: {value:.6g} is {value / given[1].size:.6g} "
        f'{given[1].symbol}. Give the unit, as in "{written}".'
    )
    return (AnalysisWarning("mixed-units", message),)
