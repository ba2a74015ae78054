"""Each element's margin on all the Rankine checks that cover it, at points in standard normal space."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Threshold
from stofem.coupling.structure.capabilities import HasMembers
from stofem.model.formulas.expressions import Values

_NUMBERS_IN_A_BATCH = 2**17  # elements times samples, so that a batch stays in the cache
_SMALLEST_BATCH = 64


class ElementMargins:
    """Of some `elements`, which are sorted and all checked. Rows of the results follow their order."""

    def __init__(self, problem: ModelProblem, elements: Indices) -> None:
        self.problem = problem
        self.elements = elements
        self.structure = problem.quantities.structure
        self._limits: list[tuple[Indices, Threshold]] = []
        for check in problem.quantities.limit_states.values():
            rows = np.flatnonzero(np.isin(elements, check.elements))
            for limit in check.limits if len(rows) else ():
                probe = self.structure.stress_probe(limit.probe.quantity, limit.probe.take, elements[rows])
                self._limits.append((rows, Threshold(replace(limit.probe, key=probe.key), limit.level)))

    def _batches(self, u: Floats) -> Iterator[tuple[slice, Values, int]]:
        geometry = self.structure.geometry
        solved = len(geometry.names) if self.structure.is_solved_whole else len(self.elements)
        size = max(_NUMBERS_IN_A_BATCH // max(solved, 1), _SMALLEST_BATCH)
        for start in range(0, len(u), size):
            part = u[start : start + size]
            yield (
                slice(start, start + size),
                self.problem.symbols.values(self.problem.joint.to_physical(part)),
                len(part),
            )

    @np.errstate(all="ignore")
    def __call__(self, u: Floats) -> Floats:
        """(elements, samples) for `u` (samples, variables); NaN where a sample is not physical."""
        least = np.full((len(self.elements), len(u)), np.inf)
        for columns, values, count in self._batches(u):
            for rows, limit in self._limits:
                margins = self.structure.element_margins(limit, self.elements[rows], values, count)
                least[rows, columns] = np.minimum(least[rows, columns], margins)
        return least

    @np.errstate(all="ignore")
    def positions(self, u: Floats) -> Floats:
        """(members, samples) where each member of a frame has its least margin, as a share of its length."""
        assert isinstance(self.structure, HasMembers)
        least = np.full((len(self.elements), len(u)), np.inf)
        positions = np.full(least.shape, 0.5)
        for columns, values, count in self._batches(u):
            for rows, limit in self._limits:
                margins = self.structure.element_margins(limit, self.elements[rows], values, count)
                governs = margins < least[rows, columns]
                worst = self.structure.worst_positions(limit, values, count)
                positions[rows, columns] = np.where(governs, worst, positions[rows, columns])
                least[rows, columns] = np.fmin(least[rows, columns], margins)
        return positions
