"""Reader of the mesh in an Abaqus or CalculiX deck: its parts, placed instances, sets and surfaces."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning, InputError, listed, suggestion
from stofem.fem.mesh.build import Cells, Listing
from stofem.fem.mesh.mesh import INSTANCE_STRIDE
from stofem.readers.meshes.abaqus_cards import Card, Deck
from stofem.readers.meshes.abaqus_keywords import CHANGES_THE_MESH, FRAMING
from stofem.readers.meshes.abaqus_parts import NO_STIFFNESS, PLANE, ElementBlock, Part

_LIMITS = {"nodes": limits.NODES, "elements": limits.ELEMENTS, "members": limits.SET_MEMBERS}
_SURFACE_HELPER = re.compile(r"_.*_(S[1-6]|E[1-4]|SPOS|SNEG)(_\d+)?")  # the internal sets that make up a surface


class _Instance(NamedTuple):
    """A placed copy of a part. The deck's top level counts as one with no name and no card."""

    name: str  # as written
    offset: int  # added to its numbers, to keep them apart from those of the others
    part: Part
    card: Card | None


class _Assembly:
    def __init__(self, cards: list[Card]) -> None:
        self.counts = Counter[str]()
        self.unused: dict[str, str] = {}  # the keywords that were skipped, each as written
        self.top = Part(self._instance, self._count)
        self.parts: dict[str, Part] = {}
        self.instances: dict[str, _Instance] = {}
        current = self.top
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
        most = 2 * _LIMITS[what]  # a part counts once itself, and once more as its instance
        limits.require_within(self.counts[what], most, f"{what} in the deck's parts and sets", "Use fewer.")

    def _instance(self, name: str) -> tuple[int, Part] | None:
        """The offset and the contents of an instance, by its name, or by # and its offset."""
        if instance := self.instances.get(name.upper()):
            return instance.offset, instance.part
        if name.startswith("#"):
            for instance in self.instances.values():
                if name == f"#{instance.offset}":
                    return instance.offset, instance.part
        return None

    def _opened(self, card: Card) -> Part:
        """What the cards after a *Part or an *Instance add to."""
        name = card.option("NAME")
        is_part = card.keyword == "PART"
        if (is_part and name.upper() in self.parts) or (not is_part and name.upper() in self.instances):
            raise InputError(f'{card.place}: "{name}" is defined twice. Rename one.')
        if is_part:
            return self.parts.setdefault(name.upper(), Part(lambda _: None, self._count))
        part_name = card.option("PART")
        if part_name.upper() not in self.parts:
            raise InputError(f'{card.place}: there is no part "{part_name}". {suggestion(part_name, self.parts)}')
        part = self.parts[part_name.upper()].copy()
        offset = (len(self.instances) + 1) * INSTANCE_STRIDE
        self.instances[name.upper()] = _Instance(name, offset, part, card)
        return part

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


def _placed(points: Floats, card: Card | None) -> Floats:
    """(nodes, 3), moved by the first line of an instance's data, then turned about the axis in the second."""
    if card is None:
        return points
    rows = card.table(7)  # the second: two points on the axis, and the angle in degrees
    if len(rows):
        points = points + rows[0, :3]
    if len(rows) < 2 or not rows[1, 6]:
        return points
    from scipy.spatial.transform import Rotation

    start = rows[1, :3]
    axis = rows[1, 3:6] - start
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


def _corner_count(block: ElementBlock) -> int:
    if "tri" in block.kind:
        return 3
    return 4


def _side_ends(nodes: Indices, side: int, corners: int) -> Indices:
    """(elements, 2), from their nodes."""
    return nodes[:, [side, (side + 1) % corners]]


class _Faces:
    """Finds the sides of plane elements that a surface names."""

    def __init__(self, blocks: list[ElementBlock]) -> None:
        self.blocks = [block for block in blocks if PLANE.fullmatch(block.type) and len(block.numbers)]
        self.orders = [np.argsort(block.numbers) for block in self.blocks]
        self.sorted_numbers = [block.numbers[order] for block, order in zip(self.blocks, self.orders)]

    def ends(self, elements: Indices, face: str, place: str) -> Indices:
        """(sides, 2) node numbers. With no face named, the sides that only one element has."""
        sides = [np.empty((0, 2), dtype=np.int64)]
        for block, order, numbers in zip(self.blocks, self.orders, self.sorted_numbers):
            positions = np.minimum(np.searchsorted(numbers, elements), len(numbers) - 1)
            is_in_block = numbers[positions] == elements
            nodes = block.nodes[order[positions[is_in_block]]]
            if not len(nodes):
                continue
            corners = _corner_count(block)
            labels = _edge_labels(block.type, corners)
            if not face:
                sides += [_side_ends(nodes, side, corners) for side in range(corners)]
            elif face in labels:
                sides.append(_side_ends(nodes, labels[face], corners))
            else:
                raise InputError(
                    f"{place}: {face[:20]} is no edge of a {block.type} element, so the surface is no curve."
                )
        if face:
            return np.concatenate(sides)
        return self._on_boundary(np.concatenate(sides))

    def _on_boundary(self, sides: Indices) -> Indices:
        all_sides = []
        for block in self.blocks:
            corners = _corner_count(block)
            all_sides += [_side_ends(block.nodes, side, corners) for side in range(corners)]
        undirected = np.sort(np.concatenate([*all_sides, sides]), axis=1)
        _, inverse, counts = np.unique(undirected, axis=0, return_inverse=True, return_counts=True)
        occurrences = counts[inverse[len(inverse) - len(sides) :]]
        return sides[occurrences == 2]  # once in the mesh, and once in `sides`


