"""The assessment."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stofem.assessment.collect import collect, drawing_of
from stofem.assessment.combinations import combinations, envelope, governing
from stofem.assessment.estimation import Job, estimated
from stofem.coupling.mechanisms import governing_mechanisms
from stofem.model.schema import Model
from stofem.output.folder import ResultFolder
from stofem.reliability.drivers import drivers_of
from stofem.reliability.study import Progress
from stofem.results import Drawing, Result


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
    options: dict[str, Any] = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed}
    job = Job.of(model, set, mesh, progress, method=method, jobs=jobs, solver=solver, refine=refine, **options)
    folder = ResultFolder(Path(out)) if out is not None else None
    result, drawing = assess(job, bool(folder and report))
    return folder.write(result, drawing) if folder else result


def assess(job: Job, draw: bool) -> tuple[Result, Drawing | None]:
    """Over all load combinations."""
    results, drawings = {}, {}
    for leading, model in combinations(job.model, job.fixed).items():
        with estimated(job, model) as own:
            problem, mechanisms = own.problem, governing_mechanisms(own.problem, own.findings)
            drivers = drivers_of(own.study, own.findings, problem.scope.declared_columns)
            result = collect(model.title, job.analysis, own.study, own.findings, mechanisms, own.approximation, drivers)
            drawing = drawing_of(problem, mechanisms) if draw else None
        if leading is None:
            return result, drawing
        results[leading], drawings[leading] = result, drawing
    return envelope(results, problem.structure.geometry if problem.structure else None), drawings[governing(results)]
