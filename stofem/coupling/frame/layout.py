"""A frame's nodes and members, from the model file or from a mesh of lines, and the places among them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.base import GivenPlace, resolve_place
from stofem.errors import AnalysisWarning, InputError, listed, located, suggestion
from stofem.fem.frame.joints import joint_warnings
from stofem.fem.frame.line_mesh import build_lines
from stofem.fem.frame.member_top import top_is_on_left
from stofem.fem.mesh.mesh import file_numbers, label_of
from stofem.fem.mesh.selection import Box
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.frame import Member
from stofem.model.schema.model import Model
from stofem.readers.meshes.registry import read_listing


@dataclass(frozen=True)
class Definition:
    """A member as the user wrote it."""

    label: str
    given: Member
    hinged: tuple[bool, bool]


class FrameLayout:
    def __init__(self, model: Model, symbols: SymbolTable, mesh: Path | None) -> None:
        self.symbols = symbols
        self.coordinates: list[Expression] = []  # x and y of each node in turn
        self.node_names: list[str] = []
        self.member_names: list[int] | list[str] = []
        self.definitions: list[Definition] = []
        self.node_groups: dict[str, Indices] = {}
        self.member_groups: dict[str, Indices] = {}
        self.warnings: list[AnalysisWarning] = []
        self.member_numbers: list[int] = []
        self._adrift: set[str] = set()
        self.instances: list[str | None] = []
        self.node_numbers = np.arange(1, len(model.nodes) + 1)
        self.ends = self._from_mesh(model, mesh) if mesh else self._from_tables(model)
        self.points: Floats = np.array([symbols.at_mean(each) for each in self.coordinates]).reshape(-1, 2)
        self.size = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        for member in np.flatnonzero(
            np.linalg.norm(np.diff(self.points[self.ends], axis=1), axis=2) <= 1e-9 * self.size
        ):
            first, second = (self.node_names[node] for node in self.ends[member])
            raise InputError(
                f"member {self.member_names[member]} has zero length: its nodes {first} and {second} are at one point. "
                "Move one, or make them one node."
            )
        self.top_is_on_left = top_is_on_left(self.points, self.ends)
        if not mesh:  # a mesh brings its own
            self.warnings += joint_warnings(
                self.points, self.ends, self.node_names.__getitem__, self.member_names.__getitem__, is_meshed=False
            )

    def _from_tables(self, model: Model) -> Indices:
        if not model.members:
            raise InputError("a frame needs [nodes] and [members], or a mesh of lines.")
        limits.require_few_members(len(model.members))
        for name, point in model.nodes.items():
            with located(entry_label("nodes", name)):
                self.coordinates += [self.symbols.formula(given) for given in point]
                self.symbols.at_mean(self.coordinates[-2].combined("+", self.coordinates[-1]))
        self.node_names, self.member_names = list(model.nodes), list(model.members)
        self.node_groups = {name: np.array([node]) for node, name in enumerate(model.nodes)}
        self.member_groups = {name: np.array([member]) for member, name in enumerate(model.members)}
        ends = []
        for name, member in model.members.items():
            with located(label := entry_label("members", name)):
                if member.nodes is None:
                    raise InputError("on names a group of a mesh, and this frame has none. Give the member's nodes.")
                for node in member.nodes:
                    if node not in model.nodes:
                        raise InputError(f'there is no node "{node}". {suggestion(node, model.nodes)}')
                for hinge in sorted(set(member.hinges).difference(member.nodes)):
                    raise InputError(f'the hinge "{hinge}" is at neither of its ends, {" and ".join(member.nodes)}.')
                ends.append([self.node_groups[node][0] for node in member.nodes])
                self.definitions.append(
                    Definition(label, member, (member.nodes[0] in member.hinges, member.nodes[1] in member.hinges))
                )
        if loose := [self.node_names[node] for node in np.setdiff1d(np.arange(len(model.nodes)), ends)]:
            raise InputError(f"[nodes]: {listed(loose)} is not connected to any member. Connect it or remove it.")
        return np.array(ends)

    def _from_mesh(self, model: Model, path: Path) -> Indices:
        if model.nodes:
            raise InputError("a frame takes its nodes from a mesh or from [nodes], not from both.")
        listing = read_listing(path, model.structure.mesh_scale if model.structure else 1.0)
        with located(path):
            mesh = build_lines(listing)
            limits.require_few_members(len(mesh.ends))
        self.coordinates, self.warnings = [parse(x) for x in mesh.points.ravel()], list(mesh.warnings)
        self.node_names = [label_of(number, mesh.instances) for number in mesh.node_numbers]
        self.node_numbers = file_numbers(mesh.node_numbers, mesh.instances)[0]
        numbers, self.instances = file_numbers(mesh.element_numbers, mesh.instances)
        self.member_names = self.member_numbers = numbers.tolist()
        if len(mesh.instances) > 1:
            self.member_names = [label_of(number, mesh.instances) for number in mesh.element_numbers]
        self.node_groups = {name: own.nodes for name, own in mesh.groups.items() if len(own.nodes) and not own.strays}
        self.member_groups = {name: own.elements for name, own in mesh.groups.items() if len(own.elements)}
        self._adrift = {name for name, own in mesh.groups.items() if own.strays}
        self._define_groups(model, mesh.ends)
        return mesh.ends

    def _define_groups(self, model: Model, ends: Indices) -> None:
        definitions: dict[int, Definition] = {}
        for name, given in model.members.items():
            with located(label := entry_label("members", name)):
                if given.on is None:
                    raise InputError("with a mesh, name the member's group with on, in place of nodes.")
                hinged = np.isin(ends, [node for group in given.hinges for node in _named(self.node_groups, group)])
                members = np.unique(np.concatenate([_named(self.member_groups, group) for group in given.on]))
                if given.hinges and not hinged[members].any():
                    raise InputError(f"none of its lines ends at {listed(given.hinges)}, so it has no such hinge.")
                for member in members:
                    if member in definitions:
                        raise InputError(f"line {self.member_names[member]} is in {definitions[member].label} too.")
                    definitions[member] = Definition(label, given, tuple(hinged[member]))
        for name in model.sections.keys() & self.member_groups.keys():  # a section goes to the group of its name
            for member in self.member_groups[name]:
                label = entry_label("sections", name)
                earlier = definitions.setdefault(
                    member, Definition(label, Member(on=(name,), section=name), (False, False))
                )
                if earlier.label.startswith("[sections]") and earlier.label != label:
                    raise InputError(f"line {self.member_names[member]} has two sections. Choose one in [members].")
        if bare := [member for member in range(len(ends)) if member not in definitions]:
            groups = [name for name, own in self.member_groups.items() if bare[0] in own] or ["a group of its own"]
            raise InputError(
                f'line {self.member_names[bare[0]]} has no section. Add to [members]: name = {{ on = "{groups[0]}", '
                'section = "..." }.'
            )
        self.definitions = [definitions[member] for member in range(len(ends))]

    def label(self, place: GivenPlace | None) -> str:
        return listed(resolve_place(place, self.symbols)) if place else "everywhere"

    def select(self, place: GivenPlace) -> list[tuple[str, Indices, Indices]]:
        """For each part of a place: its label, the nodes that it names, and the members."""
        parts, nothing = [], np.empty(0, dtype=np.int64)
        for part in resolve_place(place, self.symbols):
            if isinstance(part, Box):
                nodes, members = np.flatnonzero(part.holds(self.points, self.size)), self._members_in(part)
                if not (len(nodes) or len(members)):
                    raise part.selects_nothing(self.points)
            elif part in self._adrift:
                raise InputError(f'a point of group "{part}" is not at the end of any line. Connect it.')
            else:
                if part not in self.node_groups and part not in self.member_groups:
                    _named({**self.node_groups, **self.member_groups}, part, "node or member")
                nodes, members = self.node_groups.get(part, nothing), self.member_groups.get(part, nothing)
            parts.append((str(part), nodes, members))
        return parts

    def _members_in(self, box: Box) -> Indices:
        inside = box.holds(self.points, self.size)[self.ends].all(axis=1)
        if len(box.flat_axes) == 2:
            return np.flatnonzero(inside)
        # A member that the box cuts would be loaded or checked over a length that the user did not mean.
        nearest = np.clip(box.low, *self._member_bounds)
        near = np.flatnonzero(box.holds(nearest, self.size))
        shares = np.linspace(0.001, 0.999, 200)[:, None, None]
        samples = self.points[self.ends[near, 0]] * (1 - shares) + self.points[self.ends[near, 1]] * shares
        share_inside = np.zeros(len(self.ends))
        share_inside[near] = box.holds(samples.reshape(-1, 2), self.size).reshape(200, len(near)).mean(axis=0)
        if box.flat_axes and (cut := np.flatnonzero((share_inside > 0.008) & ~inside)).size:
            raise InputError(f"{box} ends inside member {self.member_names[cut[0]]}. Put a node where it ends.")
        return np.flatnonzero(inside if box.flat_axes else share_inside >= 0.5)

    @cached_property
    def _member_bounds(self) -> tuple[Floats, Floats]:
        """(members, 2) the least and the greatest coordinates of each."""
        return self.points[self.ends].min(axis=1), self.points[self.ends].max(axis=1)

    def nodes(self, place: GivenPlace, of_members: bool = False) -> Indices:
        """With `of_members`, a member stands for its two nodes."""
        found = []
        for label, nodes, members in self.select(place):
            if not (len(nodes) or of_members):
                raise InputError(f"{label} is a member, but this acts on nodes. Name a node; add one if need be.")
            found.append(nodes if len(nodes) else self.ends[members].ravel())
        return np.unique(np.concatenate(found))

    def spans_members(self, place: GivenPlace) -> bool:
        """Whether the place is given as members, or as coordinates that take in whole members, and not as nodes."""
        for label, nodes, members in self.select(place):
            if label in self.node_groups:
                continue
            if not len(nodes) or np.isin(self.ends[members], nodes).all(axis=1).any():
                return True
        return False

    def members(self, place: GivenPlace | None) -> Indices:
        if place is None:
            return np.arange(len(self.ends))
        for label, _, members in (parts := self.select(place)):
            if not len(members):
                raise InputError(f"{label} has only nodes, but this applies to members. Name a member.")
        return np.unique(np.concatenate([members for _, _, members in parts]))


def _named(groups: dict[str, Indices], name: str, kind: str = "such group as") -> Indices:
    if name not in groups:
        raise InputError(f'there is no {kind} "{name}". {suggestion(name, groups)}')
    return groups[name]
