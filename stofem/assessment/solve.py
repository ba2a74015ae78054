"""One deterministic analysis."""

import os
from collections.abc import Mapping

import numpy as np

from stofem.assessment.prepare import prepared
from stofem.errors import InputError, Notice, listed
from stofem.model.schema import Model
from stofem.results import Solution, StressRange


def solve(
    model: Model,
    *,
    solver: str | None = None,
    mesh: str | os.PathLike[str] | None = None,
    set: Mapping[str, float | str] | None = None,
) -> Solution:
    """Analyse the model once, with every variable at its mean. `set` changes constants and fixes variables."""
    with prepared(model, set, mesh, solver=solver) as (problem, _), np.errstate(all="ignore"):
        means, questions, structure = problem.joint.moments()[0], problem.questions, problem.structure
        if meanless := [name for name, mean in zip(problem.joint.names, means) if not np.isfinite(mean)]:
            raise InputError(f"{listed(meanless)} has no finite mean. Set a value for it.")
        values = problem.values(means[None])

        def numbers(outputs: Mapping[str, int]) -> dict[str, float]:
            return {name: float(np.ravel(questions.outputs[output](values))[0]) for name, output in outputs.items()}

        responses = numbers(questions.responses)
        margins = numbers({name: state.event.output for name, state in questions.limit_states.items()})
        warnings = problem.notices
        if undefined := [name for name, value in {**responses, **margins}.items() if np.isnan(value)]:
            warnings.append(Notice("undefined-margin", f"At the mean, {listed(undefined)} is undefined."))
        if structure is None:
            return Solution(model.title, 0, None, {}, responses, margins, tuple(warnings))
        on_nodes, on_elements = structure.fields(values)
        x, y = on_nodes["reaction"].sum(axis=0).tolist()
        subdomains = {
            name: StressRange(float(on_elements["sigma1"][own].max()), float(on_elements["sigma2"][own].min()))
            for name, own in structure.subdomains.items()
        }
        return Solution(model.title, structure.unknowns, (x, y), subdomains, responses, margins, tuple(warnings))
