"""Signs that a model's numbers are not in one system of units."""

from typing import Any

import numpy as np

from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import COLLAPSE
from stofem.errors import Notice
from stofem.model.formulas.expressions import parse
from stofem.model.schema.model import Model, Rankine

_LEAST_STRAIN = 1e-7  # at a material's strength; concrete cracks near 1e-4


@np.errstate(all="ignore")
def absurdities(model: Model, problem: ModelProblem) -> list[Notice]:
    structure, scope, faults = problem.structure, problem.scope, []
    if structure is None or list(problem.questions.probes) == [COLLAPSE]:
        return []
    moved = np.linalg.norm(structure.fields(scope.mean_values())[0]["displacement"], axis=1).max()
    if moved > (size := np.ptp(structure.geometry.points, axis=0).max()):
        faults.append(f"at the mean the structure moves {moved:.3g}, which is more than its size of {size:.3g}")
    parts: tuple[Any, ...] = (*model.materials, *model.sections.values(), *model.members.values())
    moduli = [scope.at_mean(parse(own.E)) for own in parts if own.E is not None and parse(own.E).names <= scope.used]
    for name, check in model.limit_states.items():
        given = (check.tension, check.compression) if isinstance(check, Rankine) and moduli else ()
        for strength in (scope.at_mean(parse(own)) for own in given if own is not None):
            if 0 < strength < _LEAST_STRAIN * min(moduli) or max(moduli) < strength < 1e5 * max(moduli):
                faults.append(f"{name} has a strength of {strength:.3g} beside E = {max(moduli):.3g}, like no material")
    message = f"The numbers look wrong: {'; '.join(faults)}. Check that all are in one system of units, the mesh too."
    return [Notice("absurd-state", message)] * bool(faults)
