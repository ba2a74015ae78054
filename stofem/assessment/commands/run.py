"""The assessment."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stofem.assessment.collect.drawings import drawing_of
from stofem.assessment.collect.result import collect, partial_result
from stofem.assessment.pipeline.doubts import with_doubts
from stofem.assessment.pipeline.estimation import Interrupted, Job, estimated
from stofem.assessment.pipeline.long_job import long_job
from stofem.assessment.scenarios.turkstra import NO_LOAD, combinations, envelope
from stofem.coupling.postprocess.mechanism_shares import governing_mechanisms
from stofem.errors import AnalysisError
from stofem.model.schema.model import Model
from stofem.reliability.core.context import Progress
from stofem.reliability.sensitivity.drivers import drivers_of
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
    resume: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate every probability that the model asks for. An argument overrides the model's `[analysis]`.

    `set` gives constants other values and fixes variables. With `out`, a result folder is written there; `report`
    false leaves out the report and pictures. `progress(stage, evaluations, expected)` is called as work goes on.
    `resume` goes on from the checkpoint in `out`. `scheduler` is the address of a Dask scheduler, or a client.
    """
    options: dict[str, Any] = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed}
    options |= {"method": method, "jobs": jobs, "solver": solver, "refine": refine}
    with long_job(model, set, mesh, progress, out, resume, scheduler, options) as (job, folder):
        try:
            result = assess(job, report)
        except Interrupted as stop:
            if folder and len(combinations(job.model, job.fixed)) == 1:  # one combination alone could be far too safe
                folder.write_partial(partial_result(stop.so_far))
            raise KeyboardInterrupt from None
        return folder.write(result, report) if folder else result


def assess(job: Job, draw: bool) -> Result:
    """Over all load combinations, with the verdict withheld while a doubt stands."""
    return with_doubts(_over_combinations(job, draw), job.analysis.accept)


def _over_combinations(job: Job, draw: bool) -> Result:
    results = {}
    for leading, model in combinations(job.model, job.fixed).items():
        # With no load at its maximum, failure is often too far off for a search to find.
        with suppress(*[AnalysisError] * (leading == NO_LOAD)), estimated(job, model) as own:
            problem, mechanisms = own.problem, governing_mechanisms(own.problem, own.outcome)
            drivers = drivers_of(own.context, own.outcome, problem.symbols.declared_columns)
            drawing = drawing_of(problem, mechanisms, drivers.point if drivers else None) if draw else None
            result = replace(collect(own, mechanisms, drivers), _drawing=drawing)
            if leading is None:
                return result
            results[leading] = result
    return envelope(results, problem.quantities.logic, problem.structure.geometry if problem.structure else None)
