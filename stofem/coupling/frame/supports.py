"""A frame's restraints, springs and support displacements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import AXES, FrameLayout, node_dofs
from stofem.coupling.frame.loads.base import Action, FrameSample, LoadShape
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.structure.marks import Mark, support_marks
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.fem.frame.topology import FrameLoads
from stofem.model.formulas.expressions import parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.structure import Support

_NO_SPRING = parse(0.0)


@dataclass(frozen=True, eq=False)
class SupportDisplacement(LoadShape):
    table = "prescribed"
    is_imposed = True
    dofs: Indices

    def add_to(self, loads: FrameLoads, amplitude: Floats, sample: FrameSample) -> None:
        loads.prescribed[self.dofs] += amplitude


class FrameSupports:
    """`restrained`, `sprung` and `springs` have one entry for each degree of freedom."""

    def __init__(self, supports: Sequence[Support], layout: FrameLayout, admissibility: Admissibility) -> None:
        self._layout = layout
        self._admissibility = admissibility
        self._centre = layout.points.mean(axis=0)
        dof_count = len(AXES) * len(layout.points)
        self._displaced = np.zeros(dof_count, dtype=bool)
        self.restrained = np.zeros(dof_count, dtype=bool)
        self.springs = [_NO_SPRING] * dof_count
        self.displacements: list[Action] = []
        self.marks: list[Mark] = []
        self.description: list[str] = []
        for index, support in enumerate(supports):
            with located(entry_label("supports", index)):
                self._add(support)
        self.warnings = _spring_warnings(supports, layout)
        self.sprung = np.array([spring != _NO_SPRING for spring in self.springs])
        self._refuse_restrained_springs()

    def _add(self, support: Support) -> None:
        layout = self._layout
        if support.foundation or support.angle is not None:
            raise InputError("only the supports of a plane model take angle and foundation.")
        nodes = layout.nodes(support.on, of_members=True)
        for axis in (*support.fix, *support.displacement):
            self.restrained[node_dofs(nodes, axis)] = True
        for axis, displacement in support.displacement.items():
            self._add_displacement(nodes, axis, displacement)
        for axis, written in support.spring.items():
            stiffness = layout.symbols.formula(written)
            self._admissibility.require_positive("spring", stiffness)
            for dof in node_dofs(nodes, axis):
                self.springs[dof] = self.springs[dof].combined("+", stiffness)
        self.marks += support_marks(support, self._layout.symbols, layout.points[nodes], self._centre)
        self.description.append(f"{layout.label(support.on)}: {support.in_words()}")

    def _add_displacement(self, nodes: Indices, axis: str, written: float | str) -> None:
        symbols = self._layout.symbols
        dofs = node_dofs(nodes, axis)
        if self._displaced[dofs].any():
            raise InputError(f"another entry already gives a displacement in {axis} there. Give one.")
        action = Action(symbols.formula(written), SupportDisplacement(dofs))
        if not action.is_always_zero(symbols):
            self.displacements.append(action)
            self._displaced[dofs] = True

    def _refuse_restrained_springs(self) -> None:
        both = np.flatnonzero(self.sprung & self.restrained)
        if len(both):
            node, axis = divmod(int(both[0]), len(AXES))
            raise InputError(
                f"[[supports]]: node {self._layout.node_names[node]} has both a spring and a fixity in {AXES[axis]}."
            )


def _spring_warnings(supports: Sequence[Support], layout: FrameLayout) -> list[AnalysisWarning]:
    places = [
        f"{entry_label('supports', index)} (on {layout.label(support.on)})"
        for index, support in enumerate(supports)
        if support.spring and layout.spans_members(support.on)
    ]
    if not places:
        return []
    message = (
        f"The spring of {listed(places, 3)} acts in full at each node of those members. It is not a stiffness per "
        "length, so the result depends on the number of nodes. For a bedding, name the nodes, and give each the "
        "stiffness per length times the length that it carries."
    )
    return [AnalysisWarning("spring-per-node", message)]
