"""Reader of the mesh in an Abaqus or CalculiX deck: its parts, placed instances, sets and surfaces."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning, InputError, listed, suggestion
from stofem.fem.mesh.build import Cells, Listing
from stofem.fem.mesh.mesh import INSTANCE_STRIDE
from stofem.readers.meshes.abaqus_cards import Card, Deck
from stofem.readers.meshes.abaqus_keywords import CHANGES_THE_MESH, FRAMING
from stofem.readers.meshes.abaqus_parts import PLANE, ElementBlock, Part

_LIMITS = {"nodes": limits.NODES, "elements": limits.ELEMENTS, "members": limits.SET_MEMBERS}


class _Assembly:
    def __init__(self, cards: list[Card]) -> None:
        self.counts, self.unused = Counter[str](), dict[str, str]()
        self.top = current = Part(self._instance, self._count)
        self.parts: dict[str, Part] = {}
        self.instances: dict[str, tuple[str, int, Part, Card]] = {}  # with its name as written, and its offset
        for card in cards:
            if card.keyword in ("PART", "INSTANCE"):
                if current is not self.top:
                    raise InputError(f"{card.place}: the part or instance before this has no *End line.")
                current = self._opened(card)
            elif card.keyword in ("ENDPART", "ENDINSTANCE"):
                current = self.top
            else:
                self._read(card, current)
        if current is not self.top:
            raise InputError("the file is cut short: it ends inside a part or an instance. Export it again.")
        if self.parts and not self.instances:
            raise InputError("the deck has parts, but no *Instance places any. Write it from the assembly or the job.")

    def _count(self, what: str, more: int) -> None:
        self.counts[what] += more
        limits.require_within(
            self.counts[what], 2 * _LIMITS[what], f"{what} in the deck's parts and sets", "Use fewer."
        )

    def _instance(self, name: str) -> tuple[int, Part] | None:
        """By its name, or by # and its offset."""
        by_offset = (own for own in self.instances.values() if f"#{own[1]}" == name) if name[:1] == "#" else iter(())
        found = self.instances.get(name.upper()) or next(by_offset, None)
        return found[1:3] if found else None

    def _opened(self, card: Card) -> Part:
        name = card.option("NAME")
        if name.upper() in (self.parts if card.keyword == "PART" else self.instances):
            raise InputError(f'{card.place}: "{name}" is defined twice. Rename one.')
        if card.keyword == "PART":
            return self.parts.setdefault(name.upper(), Part(lambda _: None, self._count))
        if (part := card.option("PART")).upper() not in self.parts:
            raise InputError(f'{card.place}: there is no part "{part}". {suggestion(part, self.parts)}')
        own = self.parts[part.upper()].copy()
        self.instances[name.upper()] = (name, (len(self.instances) + 1) * INSTANCE_STRIDE, own, card)
        return own

    def _read(self, card: Card, part: Part) -> None:
        if card.keyword in CHANGES_THE_MESH or (card.keyword == "SYSTEM" and card.parts):
            raise InputError(
                f"{card.place}: {card.written} makes or moves nodes and elements, and is not read. Export the mesh "
                "with every node written out in global coordinates."
            )
        if card.keyword == "NODE":
            part.read_nodes(card)
        elif card.keyword == "ELEMENT":
            part.read_elements(card)
        elif card.keyword in ("NSET", "ELSET"):
            part.read_set(card)
        elif card.keyword not in FRAMING and not (card.keyword == "SURFACE" and part.read_surface(card)):
            self.unused.setdefault(card.keyword, card.written)


def _placed(points: Floats, card: Card) -> Floats:
    """Moved by the first line of an instance's data, then turned about the axis in the second."""
    rows = card.table(7)
    points = points + rows[0, :3] if len(rows) else points
    if len(rows) < 2 or not rows[1, 6]:
        return points
    from scipy.spatial.transform import Rotation

    start, axis = rows[1, :3], rows[1, 3:6] - rows[1, :3]
    if not np.linalg.norm(axis):
        raise InputError(f"{card.place}: the instance's axis of rotation has no length.")
    return start + Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1, 6], degrees=True).apply(points - start)


def _edge_labels(element_type: str, corners: int) -> dict[str, int]:
    """The side that each label names.

    The edges of a shell or a membrane are E1 to E4 in Abaqus. CalculiX counts its two faces first, and has S3 to S6.
    """
    if element_type.startswith("CP"):
        return {f"S{side + 1}": side for side in range(corners)}
    return {label: side for side in range(corners) for label in (f"E{side + 1}", f"S{side + 3}")}