def read_abaqus(path: Path, data: bytes) -> Listing:
    assembly = _Assembly(Deck(path, data).cards)
    instances = [_Instance("", 0, assembly.top, None), *assembly.instances.values()]
    node_numbers = []
    points = []
    blocks = []
    for _, offset, part, card in instances:
        for numbers, local_points in part.nodes:
            node_numbers.append(offset + numbers)
            points.append(_placed(local_points, card))
        for block in part.blocks:
            blocks.append(ElementBlock(block.type, block.kind, offset + block.numbers, offset + block.nodes))
    if not points or not blocks:
        raise InputError("this is no mesh of Abaqus or CalculiX: it needs *Node and *Element cards.")
    _require_distinct_elements(blocks)

    listing = Listing(np.vstack(points), np.concatenate(node_numbers))
    listing.cells.extend(Cells(block.kind, block.nodes, block.numbers) for block in blocks if block.kind != "vertex")
    listing.instances.extend(instance.name for instance in assembly.instances.values())
    faces = _Faces(blocks)
    spellings: dict[str, str] = {}
    for instance in instances:
        taken = None
        if len(assembly.instances) == 1:
            taken = set(spellings)
        group_name = partial(_group_name, listing, spellings, instance.name, taken)
        _add_groups(listing, instance, group_name, faces, assembly.unused)
    listing.warnings.extend(_warnings(assembly, {block.type for block in blocks}))
    has_sections = any(keyword.endswith("SECTION") for keyword in assembly.unused)
    for instance in instances:
        listing.element_types.update(block.type for block in instance.part.blocks if has_sections or not block.is_curve)
    return listing


def _require_distinct_elements(blocks: list[ElementBlock]) -> None:
    numbers = np.sort(np.concatenate([block.numbers for block in blocks]))
    repeated = numbers[1:][np.diff(numbers) == 0]
    if repeated.size:
        raise InputError(f"element {repeated[0] % INSTANCE_STRIDE} is defined twice. Renumber the elements.")


def _group_name(listing: Listing, spellings: dict[str, str], instance: str, taken: set[str] | None, name: str) -> str:
    """What a set is called in the mesh. Its other names become aliases, and `spellings` keeps the first letter case.

    A part's set goes by its own name if there is one instance, and the assembly has none of that name. `taken` has the
    assembly's names in capitals, and is None unless there is one instance.
    """
    full_name = name
    if instance:
        full_name = f"{instance}.{name}"
    short_name = full_name
    if taken is not None and name.upper() not in taken:
        short_name = name
    spelling = spellings.setdefault(short_name.upper(), short_name)
    listing.aliases[full_name.casefold()] = spelling
    listing.aliases[short_name.casefold()] = spelling
    return spelling


def _add_groups(
    listing: Listing, instance: _Instance, group_name: Callable[[str], str], faces: _Faces, unused: dict[str, str]
) -> None:
    """The instance's sets and surfaces. A surface that is no curve is added to `unused`."""
    _, offset, part, _ = instance
    for element_set in part.sets["ELSET"].values():
        if not (element_set.is_internal and _SURFACE_HELPER.fullmatch(element_set.name)):
            listing.element_sets[group_name(element_set.name)] = offset + element_set.numbers
    node_sets = [(node_set.name, node_set.members) for node_set in part.sets["NSET"].values()]
    no_nodes = np.empty(0, dtype=np.int64)
    for name, members in [*node_sets, *part.node_surfaces.items()]:
        group = group_name(name)
        nodes = offset + np.concatenate([no_nodes, *members])
        listing.node_sets[group] = np.union1d(listing.node_sets.get(group, no_nodes), nodes)
    for name, lines in part.faces.items():
        try:
            ends = np.concatenate([faces.ends(offset + line.elements, line.face, line.place) for line in lines])
        except InputError as error:
            unused[f"SURFACE {name}"] = f"*Surface {name} ({str(error).rstrip('.')})"
            continue
        if len(ends):
            listing.cells.append(Cells("line", ends, np.zeros(len(ends), dtype=np.int64), (group_name(name),)))


def _warnings(assembly: _Assembly, types: set[str]) -> list[AnalysisWarning]:
    warnings = []
    unused = list(assembly.unused.values())
    unused += [f"{name} elements" for name in sorted(types.intersection(NO_STIFFNESS))]
    if unused:
        message = (
            f"Only the mesh and its sets are taken from the deck. These were not used: {listed(unused, 40)}. "
            "Materials, supports and loads come from the model file, and nothing ties or constrains nodes."
        )
        warnings.append(AnalysisWarning("unused-cards", message))
    substituted = sorted(name for name in types if PLANE.fullmatch(name) and not re.fullmatch(r"CP[SE]\d", name))
    if substituted:
        message = (
            f"{listed(substituted)} elements are analysed as stofem's own plane elements on the same nodes: fully "
            "integrated, not reduced, hybrid or enriched, and with no bending out of the plane. A coarse mesh of "
            "linear elements is then stiffer, so check it with stofem mesh-study."
        )
        warnings.append(AnalysisWarning("element-substituted", message))
    return warnings
