"""The value of a constant that meets the target, and beta over a range of it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from stofem.assessment.commands.run import assess
from stofem.assessment.commands.trials import Trial, model_warnings, plain_for_a_unit, trial, value_of
from stofem.assessment.pipeline.doubts import further_doubts, standing_doubts, with_doubts, withheld
from stofem.assessment.pipeline.estimation import Job
from stofem.assessment.pipeline.long_job import long_job
from stofem.assessment.pipeline.verdict import judged, overall, target_of
from stofem.errors import AnalysisError, AnalysisWarning, InputError, located, suggestion
from stofem.model.dimensional_analysis.readings import require_one_scale
from stofem.model.schema.base import is_list, number
from stofem.model.schema.model import Model
from stofem.output.figures.study_charts import sweep_chart
from stofem.output.folder import saved_beside
from stofem.output.store.file_system import require_writable
from stofem.output.tables.csv import sweep_table
from stofem.output.tables.wording import is_confirmed
from stofem.reliability.core.context import Progress
from stofem.reliability.core.estimate import beta_error
from stofem.results import Check, Design, Point, Result, Unit
from stofem.studies import Sweep
from stofem.units.quantities import quantity

_TARGET_COV = 0.02  # the value is on the safe side by about three errors, so they should be small
_MOST_CONFIRMATIONS = 3
_MOST_STEPS = 1000
_EXACT = 1e-6  # in beta, for a method with no sampling error


def _range(job: Job, vary: str, between: Sequence[float | str]) -> tuple[float, float]:
    with located(job.model._source):
        if vary not in job.model.constants:
            is_variable = " To vary a variable's mean, write it as a constant." * (vary in job.model.variables)
            raise InputError(f'there is no constant "{vary}". {suggestion(vary, job.model.constants)}{is_variable}')
    if vary in job.fixed:
        raise InputError(f"{vary} is both set and varied. Leave it out of the settings.")
    if not is_list(between) or len(between) != 2:
        raise InputError("between takes two different numbers.")
    low, high = sorted(map(value_of, between))
    dimensions = {own[1].dimension for own in map(quantity, (*between, job.model.constants[vary])) if own}
    if low == high or len(dimensions) > 1 or (dimensions and not quantity(job.model.constants[vary])):
        raise InputError(f"between takes two different values, with a unit only if {vary} has one of that kind.")
    require_one_scale("between", (*between, job.model.constants[vary]))
    return low, high


def _unit_of(job: Job, name: str) -> Unit | None:
    found = quantity(job.model.constants[name])
    return Unit(found[1].symbol, found[1].size) if found else None


def _trial_at(job: Job, name: str, value: float) -> Trial:
    try:
        return trial(job.changed({name: value}))
    except (InputError, AnalysisError) as error:
        raise type(error)(f"with {name} = {value:.6g}: {error}") from None


def _beta(p: float) -> float:
    return float(np.clip(-ndtri(p), -9, 40))


def _error(check: Check) -> float:
    return float(np.clip(beta_error(check.failure), _EXACT, 0.3))


def _reserve(checks: Sequence[Check], errors: float) -> tuple[float, float]:
    """How far the worst interval's end is clear of its target, less so many errors, in beta; and that error."""
    return min(
        (_beta((c.failure.ci95 or (0, c.failure.p))[1]) - c.target.beta - errors * _error(c), _error(c)) for c in checks
    )