class _Faces:
    def __init__(self, blocks: list[ElementBlock]) -> None:
        self.blocks = [block for block in blocks if PLANE.fullmatch(block.type) and len(block.numbers)]
        self.orders = [np.argsort(block.numbers) for block in self.blocks]
        self.ranked = [block.numbers[order] for block, order in zip(self.blocks, self.orders)]

    def ends(self, elements: Indices, face: str, place: str) -> Indices:
        """(sides, 2) node numbers. With no face named, the sides that only one element has."""
        found = [np.empty((0, 2), dtype=np.int64)]
        for block, order, ranked in zip(self.blocks, self.orders, self.ranked):
            at = np.minimum(np.searchsorted(ranked, elements), len(ranked) - 1)
            nodes = block.nodes[order[at[ranked[at] == elements]]]
            if not len(nodes):
                continue
            corners = 3 if "tri" in block.kind else 4
            labels = _edge_labels(block.type, corners)
            if face and face not in labels:
                raise InputError(
                    f"{place}: {face[:20]} is no edge of a {block.type} element, so the surface is no curve."
                )
            chosen = [labels[face]] if face else range(corners)
            found += [nodes[:, [side, (side + 1) % corners]] for side in chosen]
        sides = np.concatenate(found)
        if face:
            return sides
        every = [
            b.nodes[:, [k, (k + 1) % n]] for b in self.blocks for n in [3 if "tri" in b.kind else 4] for k in range(n)
        ]
        every.append(sides)
        _, side, counts = np.unique(
            np.sort(np.concatenate(every), axis=1), axis=0, return_inverse=True, return_counts=True
        )
        return sides[counts[side[len(side) - len(sides) :]] == 2]


def read_abaqus(path: Path, data: bytes) -> Listing:
    deck = _Assembly(Deck(path, data).cards)
    symbol_tables = [("", 0, deck.top, None), *deck.instances.values()]
    nodes = [
        (o + numbers, _placed(at, card) if card else at)
        for _, o, part, card in symbol_tables
        for numbers, at in part.nodes
    ]
    blocks = [
        ElementBlock(b.type, b.kind, o + b.numbers, o + b.nodes) for _, o, part, _ in symbol_tables for b in part.blocks
    ]
    if not nodes or not blocks:
        raise InputError("this is no mesh of Abaqus or CalculiX: it needs *Node and *Element cards.")
    numbers = np.sort(np.concatenate([block.numbers for block in blocks]))
    if (twice := numbers[1:][np.diff(numbers) == 0]).size:
        raise InputError(f"element {twice[0] % INSTANCE_STRIDE} is defined twice. Renumber the elements.")
    listing = Listing(np.vstack([at for _, at in nodes]), np.concatenate([numbers for numbers, _ in nodes]))
    listing.cells.extend(Cells(b.kind, b.nodes, b.numbers) for b in blocks if b.kind != "vertex")
    listing.instances.extend(name for name, *_ in deck.instances.values())
    faces, spellings = _Faces(blocks), dict[str, str]()
    for instance, offset, part, _ in symbol_tables:
        taken = set(spellings) if len(symbol_tables) == 2 else None

        def shown(name: str, instance: str = instance, taken: set[str] | None = taken) -> str:
            """A part's set goes by its own name if there is one instance, and the assembly has none of that name."""
            full = f"{instance}.{name}" if instance else name
            own = name if taken is not None and name.upper() not in taken else full
            listing.aliases[full.casefold()] = listing.aliases[own.casefold()] = spellings.setdefault(own.upper(), own)
            return spellings[own.upper()]

        _add_groups(listing, part, offset, shown, faces, deck.unused)
    listing.warnings.extend(_warnings(deck, {block.type for block in blocks}))
    has_sections = any(keyword.endswith("SECTION") for keyword in deck.unused)
    for _, _, part, _ in symbol_tables:
        listing.element_types.update(block.type for block in part.blocks if has_sections or not block.is_curve)
    return listing


def _add_groups(
    listing: Listing, part: Part, offset: int, shown: Callable[[str], str], faces: _Faces, unused: dict[str, str]
) -> None:
    for own in part.sets["ELSET"].values():
        if not (
            own.is_internal and re.fullmatch(r"_.*_(S[1-6]|E[1-4]|SPOS|SNEG)(_\d+)?", own.name)
        ):  # a surface's helper
            listing.element_sets[shown(own.name)] = offset + own.numbers
    node_sets = [(own.name, own.members) for own in part.sets["NSET"].values()] + list(part.node_surfaces.items())
    for name, members in node_sets:
        earlier = listing.node_sets.get(shown(name), np.empty(0, dtype=np.int64))
        listing.node_sets[shown(name)] = np.union1d(earlier, offset + np.concatenate([earlier[:0], *members]))
    for name, rows in part.faces.items():
        try:
            ends = np.concatenate([faces.ends(offset + elements, face, place) for elements, face, place in rows])
        except InputError as error:
            unused[f"SURFACE {name}"] = f"*Surface {name} ({str(error).rstrip('.')})"
            continue
        if len(ends):
            listing.cells.append(Cells("line", ends, np.zeros(len(ends), dtype=np.int64), (shown(name),)))


def _warnings(deck: _Assembly, types: set[str]) -> list[AnalysisWarning]:
    warnings, unused = (
        [],
        [*deck.unused.values(), *(f"{name} elements" for name in sorted(types & {"MASS", "ROTARYI"}))],
    )
    if unused:
        message = (
            f"Only the mesh and its sets are taken from the deck. These were not used: {listed(unused, 40)}. "
            "Materials, supports and loads come from the model file, and nothing ties or constrains nodes."
        )
        warnings.append(AnalysisWarning("unused-cards", message))
    if changed := sorted(name for name in types if PLANE.fullmatch(name) and not re.fullmatch(r"CP[SE]\d", name)):
        message = (
            f"{listed(changed)} elements are analysed as stofem's own plane elements on the same nodes: fully "
            "integrated, not reduced, hybrid or enriched, and with no bending out of the plane. A coarse mesh of "
            "linear elements is then stiffer, so check it with stofem mesh-study."
        )
        warnings.append(AnalysisWarning("element-substituted", message))
    return warnings
