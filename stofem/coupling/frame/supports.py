"""A frame's restraints, springs and support displacements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.ground import GroundSupports
from stofem.coupling.frame.layout import AXES, FrameLayout, node_dofs
from stofem.coupling.frame.loads.base import Action, FrameSample, LoadShape
from stofem.coupling.frame.sections.base import MemberSection
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.structure.marks import Mark, support_marks
from stofem.coupling.structure.support_axes import support_in_words
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.fem.frame.topology import FrameLoads
from stofem.model.formulas.expressions import parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.structure import Support

_NO_SPRING = parse(0.0)
_FOUNDATION_MARKS = 24  # along a member as long as the frame


@dataclass(frozen=True, eq=False)
class SupportDisplacement(LoadShape):
    table = "prescribed"
    is_imposed = True
    dofs: Indices
    shares: Floats | float = 1.0  # (dofs, 1) of the amplitude

    def add_to(self, loads: FrameLoads, amplitude: Floats, sample: FrameSample) -> None:
        loads.prescribed[self.dofs] += self.shares * amplitude


class FrameSupports:
    """`restrained`, `sprung` and `springs` have one entry for each degree of freedom.

    If any support is inclined or a foundation, all that act along x and y are gathered in `turned` instead.
    """

    def __init__(
        self,
        supports: Sequence[Support],
        layout: FrameLayout,
        sections: Sequence[MemberSection],
        admissibility: Admissibility,
    ) -> None:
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
        self.turned = None
        if any(support.foundation or support.angle is not None for support in supports):
            self.turned = GroundSupports(layout, sections, admissibility)
        for index, support in enumerate(supports):
            with located(entry_label("supports", index)):
                self._add(support)
        self.ground = None
        if self.turned:
            with located("[[supports]]"):
                self.ground = self.turned.ground()
            self.restrained |= self.turned.restrained
            self._add_turned_displacements(self.turned)
        self.warnings = _spring_warnings(supports, layout)
        self.sprung = np.array([spring != _NO_SPRING for spring in self.springs])
        self._refuse_restrained_springs()

    def _add(self, support: Support) -> None:
        layout = self._layout
        nodes = layout.nodes(support.on, of_members=True)
        plain_axes: Sequence[str] = AXES
        if self.turned:
            self.turned.add(support, nodes)
            plain_axes = ["rz"]
        for axis in plain_axes:
            self._add_along(axis, support, nodes)
        self._add_marks(support, nodes)
        self.description.append(f"{layout.label(support.on)}: {support_in_words(support, layout.symbols)}")

    def _add_along(self, axis: str, support: Support, nodes: Indices) -> None:
        if axis in (*support.fix, *support.displacement):
            self.restrained[node_dofs(nodes, axis)] = True
        if axis in support.displacement:
            self._add_displacement(nodes, axis, support.displacement[axis])
        if axis in support.spring:
            stiffness = self._layout.symbols.formula(support.spring[axis])
            self._admissibility.require_positive("spring", stiffness)
            for dof in node_dofs(nodes, axis):
                self.springs[dof] = self.springs[dof].combined("+", stiffness)

    def _add_marks(self, support: Support, nodes: Indices) -> None:
        layout = self._layout
        at_nodes = support.model_copy(update={"foundation": {}})
        self.marks += support_marks(at_nodes, layout.symbols, layout.points[nodes], self._centre)
        if not support.foundation:
            return
        points = []
        for start, end in layout.points[layout.ends[layout.members(support.on)]]:
            count = int(np.ceil(_FOUNDATION_MARKS * np.linalg.norm(end - start) / layout.size))
            points.append(start + np.outer((np.arange(count) + 0.5) / count, end - start))
        along_members = support.model_copy(update={"fix": (), "spring": {}, "displacement": {}})
        self.marks += support_marks(along_members, layout.symbols, np.vstack(points), self._centre)

    def _add_turned_displacements(self, turned: GroundSupports) -> None:
        for amplitude, motion in turned.held.prescribed().items():
            nodes, axes = np.nonzero(motion)
            action = Action(amplitude, SupportDisplacement(len(AXES) * nodes + axes, motion[nodes, axes, None]))
            if not action.is_always_zero(self._layout.symbols):
                self.displacements.append(action)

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
        "length, so the result depends on the number of nodes. For a stiffness per length, write foundation in "
        "place of spring."
    )
    return [AnalysisWarning("spring-per-node", message)]
