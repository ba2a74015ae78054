"""A frame model as arrays for a batch of samples: its geometry, rigidities, loads and strengths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from pathlib import Path

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.sections import MemberSection, section_of
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.amplitudes import stacked
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.base import shown_names
from stofem.coupling.structure.marks import Mark, load_mark, support_marks
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.fem.frame.elastic import Rigidities
from stofem.fem.frame.free_motion import free_motion
from stofem.fem.frame.topology import Axes, Frame, FrameLoads
from stofem.fem.plane.rigid_body import with_likely_cause
from stofem.model.formulas.expressions import Expression, Values, parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.frame import Section
from stofem.model.schema.model import Load, Model, Support

AXES = ("x", "y", "rz")
_ALONG = np.array([[1 - share, share] for share in (0.1, 0.3, 0.5, 0.7, 0.9)])  # where a line load is drawn


class Column:
    """Expressions evaluated together, each distinct one once: (expressions, samples), or (expressions, 1) if fixed."""

    def __init__(self, expressions: Sequence[Expression], symbols: SymbolTable) -> None:
        position = {expression: index for index, expression in enumerate(dict.fromkeys(expressions))}
        self.distinct, self.index = list(position), np.array([position[each] for each in expressions], dtype=np.int64)
        self.is_random = any(symbols.random_names(expression) for expression in self.distinct)
        self._fixed = None if self.is_random else stacked(self.distinct, symbols.constants, 1)[self.index]

    def __call__(self, values: Values, count: int) -> Floats:
        return stacked(self.distinct, values, count)[self.index] if self._fixed is None else self._fixed

    def of(self, rows: Indices, values: Values, count: int) -> Floats:
        """Just those rows."""
        return stacked(self.distinct, values, count)[self.index[rows]] if self._fixed is None else self._fixed[rows]

    def paired(self, rows: Indices, values: Values) -> Floats:
        """(samples,) each sample's value in its own one of `rows` (samples,)."""
        if self._fixed is not None:
            return self._fixed[rows, 0]
        return stacked(self.distinct, values, len(rows))[self.index[rows], np.arange(len(rows))]


@dataclass(frozen=True, eq=False)
class Action:
    """One component of a load, or a prescribed displacement."""

    kind: str
    targets: Indices  # unknowns, or members for a load along them
    axis: int
    amplitude: Expression
    dead: bool = False


