"""Signs that a model's numbers are not in one system of units."""

from typing import Any

import numpy as np

from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import COLLAPSE
from stofem.errors import AnalysisWarning
from stofem.model.formulas.expressions import parse
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.model import Model

_LEAST_STRAIN = 1e-7  # at a material's strength; concrete cracks near 1e-4


@np.errstate(all="ignore")
def plausibility_warnings(model: Model, problem: ModelProblem) -> list[AnalysisWarning]:
    structure, symbols, faults = problem.structure, problem.symbols, []
    if structure is None or list(problem.quantities.probes) == [COLLAPSE]:
        return []
    moved = np.linalg.norm(structure.fields(symbols.mean_values())[0]["displacement"], axis=1).max()
    if moved > (size := np.ptp(structure.geometry.points, axis=0).max()):
        faults.append(f"at the mean the structure moves {moved:.3g}, which is more than its size of {size:.3g}")
    parts: tuple[Any, ...] = (*model.materials, *model.sections.values(), *model.members.values())
    moduli = [
        symbols.at_mean(parse(own.E)) for own in parts if own.E is not None and parse(own.E).names <= symbols.used
    ]
    for name, check in model.limit_states.items():
        given = check.strengths() if isinstance(check, LimitStateTable) and moduli else []
        for strength in (symbols.at_mean(parse(own)) for own in given if own is not None):
            if 0 < strength < _LEAST_STRAIN * min(moduli) or max(moduli) < strength < 1e5 * max(moduli):
                faults.append(f"{name} has a strength of {strength:.3g} beside E = {max(moduli):.3g}, like no material")
    message = f"The numbers look wrong: {'; '.join(faults)}. Check that all are in one system of units, the mesh too."
    return [AnalysisWarning("absurd-state", message)] * bool(faults)
