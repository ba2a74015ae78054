"""The same assessment on ever finer meshes."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stofem.assessment.commands.run import run
from stofem.assessment.pipeline.doubts import further_doubts
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.kind import Refinable
from stofem.coupling.structure_kinds import kind_of
from stofem.errors import AnalysisWarning, InputError, located
from stofem.model.schema.model import Model
from stofem.output.figures.study_charts import mesh_study_chart
from stofem.output.folder import saved_beside
from stofem.output.store.file_system import require_writable
from stofem.reliability.core.context import Progress
from stofem.reliability.core.estimate import Estimate, beta_error
from stofem.studies import MeshLevel, MeshStudy

SETTLED_BETA = 0.1
_TARGET_COV = 0.02  # so that sampling error is small beside that change


def mesh_study(
    model: Model,
    *,
    refine: int = 2,
    method: str | None = None,
    samples: int | None = None,
    target_cov: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    mesh: str | os.PathLike[str] | None = None,
    set: Mapping[str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> MeshStudy:
    """Beta on the model's mesh and on `refine` finer ones, each with four times the elements of the last.

    The other arguments are those of `run`.
    """
    with located(model._source):
        kind = kind_of(model)
        if not isinstance(kind, Refinable):
            raise InputError("a mesh study needs a plane model with a mesh; a frame's members are exact as they are.")
        if not model.limit_states:
            raise InputError("a mesh study follows the probability of failure. Add [limit_states].")
    if refine < 1:
        raise InputError(f"refine = {refine} leaves nothing to compare. Give 1 or more.")
    with located(model._source):
        base = kind.mesh(model, SymbolTable(model, set or {}), Path(mesh) if mesh else None, 0, refine)
    require_writable(out)
    seed = next(given for given in (seed, model.analysis.seed, secrets.randbits(31)) if given is not None)
    options: dict[str, Any] = {"method": method, "samples": samples, "seed": seed, "jobs": jobs, "progress": progress}
    options["target_cov"] = target_cov or (None if samples else min(model.analysis.target_cov or 1, _TARGET_COV))
    levels, failure_only = [], model.model_copy(update={"exceedance": (), "quantiles": ()})
    warnings_by_step: dict[int, tuple[AnalysisWarning, ...]] = {}
    for step in range(refine + 1):
        result = run(failure_only, refine=step, mesh=mesh, set=set, report=False, **options)
        assert result.failure is not None
        size = float(np.sqrt(base.areas.mean())) / 2**step
        levels.append(MeshLevel(step, base.element_count * 4**step, size, result.failure))
        warnings_by_step[step] = result.warnings
    warnings = result.warnings
    for step in reversed(range(refine)):
        warnings += further_doubts(warnings_by_step[step], warnings, f"With refine = {step}")
    singular = any(warning.code == "stress-singularity" for warning in result.warnings)
    settled, conclusion = _judged([level.failure for level in levels], singular)
    study = MeshStudy(model.title, result.method, seed, tuple(levels), settled, conclusion, warnings, result.accepted)
    return saved_beside(out, "mesh_study", study, lambda: mesh_study_chart(study))


def _judged(failures: list[Estimate], singular: bool) -> tuple[bool, str]:
    coarse, fine = failures[-2:]
    if coarse.beta is None or fine.beta is None:
        return False, "Not shown to have settled: a run gave no beta to compare."
    change, noise = fine.beta - coarse.beta, 1.96 * float(np.hypot(beta_error(coarse), beta_error(fine)))
    moved = f"the last refinement moved beta by {change:+.3f}" + (f" (sampling error {noise:.3f})" if noise else "")
    if singular:
        return False, f"Not settled: {moved}, and stresses at a singularity will keep growing."
    if abs(change) - noise > SETTLED_BETA:
        return False, f"Not settled: {moved}, which is more than {SETTLED_BETA}. Refine further."
    if abs(change) + noise > SETTLED_BETA:
        return False, f"Not shown to have settled: {moved}, which may be more than {SETTLED_BETA}. Lower target_cov."
    return True, f"Settled: {moved}, which is less than {SETTLED_BETA}."