class _Search:
    """Every trial has the same seed, so that beta changes smoothly with the value."""

    def __init__(self, job: Job, name: str, ends: tuple[float, float]) -> None:
        self.job, self.name, self.ends = job, name, ends
        self.trials: dict[float, Trial] = {}

    def reserve(self, value: float, errors: float) -> float:
        """Zero when it is within the noise."""
        if value not in self.trials:
            self.trials[value] = _trial_at(self.job, self.name, value)
        reserve, error = _reserve(self.trials[value].checks, errors)
        return 0.0 if abs(reserve) < 0.5 * error else reserve

    def require_solution(self) -> None:
        reserves = [self.reserve(end, 0) for end in self.ends]
        if min(reserves) >= 0 or max(reserves) < 0:
            unit = _unit_of(self.job, self.name)
            ends = {end: f"{end / unit.size:.6g} {unit.symbol}" if unit else f"{end:.6g}" for end in self.ends}
            betas = " and ".join(f"{_shown(self.trials[end])} at {self.name} = {text}" for end, text in ends.items())
            target = ", ".join(dict.fromkeys(f"{check.target.beta:.2f}" for check in self.trials[self.ends[0]].checks))
            unsure = any(judged(c.failure, c.target) == "undecided" for t in self.trials.values() for c in t.checks)
            raise AnalysisError(
                f"{'both ends of the range meet' if min(reserves) >= 0 else 'neither end of the range meets'} the "
                f"target of beta = {target}: beta is {betas}. "
                + ("Draw more samples, or widen the range." if unsure else "Widen the range, or look at it with sweep.")
            )

    def value(self, errors: float) -> float:
        """Where the reserve is zero, on its safe side."""
        from scipy.optimize import brentq

        def crossing() -> tuple[float, float]:
            safe = [value for value in self.trials if self.reserve(value, errors) >= 0]
            unsafe = [value for value in self.trials if value not in safe]
            if not (safe and unsafe):
                return (best := max(self.ends, key=lambda end: self.reserve(end, errors))), best
            return min(((a, b) for a in safe for b in unsafe), key=lambda pair: abs(pair[0] - pair[1]))

        safe, unsafe = crossing()
        if safe != unsafe and self.reserve(safe, errors):
            # Beta is often nearly linear in the logarithm of a size or a strength.
            at = (lambda t: safe ** (1 - t) * unsafe**t) if self.ends[0] > 0 else lambda t: safe * (1 - t) + unsafe * t
            brentq(lambda t: self.reserve(at(t), errors), 0, 1, xtol=1e-7 if _is_exact(self.trials[safe]) else 2e-4)
        return next((value for value in self.trials if not self.reserve(value, errors)), crossing()[0])

    def best_estimate(self, near: float) -> float | None:
        """Where beta itself, not its interval, equals the target."""
        gaps = {v: min(_beta(c.failure.p) - c.target.beta for c in own.checks) for v, own in self.trials.items()}
        others = [value for value in gaps if abs(gaps[value] - gaps[near]) > 0.1]
        if not others:
            return None
        other = min(others, key=lambda value: abs(value - near))
        return float(np.clip(near - gaps[near] * (other - near) / (gaps[other] - gaps[near]), *self.ends))


def _is_exact(own: Trial) -> bool:
    return all(_error(check) < 1e-3 for check in own.checks)


def _shown(own: Trial) -> str:
    failure = own.failure
    if failure.beta is None:
        return f"above {_beta((failure.ci95 or (0, 0))[1]):.2f}" if failure.p < 0.5 else "far below zero"
    return f"{failure.beta:.2f}"


