"""Signs that a model's numbers are not in one system of units."""

from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import COLLAPSE, Structure
from stofem.errors import AnalysisWarning
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.model import Model

_LEAST_STRAIN = 1e-7  # at a material's strength; concrete cracks near 1e-4
_UNREACHABLE_STRAIN = 1e5  # a strength this far above E is no slip of units, but a way to switch a check off


@np.errstate(all="ignore")
def plausibility_warnings(model: Model, problem: ModelProblem) -> list[AnalysisWarning]:
    quantities = problem.quantities
    if problem.structure is None or [*quantities.probes, *quantities.point_checks] == [COLLAPSE]:
        return []  # a collapse analysis alone does not depend on the stiffness
    faults = _displacement_faults(problem.structure, problem.symbols) + _strength_faults(
        model, problem.symbols, problem.structure.geometry.centroids
    )
    if not faults:
        return []
    message = f"The numbers look wrong: {'; '.join(faults)}. Check that all are in one system of units, the mesh too."
    return [AnalysisWarning("absurd-state", message)]


def _displacement_faults(structure: Structure, symbols: SymbolTable) -> list[str]:
    nodal_fields, _ = structure.fields(symbols.mean_values())
    displacement = np.linalg.norm(nodal_fields["displacement"], axis=1).max()
    size = np.ptp(structure.geometry.points, axis=0).max()
    if displacement > size:
        return [f"at the mean the structure moves {displacement:.3g}, which is more than its size of {size:.3g}"]
    return []


def _strength_faults(model: Model, symbols: SymbolTable, points: Floats) -> list[str]:
    """Strengths that would be reached at an absurd strain."""
    moduli = _mean_moduli(model, symbols, points)
    if not moduli:
        return []
    stiffest = max(moduli)
    weakest_plausible = _LEAST_STRAIN * min(moduli)
    faults = []
    for name, check in model.limit_states.items():
        if not isinstance(check, LimitStateTable):
            continue
        for given in check.strengths():
            strength = _typical(symbols.written_out(parse(given)), symbols, points)
            if 0 < strength < weakest_plausible or stiffest < strength < _UNREACHABLE_STRAIN * stiffest:
                faults.append(f"{name} has a strength of {strength:.3g} beside E = {stiffest:.3g}, like no material")
    return faults


def _typical(expression: Expression, symbols: SymbolTable, points: Floats) -> float:
    """At the mean. Of one that depends on position, the median of its positive values at `points` (points, 2)."""
    if not symbols.depends_on_position(expression):
        return symbols.at_mean(expression)
    means = FieldsAt(symbols, points).at_mean(expression)
    if not (means > 0).any():
        return 0.0
    return float(np.median(means[means > 0]))


def _mean_moduli(model: Model, symbols: SymbolTable, points: Floats) -> list[float]:
    """Young's moduli, but for those with names that the structure never used."""
    tables: tuple[Any, ...] = (*model.materials, *model.sections.values(), *model.members.values())
    moduli = [symbols.written_out(parse(table.E)) for table in tables if table.E is not None]
    return [_typical(modulus, symbols, points) for modulus in moduli if modulus.names <= symbols.used]
