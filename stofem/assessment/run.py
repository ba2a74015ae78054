"""The assessment."""

import os
import secrets
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path

from threadpoolctl import threadpool_limits

from stofem.assessment.collect import collect, drawing_of
from stofem.assessment.prepare import prepared
from stofem.coupling.mechanisms import governing_mechanisms
from stofem.errors import InputError
from stofem.model.analysis import Analysis
from stofem.model.schema import Model
from stofem.output.folder import ResultFolder
from stofem.reliability.methods import estimator
from stofem.reliability.study import DEFAULT_TARGET_COV, Progress, Settings, Study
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
    set: Mapping[str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Estimate every probability that the model asks for. An argument overrides the model's `[analysis]`.

    `set` gives constants other values and fixes variables. With `out`, a result folder is written there; `report`
    false leaves the pictures and fields out of it. `progress(stage, evaluations, expected)` is called as work goes on.
    """
    options = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed, "jobs": jobs}
    with prepared(model, set, mesh, method=method, solver=solver, **options) as (problem, analysis):
        if not problem.joint.dimension:
            raise InputError("nothing in the model is random. Add [variables], or use solve for one analysis.")
        if not (problem.events or problem.quantiles or problem.moments_of):
            raise InputError("the model asks for nothing. Add [limit_states], [responses] or an [[exceedance]] table.")
        folder = ResultFolder(Path(out)) if out is not None else None
        study = Study(problem, _settings(analysis, problem.default_budget, progress))
        # One BLAS thread, so that sums keep their order and chunks do not fight over cores.
        with threadpool_limits(1) if problem.parallel_safe else nullcontext():
            findings = estimator(analysis.method)(study)
            governing = governing_mechanisms(problem, findings)
            result = collect(model.title, analysis, study, findings, governing)
        drawing = drawing_of(problem, governing) if folder and report else None
    return folder.write(result, drawing) if folder else result


def _settings(analysis: Analysis, default_budget: int, progress: Progress | None) -> Settings:
    from joblib import cpu_count

    return Settings(
        seed=secrets.randbits(31) if analysis.seed is None else analysis.seed,
        # Subset simulation takes many small steps, which cost more for each evaluation.
        budget=analysis.budget or default_budget // (10 if analysis.method == "subset" else 1),
        samples=analysis.samples,
        target_cov=analysis.target_cov or (None if analysis.samples else DEFAULT_TARGET_COV),
        jobs=analysis.jobs or cpu_count(),
        tail=analysis.uniform_is.tail,
        check_form=analysis.form.check,
        progress=progress,
    )