class FrameSetup:
    def __init__(self, model: Model, symbols: SymbolTable, mesh: Path | None) -> None:
        self.symbols, self.admissibility = symbols, Admissibility(symbols)
        self.layout = layout = FrameLayout(model, symbols, mesh)
        self.description: dict[str, list[str]] = {"Supports": [], "Loads": []}
        self.sections = sections = self._member_sections(model)
        self.actions: list[Action] = []
        self.marks: list[Mark] = []
        self._held, self._springs = np.zeros(3 * len(layout.points), dtype=bool), [parse(0.0)] * 3 * len(layout.points)
        self._moved = np.zeros_like(self._held)
        self._middle = layout.points.mean(axis=0)
        for index, support in enumerate(model.supports):
            with located(entry_label("supports", index)):
                self._add_support(support)
        layout.warnings += self._spring_warnings(model)
        is_beam = np.array([section.is_beam for section in sections])
        rigid = is_beam[:, None] & ~np.array([definition.hinged for definition in layout.definitions])
        no_spring = parse(0.0)
        sprung = np.array([spring != no_spring for spring in self._springs])
        if (sprung & self._held).any():
            node, axis = divmod(int((sprung & self._held).argmax()), 3)
            raise InputError(
                f"[[supports]]: node {layout.node_names[node]} has both a spring and a fixity in {AXES[axis]}."
            )
        self.frame = Frame(layout.ends, is_beam, rigid, self._held, sprung)
        for index, load in enumerate(model.loads):
            with located(entry_label("loads", index)):
                self._add_load(load)
        self._points = Column(layout.coordinates, symbols)
        self._rigidities = [
            Column([getattr(s, key) for s in sections], symbols) for key in ("axial", "bending", "shear")
        ]
        self._rigidities.append(Column(self._springs, symbols))
        self.area = Column([section.area for section in sections], symbols)
        self.amplitudes = Column([action.amplitude for action in self.actions], symbols)
        self.side_owner = np.array([member for member, s in enumerate(sections) for _ in s.sides], dtype=np.int64)
        self._sides = Column(
            [getattr(side, key) for key in ("axial", "bending") for s in sections for side in s.sides], symbols
        )
        self.has_random_geometry = self._points.is_random
        self.only_loads_vary = not any(column.is_random for column in (self._points, self.area, *self._rigidities))
        self._refuse_mechanism()
        if not self.actions:
            raise InputError("the structure has no loads. Add a [[loads]] entry.")
        self.subdomains = self._subdomains(model)

    def _member_sections(self, model: Model) -> list[MemberSection]:
        """Members with the same properties, and their tops on the same side, share a section."""
        shared: dict[tuple[object, ...], MemberSection] = {}
        properties = attrgetter("section", *Section.model_fields)
        sections = []
        for definition, top_is_on_left in zip(self.layout.definitions, self.layout.top_is_on_left.tolist()):
            key = (*properties(definition.given), top_is_on_left)
            if key not in shared:
                given = definition.given
                named = f' (section "{given.section}")' if given.section and given.nodes else ""
                with located(definition.label + named):
                    shared[key] = section_of(given, model.sections, self.symbols, self.admissibility, top_is_on_left)
            sections.append(shared[key])
        return sections

    def _spring_warnings(self, model: Model) -> list[AnalysisWarning]:
        places = [
            f"{entry_label('supports', index)} (on {self.layout.label(support.on)})"
            for index, support in enumerate(model.supports)
            if support.spring and self.layout.spans_members(support.on)
        ]
        if not places:
            return []
        message = (
            f"The spring of {listed(places, 3)} acts in full at each node of those members. It is not a stiffness per "
            "length, so the result depends on the number of nodes. For a bedding, name the nodes, and give each the "
            "stiffness per length times the length that it carries."
        )
        return [AnalysisWarning("spring-per-node", message)]

    def _add_support(self, support: Support) -> None:
        nodes = self.layout.nodes(support.on, of_members=True)
        for axis in (*support.fix, *support.displacement):
            self._held[3 * nodes + AXES.index(axis)] = True
        for axis, given in support.displacement.items():
            unknowns = 3 * nodes + AXES.index(axis)
            if self._moved[unknowns].any():
                raise InputError(f"another entry already gives a displacement in {axis} there. Give one.")
            self._moved[unknowns] = self._add_action(Action("displacement", unknowns, 0, self.symbols.formula(given)))
        for axis, given in support.spring.items():
            self.admissibility.require_positive("spring", stiffness := self.symbols.formula(given))
            for unknown in 3 * nodes + AXES.index(axis):
                self._springs[unknown] = self._springs[unknown].combined("+", stiffness)
        self.marks += support_marks(support, self.layout.points[nodes], self._middle)
        self.description["Supports"].append(f"{self.layout.label(support.on)}: {support.in_words()}")

    def _add_action(self, action: Action) -> bool:
        """Returns whether it was kept: one that is always zero is not."""
        acts = bool(self.symbols.at_mean(action.amplitude) or self.symbols.random_names(action.amplitude))
        if acts:
            self.actions.append(action)
        return acts

    def _add_load(self, load: Load) -> None:
        layout, kind = self.layout, load.kind
        if kind == "pressure":
            raise InputError("a frame's members have no surface to take a pressure. Give line, the force per length.")
        components = {2: load.moment} if load.moment is not None else dict(enumerate(getattr(load, kind)))
        on_nodes = kind in ("force", "moment")
        targets = layout.nodes(load.on or ()) if on_nodes else layout.members(load.on)
        if kind == "moment" and len(pinned := targets[~self.frame.active[3 * targets + 2]]):
            raise InputError(
                f"everything is pinned at {layout.node_names[pinned[0]]}, so a moment there finds a mechanism."
            )
        for axis, given in components.items():
            own = 3 * targets + axis if on_nodes else targets
            self._add_action(Action(kind, own, axis, self.symbols.formula(given), load.dead))
        points = layout.points[targets] if on_nodes else (_ALONG @ layout.points[layout.ends[targets]]).reshape(-1, 2)
        marks = load_mark([parse(given) for given in components.values()], self.symbols, points, list(np.eye(2)))
        self.marks += [replace(mark, kind="moment") if kind == "moment" else mark for mark in marks]
        written = listed(parse(given).text for given in components.values())
        self.description["Loads"].append(f"{layout.label(load.on)}: {kind} [{written}]" + ", dead" * load.dead)

    def _refuse_mechanism(self) -> None:
        moves = free_motion(self.frame, self.frame.axes(self.layout.points[:, :, None]))
        nodes = np.flatnonzero(moves.any(axis=1))
        ways = [
            f"{self.layout.node_names[node]} ({', '.join(compress(AXES, moves[node]))})"
            for node in nodes[np.argsort(~moves[nodes, :2].any(axis=1), kind="stable")]
        ]
        if ways:
            refusal = (
                f"the frame is a mechanism: these nodes are free to move with no member deforming: {listed(ways, 12)}. "
                "Add a support or a member, or remove a hinge; a section with no I is a pin-ended bar."
            )
            raise InputError(with_likely_cause(refusal, self.layout.warnings))

    def _subdomains(self, model: Model) -> dict[str, Indices]:
        subdomains = {}
        for name, place in model.subdomains.items():
            with located(entry_label("subdomains", name)):
                subdomains[name] = self.layout.members(place)
        return shown_names(subdomains or self.layout.member_groups)

    def axes(self, values: Values, count: int) -> Axes:
        return self.frame.axes(self.points(values, count))

    def points(self, values: Values, count: int) -> Floats:
        """(nodes, 2, samples or 1)."""
        return self._points(values, count).reshape(len(self.layout.points), 2, -1)

    def rigidities(self, values: Values, count: int) -> Rigidities:
        return Rigidities(*(column(values, count) for column in self._rigidities))

    def sides(self, values: Values, count: int) -> Floats:
        """(2, sides, samples or 1)."""
        return self._sides(values, count).reshape(2, len(self.side_owner), -1)

    def loads(self, amplitudes: Floats, axes: Axes, area: Floats, dead: bool | None = None) -> FrameLoads:
        """For the `amplitudes` (actions, samples) of all actions, or of just the dead or just the live ones."""
        own = [(a, amplitude) for a, amplitude in zip(self.actions, amplitudes) if dead is None or a.dead == dead]
        count = max(amplitudes.shape[1], axes.length.shape[1], area.shape[1])

        def zeros(kinds: tuple[str, ...], *shape: int) -> Floats:
            return np.zeros((*shape, count if any(action.kind in kinds for action, _ in own) else 1))

        nodal, prescribed = zeros(("force", "moment"), len(self._held)), zeros(("displacement",), len(self._held))
        line = zeros(("line", "body", "total_force"), 2, len(self.sections))
        for action, amplitude in own:
            if action.kind == "body":
                amplitude = amplitude * area[action.targets]
            elif action.kind == "total_force":
                amplitude = amplitude / axes.length[action.targets].sum(axis=0)
            table = {"force": nodal, "moment": nodal, "displacement": prescribed}.get(action.kind)
            (line[action.axis] if table is None else table)[action.targets] += amplitude
        return FrameLoads(nodal, line, prescribed)
