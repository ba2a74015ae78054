"""One deterministic analysis."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats
from stofem.assessment.collect.data_doubts import data_doubts
from stofem.assessment.collect.display_units import display_units
from stofem.assessment.collect.frames import collapse_solution
from stofem.assessment.pipeline.prepare import prepared
from stofem.coupling.plausibility import plausibility_warnings
from stofem.coupling.postprocess.critical_samples import governing_at_mean
from stofem.coupling.structure.capabilities import HasMembers, MeshDependent, collapse_of
from stofem.errors import AnalysisWarning, InputError, listed
from stofem.model.formulas.expressions import Values
from stofem.model.schema.model import Model
from stofem.results import Solution, StressRange


def solve(
    model: Model,
    *,
    solver: str | None = None,
    mesh: str | os.PathLike[str] | None = None,
    refine: int | None = None,
    set: Mapping[str, float | str] | None = None,
) -> Solution:
    """Analyse the model once, with every variable at its mean. `set` changes constants and fixes variables."""
    with prepared(model, set, mesh, once=True, solver=solver, refine=refine) as (problem, _), np.errstate(all="ignore"):
        means, quantities, structure = problem.joint.moments()[0], problem.quantities, problem.structure
        if meanless := [name for name, mean in zip(problem.joint.names, means) if not np.isfinite(mean)]:
            raise InputError(f"{listed(meanless)} has no finite mean. Set a value for it.")
        values = problem.values(means[None], given=problem.symbols.field_means)

        def numbers(outputs: Mapping[str, int]) -> dict[str, float]:
            return {name: float(np.ravel(quantities.outputs[output](values))[0]) for name, output in outputs.items()}

        responses = numbers(quantities.responses)
        margins = numbers({name: state.event.output for name, state in quantities.limit_states.items()})
        warnings, units = (
            [*plausibility_warnings(model, problem), *problem.warnings],
            display_units(model, problem.symbols),
        )
        warnings += data_doubts(problem.symbols)
        if undefined := [name for name, value in {**responses, **margins}.items() if np.isnan(value)]:
            warnings.append(AnalysisWarning("undefined-margin", f"At the mean, {listed(undefined)} is undefined."))
        if structure is None:
            return Solution(model.title, 0, None, {}, responses, margins, tuple(warnings), units=units)
        on_nodes, on_elements = structure.fields(values)
        if isinstance(structure, MeshDependent):
            warnings += structure.mesh_warnings(governing_at_mean(problem, values))
        x, y = on_nodes["reaction"].sum(axis=0).tolist()
        subdomains = {
            name: StressRange(float(on_elements["sigma1"][own].max()), float(on_elements["sigma2"][own].min()))
            for name, own in structure.subdomains.items()
        }
        solution = Solution(
            model.title, structure.dof_count, (x, y), subdomains, responses, margins, tuple(warnings), units=units
        )
        if isinstance(structure, HasMembers):
            return _with_frame(solution, structure, on_elements, values)
        return solution


def _with_frame(
    solution: Solution, structure: HasMembers, on_members: Mapping[str, Floats], values: Values
) -> Solution:
    members = {
        str(name): {f: (float(on_members[f"{f}_min"][m]), float(on_members[f"{f}_max"][m])) for f in "NVM"}
        for m, name in enumerate(structure.member_names)
    }
    limit_analysis = collapse_of(structure)
    collapse = None
    if limit_analysis and (state := limit_analysis.state(values)):
        collapse = collapse_solution(structure, state)
    warnings = solution.warnings
    if limit_analysis and not collapse:
        message = "No multiple of the live loads collapses the frame: parts that never yield can carry them."
        warnings += (AnalysisWarning("no-collapse", message),)
    elif collapse and not collapse.multiplier:
        warnings += (
            AnalysisWarning("dead-load-collapse", "The frame falls under its dead load alone, so the multiplier is 0."),
        )
    return replace(solution, members=members, collapse=collapse, warnings=warnings)
