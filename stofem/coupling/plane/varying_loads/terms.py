"""A load that depends on position, as fixed shapes with amplitudes that do not."""

from dataclasses import dataclass, field

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.varying_loads.integrals import TermIntegrals
from stofem.fem.plane.load_domains import Domain
from stofem.model.formulas.expressions import Expression
from stofem.model.formulas.separation import separated


@dataclass
class LoadTerms:
    parts: list[tuple[Expression, Floats]] = field(default_factory=list)  # amplitudes, with integrals (integrals,)
    reduced_shapes: int = 0  # those of the parts that stand for a shape that is itself random
    points_per_sample: int = 0  # at which the load is evaluated anew in every sample


def load_terms(load: Expression, domains: list[Domain], symbols: SymbolTable, points: Floats, label: str) -> LoadTerms:
    """`points` (nodes, 2) are those of the mesh. No other load may have the same `label`."""
    terms = LoadTerms()
    for index, term in enumerate(separated(load, symbols.random_names(load), symbols.positions)):
        if not term.parameters:
            integrals = TermIntegrals(term, domains, symbols).settle(np.empty((0, 1)))
            terms.parts.append((term.amplitude, integrals[:, 0]))
            continue
        from stofem.coupling.plane.varying_loads.random_shape import RandomShape  # it loads Numba

        shape = RandomShape(term, domains, symbols, points)
        parts = list(shape.components(f"{label}, term {index}"))
        terms.parts += parts
        terms.reduced_shapes += len(parts)
        terms.points_per_sample += shape.points_per_sample
    return terms