def design(
    model: Model,
    *,
    vary: str,
    between: Sequence[float | str],
    target_beta: float | None = None,
    method: str | None = None,
    samples: int | None = None,
    target_cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    mesh: str | os.PathLike[str] | None = None,
    refine: int | None = None,
    set: Mapping[str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    resume: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Design:
    """The value of the constant `vary` that just meets every target, with a fresh assessment at that value.

    The other arguments are those of `run`.
    """
    options: dict[str, Any] = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed}
    options |= {"method": method, "jobs": jobs, "solver": solver, "refine": refine, "target_beta": target_beta}
    with long_job(model, set, mesh, progress, out, resume, scheduler, options) as (job, folder):
        with located(model._source):
            if not (target_of(job.analysis) or job.analysis.targets):
                raise InputError("there is no target to design for. Set target_beta in [analysis], or as an option.")
        found = _designed(_Search(job.sharper(_TARGET_COV), vary, _range(job, vary, between)), report)
        found = replace(found, warnings=(*plain_for_a_unit(job, vary, between), *found.warnings))
        return folder.write(found, report) if folder else found


def _designed(search: _Search, draw: bool) -> Design:
    job, vary = search.job, search.name
    search.require_solution()
    for attempt in range(1, _MOST_CONFIRMATIONS + 1):
        value = search.value(errors=1.5 * attempt)
        result = assess(job.changed({vary: value}, seed=job.seed + attempt), draw)
        if all(judged(check.failure, check.target) == "meets" for check in result.checks):
            break
    # A way to fail that the search saw signs of is still there if the fresh run's seed sees none.
    of_search = further_doubts(search.trials[value].warnings, result.warnings, "In the search")
    result = with_doubts(replace(result, warnings=(*of_search, *result.warnings)), job.analysis.accept)
    found = Design(
        **{each.name: getattr(result, each.name) for each in fields(Result)},
        name=vary,
        value=value,
        best_estimate=search.best_estimate(value),
        search_seed=job.seed,
        trials=tuple(_points(search.trials, result.warnings, job.analysis.accept)),
    )
    if not is_confirmed(found):
        message = f"The fresh run does not confirm that {vary} = {value:.6g} meets the target. Use the method auto."
        found = replace(found, warnings=(AnalysisWarning("design-not-confirmed", message), *found.warnings))
    return found


def _points(
    trials: dict[float, Trial], of_whole_run: Iterable[AnalysisWarning], accepted: tuple[str, ...]
) -> list[Point]:
    """A doubt that only a whole assessment can raise is taken to hold at every value."""
    in_trials = {warning.code for tried in trials.values() for warning in tried.warnings}
    doubts = standing_doubts((warning for warning in of_whole_run if warning.code not in in_trials), accepted)
    return [
        Point(value, trials[value].failure, overall(withheld(trials[value].checks, doubts))) for value in sorted(trials)
    ]


def sweep(
    model: Model,
    *,
    vary: str,
    between: Sequence[float | str],
    steps: int = 11,
    method: str | None = None,
    samples: int | None = None,
    target_cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    mesh: str | os.PathLike[str] | None = None,
    refine: int | None = None,
    set: Mapping[str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """The probability of failure at `steps` even values of the constant `vary`; for a load, its fragility curve.

    The other arguments are those of `run`.
    """
    options: dict[str, Any] = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed}
    job = Job.of(model, set, mesh, progress, method=method, jobs=jobs, solver=solver, refine=refine, **options)
    ends = _range(job, vary, between)
    if not 2 <= number(steps) <= _MOST_STEPS:
        raise InputError(f"steps = {steps} must lie between 2 and {_MOST_STEPS:,}.")
    require_writable(out)
    values = [float(f"{value:.14g}") for value in np.linspace(*ends, int(steps))]
    trials = {value: _trial_at(job, vary, value) for value in values}
    of_whole_run = model_warnings(job.changed({vary: values[len(values) // 2]}))
    everywhere = [w for w in of_whole_run.values() if all(w in tried.warnings for tried in trials.values())]
    by_code = of_whole_run | {
        w.code: AnalysisWarning(w.code, f"With {vary} = {value:.6g}: {w.message}")
        for value in reversed(values)
        for w in trials[value].warnings
        if w not in everywhere
    }
    accepted = job.analysis.accept
    points = tuple(_points(trials, of_whole_run.values(), accepted))
    warnings = (*plain_for_a_unit(job, vary, between), *by_code.values())
    heading = (model.title, job.analysis.method, job.seed, vary, _unit_of(job, vary))
    found = Sweep(*heading, target_of(job.analysis), points, warnings, accepted)
    return saved_beside(out, "sweep", found, lambda: sweep_chart(found), sweep_table(found))
