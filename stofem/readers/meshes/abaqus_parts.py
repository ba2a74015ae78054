"""The nodes, elements, sets and surfaces that a deck defines in one part, one instance or its top level."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.errors import InputError, suggestion
from stofem.fem.mesh.mesh import INSTANCE_STRIDE
from stofem.readers.meshes.abaqus_cards import Card
from stofem.readers.meshes.abaqus_keywords import completions

PLANE = re.compile(r"(?:CPS|CPE|M3D|STRI|S)([34689])(?:R|I|H|M|RH|IH|MH|RS|R5|5)?")
_LINES = {r"(?:B[23][13]|T[23]D2)[HR]?": ("line", 2), r"(?:B[23]2|T[23]D3)[HR]?": ("line3", 3)}
_KINDS = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
NO_STIFFNESS = ("MASS", "ROTARYI")
_LARGEST_NODE_NUMBER = 1e10
_ENDS_THEN_MIDDLE = [1, 3, 2]  # Abaqus lists the middle node of a line between its ends


@dataclass(frozen=True, eq=False)
class ElementBlock:
    type: str  # Abaqus's name
    kind: str  # stofem's name
    numbers: Indices  # (elements,)
    nodes: Indices  # (elements, nodes of one)
    is_curve: bool = False  # Gmsh writes the curves of its geometry as trusses, in sets called Line1, Line2, ...


class SurfaceLine(NamedTuple):
    """One line of a *Surface card."""

    elements: Indices
    face: str  # empty for all their free sides
    place: str


@dataclass
class NamedSet:
    """Numbers of another instance carry its offset."""

    name: str
    members: list[Indices] = field(default_factory=list)
    is_internal: bool = False

    @property
    def numbers(self) -> Indices:
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *self.members]))

    @property
    def size(self) -> int:
        """With any repeats."""
        return sum(map(len, self.members))

    def copy(self) -> "NamedSet":
        return NamedSet(self.name, list(self.members), self.is_internal)


def _kind(card: Card) -> tuple[str, int]:
    """stofem's name for the card's elements, and the nodes that one has."""
    name = card.option("TYPE").upper()
    if match := PLANE.fullmatch(name):
        return _KINDS[int(match[1])], int(match[1])
    for pattern, kind_and_count in _LINES.items():
        if re.fullmatch(pattern, name):
            return kind_and_count
    if name in NO_STIFFNESS:
        return "vertex", 1
    if "3D" in name[:5] and name.startswith(("C3D", "DC3D", "SC")):
        raise InputError(
            f"{card.place}: {name} is a solid element, and stofem analyses plane structures. Mesh it in 2D."
        )
    kind = "an element"
    if "AX" in name:
        kind = "an axisymmetric element"
    raise InputError(f"{card.place}: {name[:20]} is {kind} that stofem does not have. Use CPS, CPE, B21 or T2D2 types.")


class Part:
    def __init__(
        self, instance_named: Callable[[str], "tuple[int, Part] | None"], count: Callable[[str, int], None]
    ) -> None:
        """`instance_named` gives an instance's offset and contents; `count` keeps the deck within its limits."""
        self.nodes: list[tuple[Indices, Floats]] = []  # of each card: numbers (nodes,) and points (nodes, 3)
        self.blocks: list[ElementBlock] = []
        self.sets: dict[str, dict[str, NamedSet]] = {"NSET": {}, "ELSET": {}}
        self.faces: dict[str, list[SurfaceLine]] = {}  # by the surface's name
        self.node_surfaces: dict[str, list[Indices]] = {}
        self._instance_named = instance_named
        self._count = count

    def copy(self) -> "Part":
        other = Part(self._instance_named, self._count)
        other.nodes = list(self.nodes)
        other.blocks = list(self.blocks)
        other.faces = dict(self.faces)
        other.node_surfaces = dict(self.node_surfaces)
        members = 0
        for kind, named_sets in self.sets.items():
            other.sets[kind] = {key: named_set.copy() for key, named_set in named_sets.items()}
            members += sum(named_set.size for named_set in named_sets.values())
        self._count("nodes", sum(len(numbers) for numbers, _ in self.nodes))
        self._count("elements", sum(len(block.numbers) for block in self.blocks))
        self._count("members", members)
        return other

    def _add_to(self, kind: str, card: Card, numbers: Indices) -> None:
        """To the NSET or ELSET that the card names, if it names one."""
        if name := card.options.get(kind):
            self._count("members", len(numbers))
            new_set = NamedSet(name, is_internal="INTERNAL" in card.options)
            self.sets[kind].setdefault(name.upper(), new_set).members.append(numbers)

    def read_nodes(self, card: Card) -> None:
        table = card.table(4)
        labels = table[:, 0]
        points = table[:, 1:]
        system = card.options.get("SYSTEM", "R").upper()
        is_valid = (labels >= 0) & (labels < _LARGEST_NODE_NUMBER) & (labels == np.floor(labels))
        if not is_valid.all() or system not in ("R", "C"):
            raise InputError(f"{card.place}: node numbers must be whole, and SYSTEM must be R or C.")
        numbers = labels.astype(np.int64)
        if system == "C":  # cylindrical: radius, angle in degrees, z
            angle = np.radians(points[:, 1])
            points = np.column_stack([points[:, 0] * np.cos(angle), points[:, 0] * np.sin(angle), points[:, 2]])
        self._count("nodes", len(numbers))
        self.nodes.append((numbers, points))
        self._add_to("NSET", card, numbers)

    def read_elements(self, card: Card) -> None:
        kind, node_count = _kind(card)
        numbers = card.whole_numbers()
        line_count = sum(len(re.findall(r"[0-9][^\n]*", text)) for *_, text in card.parts)
        if numbers is None or len(numbers) != line_count * (node_count + 1):
            numbers = _joined_rows(card, node_count, spare=int(kind.startswith("line")))
        table = numbers.reshape(-1, node_count + 1)
        self._count("elements", len(table))
        nodes = table[:, 1:]
        if kind == "line3":
            nodes = table[:, _ENDS_THEN_MIDDLE]
        element_type = card.option("TYPE").upper()
        is_curve = element_type.startswith("T3D") and bool(re.fullmatch(r"Line\d+", card.options.get("ELSET", "")))
        self.blocks.append(ElementBlock(element_type, kind, table[:, 0], nodes, is_curve))
        self._add_to("ELSET", card, table[:, 0])

    def _members(self, kind: str, place: str, word: str, instance: str | None) -> Indices:
        """A number or the name of a set, either of which may be prefixed by its instance."""
        offset = 0
        part = self
        if instance is None and word.upper() not in self.sets[kind] and self._instance_named(word.partition(".")[0]):
            instance, _, word = word.partition(".")
        if instance is not None:
            placed = self._instance_named(instance)
            if not placed:
                raise InputError(f'{place}: there is no instance "{instance}".')
            offset, part = placed
        if re.fullmatch("[0-9]{1,9}", word):
            return np.array([offset + int(word)])
        if word.upper() not in part.sets[kind]:
            hint = suggestion(word, (named_set.name for named_set in part.sets[kind].values()))
            raise InputError(f'{place}: no {kind} "{word[:80]}" is defined before this line. {hint}')
        named_set = part.sets[kind][word.upper()]
        self._count("members", named_set.size)
        return offset + named_set.numbers

    def read_set(self, card: Card) -> None:
        kind = card.keyword
        instance = card.options.get("INSTANCE")
        card.option(kind)  # refuses a set with no name
        offset = self._members(kind, card.place, "0", instance)[0]
        self._add_to(kind, card, np.empty(0, dtype=np.int64))  # it exists even if it stays empty
        if kind == "NSET" and "ELSET" in card.options:
            elements = self._members("ELSET", card.place, card.options["ELSET"], instance)
            self._add_to(kind, card, self._nodes_of(elements))
        if "GENERATE" in card.options:
            for place, fields in card.lines():
                self._add_to(kind, card, offset + _generated(place, fields))
            return
        numbers = card.whole_numbers()
        if numbers is not None:
            self._add_to(kind, card, offset + numbers)
            return
        for place, fields in card.lines():
            for word in filter(None, fields):
                self._add_to(kind, card, self._members(kind, place, word, instance))

    def _nodes_of(self, elements: Indices) -> Indices:
        nodes = [np.empty(0, dtype=np.int64)]
        for offset in np.unique(elements // INSTANCE_STRIDE) * INSTANCE_STRIDE:
            _, part = self._instance_named(f"#{offset}") or (0, self)
            for block in part.blocks:
                is_member = np.isin(offset + block.numbers, elements)
                nodes.append(offset + block.nodes[is_member].ravel())
        return np.concatenate(nodes)

    def read_surface(self, card: Card) -> bool:
        """Whether it is of a type that can be read."""
        name = card.option("NAME")
        kinds = completions(card.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
        if len(kinds) != 1 or card.options.keys() & {"COMBINE", "CROP"}:
            return False
        for place, fields in card.lines():
            if kinds == ["NODE"]:
                members = self._members("NSET", place, fields[0], None)
                self.node_surfaces[name] = [*self.node_surfaces.get(name, ()), members]
            else:
                members = self._members("ELSET", place, fields[0], None)
                face = "".join(fields[1:2]).upper()
                self.faces.setdefault(name, []).append(SurfaceLine(members, face, place))
        return True


def _generated(place: str, fields: list[str]) -> Indices:
    """The range that one line of a set with GENERATE stands for."""
    error = InputError(f"{place}: a range is its first number, its last and a step above zero.")
    if not 2 <= len(fields) <= 3 or not all(re.fullmatch("[0-9]{1,15}", text) for text in fields):
        raise error
    first, last, *rest = map(int, fields)
    step = rest[0] if rest else 1
    if not (first <= last < INSTANCE_STRIDE and step):
        raise error
    limits.require_within((last - first) // step, limits.NODES, f"numbers in the range at {place}", "Shorten it.")
    return np.arange(first, last + 1, step)


def _joined_rows(card: Card, count: int, spare: int) -> Indices:
    """An element may go on in the next line, and a beam may have `spare` nodes that only orient it."""
    rows: list[list[str]] = []
    for place, fields in card.lines():
        if not rows or len(rows[-1]) > count:
            rows.append([])
        rows[-1] += fields
        if len(rows[-1]) > count + 1 + spare or not all(re.fullmatch("[0-9]{1,9}", text) for text in fields):
            raise InputError(f"{place}: a {card.option('TYPE')} element is its number and {count} node numbers.")
    if rows and len(rows[-1]) <= count:
        raise InputError(f"{place}: the last {card.option('TYPE')} element is incomplete: it needs {count} nodes.")
    return np.array([row[: count + 1] for row in rows], dtype=np.int64).ravel()
