"""The assessment."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from stofem.assessment.collect import collect, drawing_of
from stofem.assessment.prepare import prepared
from stofem.coupling.governing import telling_samples
from stofem.coupling.mechanisms import governing_mechanisms
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure import Approximation
from stofem.errors import InputError, located
from stofem.model.analysis import Analysis
from stofem.model.entries import word
from stofem.model.schema import Model
from stofem.output.folder import ResultFolder
from stofem.probability.fitting import FAMILIES
from stofem.reliability.methods import estimator
from stofem.reliability.study import DEFAULT_TARGET_COV, Findings, Progress, Settings, Study
from stofem.results import Result


def run(
    model: Model,
    *,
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
    progress: Progress | None = None,
) -> Result:
    """Estimate every probability that the model asks for. An argument overrides the model's `[analysis]`.

    `set` gives constants other values and fixes variables. With `out`, a result folder is written there; `report`
    false leaves the pictures and fields out of it. `progress(stage, evaluations, expected)` is called as work goes on.
    """
    options: dict[str, Any] = {
        "samples": samples,
        "target_cov": target_cov,
        "budget": budget,
        "seed": seed,
        "jobs": jobs,
    }
    # One BLAS thread, so that sums keep their order and chunks do not fight over cores.
    with (
        threadpool_limits(1) as limits,
        prepared(model, set, mesh, method=method, solver=solver, refine=refine, **options) as (problem, analysis),
    ):
        if not problem.joint.dimension:
            raise InputError("nothing in the model is random. Add [variables], or use solve for one analysis.")
        if not (problem.events or problem.quantiles or problem.moments_of):
            raise InputError("the model asks for nothing. Add [limit_states], [responses] or an [[exceedance]] table.")
        folder = ResultFolder(Path(out)) if out is not None else None
        if not problem.parallel_safe:
            limits.restore_original_limits()
        study, findings, approximation = _estimated(problem, analysis, progress)
        governing = governing_mechanisms(problem, findings)
        result = collect(model.title, analysis, study, findings, governing, approximation)
        drawing = drawing_of(problem, governing) if folder and report else None
    return folder.write(result, drawing) if folder else result


def _estimated(
    problem: ModelProblem, analysis: Analysis, progress: Progress | None
) -> tuple[Study, Findings, Approximation | None]:
    """Repeated until an approximate structure has passed its check."""
    settings = _settings(analysis, problem, progress)
    while True:
        findings = estimator(analysis.method)(study := Study(problem, settings))
        if not (problem.structure and problem.structure.is_approximate):
            return study, findings, None
        if approximation := problem.verified(*telling_samples(problem, findings)):
            return study, findings, approximation


def _settings(analysis: Analysis, problem: ModelProblem, progress: Progress | None) -> Settings:
    from joblib import cpu_count

    thresholds: list[float | None] = [None, None]
    family = "best"
    with located(f"[analysis] {analysis.method}"):
        if analysis.method == "conditional":
            given = (analysis.conditional.S0, analysis.conditional.R0)
            thresholds = [None if own is None else problem.scope.constant(own) for own in given]
        if analysis.method == "fit":
            family = word("best", *FAMILIES)(analysis.fit.dist)
    return Settings(
        seed=secrets.randbits(31) if analysis.seed is None else analysis.seed,
        # Subset simulation takes many small steps, which cost more for each evaluation.
        budget=analysis.budget or problem.default_budget // (10 if analysis.method == "subset" else 1),
        samples=analysis.samples,
        target_cov=analysis.target_cov or (None if analysis.samples else DEFAULT_TARGET_COV),
        jobs=analysis.jobs or cpu_count(),
        tail=analysis.uniform_is.tail,
        check_form=analysis.form.check,
        group_size=analysis.pearson.group_size,
        tail_entropy=analysis.pearson.tail_entropy,
        fitted_family=family,
        thresholds=(thresholds[0], thresholds[1]),
        progress=progress,
    )
