"""The nodes, elements, sets and surfaces that a deck defines in one part, one instance or its top level."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.errors import InputError, suggestion
from stofem.fem.mesh.mesh import INSTANCE_STRIDE
from stofem.readers.meshes.abaqus_cards import Card
from stofem.readers.meshes.abaqus_keywords import completions

PLANE = re.compile(r"(?:CPS|CPE|M3D|STRI|S)([34689])(?:R|I|H|M|RH|IH|MH|RS|R5|5)?")
_LINES = {2: r"(?:B[23][13]|T[23]D2)[HR]?", 3: r"(?:B[23]2|T[23]D3)[HR]?"}
_KINDS = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_NO_STIFFNESS = ("MASS", "ROTARYI")


@dataclass(frozen=True, eq=False)
class ElementBlock:
    type: str
    kind: str
    numbers: Indices
    nodes: Indices
    is_curve: bool = False  # Gmsh writes the curves of its geometry as trusses, in sets called Line1, Line2, ...


@dataclass
class NamedSet:
    """Numbers of another instance carry its offset."""

    name: str
    members: list[Indices] = field(default_factory=list)
    is_internal: bool = False

    @property
    def numbers(self) -> Indices:
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *self.members]))


def _kind(card: Card) -> tuple[str, int]:
    name = card.option("TYPE").upper()
    if match := PLANE.fullmatch(name):
        return _KINDS[int(match[1])], int(match[1])
    for count, pattern in _LINES.items():
        if re.fullmatch(pattern, name):
            return ("line" if count == 2 else "line3"), count
    if name in _NO_STIFFNESS:
        return "vertex", 1
    if "3D" in name[:5] and name.startswith(("C3D", "DC3D", "SC")):
        raise InputError(
            f"{card.place}: {name} is a solid element, and stofem analyses plane structures. Mesh it in 2D."
        )
    kind = "an axisymmetric element" if "AX" in name else "an element"
    raise InputError(f"{card.place}: {name[:20]} is {kind} that stofem does not have. Use CPS, CPE, B21 or T2D2 types.")


class Part:
    def __init__(
        self, instance_named: Callable[[str], "tuple[int, Part] | None"], count: Callable[[str, int], None]
    ) -> None:
        """`instance_named` gives an instance's offset and contents; `count` keeps the deck within its limits."""
        self.nodes: list[tuple[Indices, Floats]] = []
        self.blocks: list[ElementBlock] = []
        self.sets: dict[str, dict[str, NamedSet]] = {"NSET": {}, "ELSET": {}}
        self.faces: dict[str, list[tuple[Indices, str, str]]] = {}  # a surface's elements, their face, and the place
        self.node_surfaces: dict[str, list[Indices]] = {}
        self._instance_named, self._count = instance_named, count

    def copy(self) -> "Part":
        other = Part(self._instance_named, self._count)
        other.nodes, other.blocks = list(self.nodes), list(self.blocks)
        other.faces, other.node_surfaces = dict(self.faces), dict(self.node_surfaces)
        other.sets = {
            kind: {key: NamedSet(s.name, list(s.members), s.is_internal) for key, s in own.items()}
            for kind, own in self.sets.items()
        }
        self._count("nodes", sum(len(numbers) for numbers, _ in self.nodes))
        self._count("elements", sum(len(block.numbers) for block in self.blocks))
        self._count("members", sum(len(m) for own in self.sets.values() for s in own.values() for m in s.members))
        return other

    def _add_to(self, kind: str, card: Card, numbers: Indices) -> None:
        if name := card.options.get(kind):
            self._count("members", len(numbers))
            own = self.sets[kind].setdefault(name.upper(), NamedSet(name, is_internal="INTERNAL" in card.options))
            own.members.append(numbers)

    def read_nodes(self, card: Card) -> None:
        table, system = card.table(4), card.options.get("SYSTEM", "R").upper()
        numbers, points = table[:, 0].astype(np.int64) if (np.abs(table[:, 0]) < 1e10).all() else None, table[:, 1:]
        if numbers is None or (numbers != table[:, 0]).any() or (numbers < 0).any() or system not in ("R", "C"):
            raise InputError(f"{card.place}: node numbers must be whole, and SYSTEM must be R or C.")
        if system == "C":
            angle = np.radians(points[:, 1])
            points = np.column_stack([points[:, 0] * np.cos(angle), points[:, 0] * np.sin(angle), points[:, 2]])
        self._count("nodes", len(numbers))
        self.nodes.append((numbers, points))
        self._add_to("NSET", card, numbers)

    def read_elements(self, card: Card) -> None:
        (kind, count), numbers = _kind(card), card.whole_numbers()
        lines = sum(len(re.findall(r"[0-9][^\n]*", text)) for *_, text in card.parts)
        if numbers is None or len(numbers) != lines * (count + 1):
            numbers = _joined_rows(card, count, 1 if kind.startswith("line") else 0)
        table = numbers.reshape(-1, count + 1)
        self._count("elements", len(table))
        nodes = table[:, [1, 3, 2]] if kind == "line3" else table[:, 1:]
        element_type = card.option("TYPE").upper()
        is_curve = element_type.startswith("T3D") and bool(re.fullmatch(r"Line\d+", card.options.get("ELSET", "")))
        self.blocks.append(ElementBlock(element_type, kind, table[:, 0], nodes, is_curve))
        self._add_to("ELSET", card, table[:, 0])

    def _members(self, kind: str, place: str, word: str, instance: str | None) -> Indices:
        """A number or the name of a set, either of which may be prefixed by its instance."""
        offset, part = 0, self
        if instance is None and word.upper() not in self.sets[kind] and self._instance_named(word.partition(".")[0]):
            instance, _, word = word.partition(".")
        if instance is not None:
            if not (found := self._instance_named(instance)):
                raise InputError(f'{place}: there is no instance "{instance}".')
            offset, part = found
        if re.fullmatch("[0-9]{1,9}", word):
            return np.array([offset + int(word)])
        if word.upper() not in part.sets[kind]:
            hint = suggestion(word, (own.name for own in part.sets[kind].values()))
            raise InputError(f'{place}: no {kind} "{word[:80]}" is defined before this line. {hint}')
        self._count("members", sum(map(len, part.sets[kind][word.upper()].members)))
        return offset + part.sets[kind][word.upper()].numbers

    def read_set(self, card: Card) -> None:
        kind, instance = card.keyword, card.options.get("INSTANCE")
        card.option(kind)
        offset = self._members(kind, card.place, "0", instance)[0]
        self._add_to(kind, card, np.empty(0, dtype=np.int64))
        if kind == "NSET" and "ELSET" in card.options:
            self._add_to(
                kind, card, self._nodes_of(self._members("ELSET", card.place, card.options["ELSET"], instance))
            )
        if "GENERATE" in card.options:
            for place, fields in card.lines():
                usable = 2 <= len(fields) <= 3 and all(re.fullmatch("[0-9]{1,15}", each) for each in fields)
                first, last, step = (*map(int, fields), 1)[:3] if usable else (1, 0, 0)
                if not (first <= last < INSTANCE_STRIDE and step):
                    raise InputError(f"{place}: a range is its first number, its last and a step above zero.")
                limits.require_within(
                    (last - first) // step, limits.NODES, f"numbers in the range at {place}", "Shorten it."
                )
                self._add_to(kind, card, offset + np.arange(first, last + 1, step))
        elif (numbers := card.whole_numbers()) is not None:
            self._add_to(kind, card, offset + numbers)
        else:
            for place, fields in card.lines():
                for word in filter(None, fields):
                    self._add_to(kind, card, self._members(kind, place, word, instance))

    def _nodes_of(self, elements: Indices) -> Indices:
        found = [np.empty(0, dtype=np.int64)]
        for offset in np.unique(elements // INSTANCE_STRIDE) * INSTANCE_STRIDE:
            part = (self._instance_named(f"#{offset}") or (0, self))[1]
            found += [offset + b.nodes[np.isin(offset + b.numbers, elements)].ravel() for b in part.blocks]
        return np.concatenate(found)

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
                self.faces.setdefault(name, []).append((members, "".join(fields[1:2]).upper(), place))
        return True


def _joined_rows(card: Card, count: int, spare: int) -> Indices:
    """An element may go on in the next line, and a beam may have `spare` nodes that only orient it."""
    rows: list[list[str]] = []
    for place, fields in card.lines():
        rows += [[]] if not rows or len(rows[-1]) > count else []
        rows[-1] += fields
        if len(rows[-1]) > count + 1 + spare or not all(re.fullmatch("[0-9]{1,9}", each) for each in fields):
            raise InputError(f"{place}: a {card.option('TYPE')} element is its number and {count} node numbers.")
    if rows and len(rows[-1]) <= count:
        raise InputError(f"{place}: the last {card.option('TYPE')} element is incomplete: it needs {count} nodes.")
    return np.array([row[: count + 1] for row in rows], dtype=np.int64).ravel()
