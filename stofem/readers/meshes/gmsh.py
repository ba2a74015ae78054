"""Reader of Gmsh's formats 2.2 and 4.1, text and binary.

meshio's reader drops the file's element numbers, and loses groups that overlap or share a name.
"""

import re
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import InputError
from stofem.fem.mesh.build import Cells, Listing
from stofem.readers.files import decode, decode_names, marked_encoding

# Gmsh's type number: name, dimension, nodes.
_TYPES = {
    15: ("vertex", 0, 1),
    1: ("line", 1, 2),
    8: ("line3", 1, 3),
    2: ("triangle", 2, 3),
    9: ("triangle6", 2, 6),
    3: ("quad", 2, 4),
    16: ("quad8", 2, 8),
    10: ("quad9", 2, 9),
}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19}
_LARGEST_EXACT_INTEGER = 2**53  # in a float
_INT_BYTES = 4

_Names = dict[tuple[int, int], str]  # of physical groups, by dimension and tag
_Groups = dict[tuple[int, int], tuple[str, ...]]  # those that an entity is in, by its dimension and tag


class _Numbers:
    """The numbers of one section, read in turn."""

    def __init__(self, section: str, data: bytes, binary: bool) -> None:
        self.section = section
        self.data = data
        self.binary = binary
        self.position = 0  # counts bytes in a binary file, and numbers in text
        if not binary:
            try:
                self.values = np.array(data.split(), dtype=float)
            except ValueError:
                raise self.damaged("holds something that is not a number") from None

    def damaged(self, fault: str) -> InputError:
        return InputError(f"the section ${self.section} {fault}. Export the mesh again.")

    def take(self, dtype: str | np.dtype, count: int) -> Floats:
        """(count,) numbers. `dtype` is how a binary file stores each."""
        start = self.position
        if self.binary:
            self._advance(np.dtype(dtype).itemsize * count, len(self.data))
            return np.frombuffer(self.data, dtype, count, start)
        self._advance(count, len(self.values))
        return self.values[start : self.position]

    def _advance(self, distance: int, end: int) -> None:
        self.position += distance
        if distance < 0 or self.position > end:
            raise self.damaged("is incomplete: it ends before its counts say it should")

    def remaining_ints(self) -> list[int]:
        if self.binary:
            return self.ints((len(self.data) - self.position) // _INT_BYTES)
        return self.ints(len(self.values) - self.position)

    def whole(self, values: Floats) -> Indices:
        if not self.binary and not ((np.abs(values) < _LARGEST_EXACT_INTEGER) & (values == np.round(values))).all():
            raise self.damaged("has a fraction where a whole number belongs")
        return values.astype(np.int64)

    def ints(self, count: int) -> list[int]:
        return self.whole(self.take("<i4", count)).tolist()

    def sizes(self, count: int) -> Indices:
        return self.whole(self.take("<i8", count))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def count_line(self) -> int:
        """The count that opens a section of format 2.2, which is text even in a binary file."""
        if not self.binary:
            return self.size()
        match = re.match(rb"\s*(\d{1,15})\r?\n", self.data)
        if not match:
            raise self.damaged("has no count")
        self.position = match.end()
        return int(match[1])

    def finish(self) -> None:
        if self.binary:
            has_more = bool(self.data[self.position :].strip())
        else:
            has_more = self.position < len(self.values)
        if has_more:
            raise self.damaged("holds more than its counts say")


def read_gmsh(data: bytes) -> Listing:
    if marked_encoding(data):
        data = decode(data).encode()
    sections = _sections(data)
    version, binary = _format(sections)
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned. Export it in one piece.")
    node_section = "Nodes"
    read_nodes_22 = _nodes_22
    if version != "4.1" and "Nodes" not in sections and "ParametricNodes" in sections:
        node_section = "ParametricNodes"
        read_nodes_22 = _parametric_nodes_22
    for required in (node_section, "Elements"):
        if required not in sections:
            raise InputError(f"the file is incomplete: it has no ${required}. Mesh the geometry and export it again.")
    names = _names(sections.get("PhysicalNames", b""))
    nodes = _Numbers(node_section, sections[node_section], binary)
    elements = _Numbers("Elements", sections["Elements"], binary)
    if version == "4.1":
        groups: _Groups = {}
        if "Entities" in sections:
            groups = _entities(_Numbers("Entities", sections["Entities"], binary), names)
        listing = Listing(*_nodes_41(nodes), list(_elements_41(elements, groups)))
    else:
        listing = Listing(*read_nodes_22(nodes), list(_elements_22(elements, names)))
    nodes.finish()
    elements.finish()
    return listing


def _format(sections: dict[str, bytes]) -> tuple[str, bool]:
    """The version, and whether the file is binary."""
    header = sections.get("MeshFormat", b"").split()
    if len(header) < 3:
        raise InputError("this is not a Gmsh mesh: it has no $MeshFormat. Export it from Gmsh in format 4.1 or 2.2.")
    version = header[0].decode("latin-1")
    binary = header[1] == b"1"
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"version {version} of Gmsh's format is not read. Export the mesh in format 4.1 or 2.2.")
    # The size of a word, and then the integer 1, which shows the byte order.
    if binary and (header[2] != b"8" or header[3:] != [b"\1\0\0\0"]):
        raise InputError("this binary mesh is damaged or from another kind of computer. Export it as text.")
    return version, binary


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    opening = re.compile(rb"\$(\w+)[ \t]*(?:\r\n|\n|\r|\Z)")
    position = 0
    while match := opening.search(data, position):
        name = match[1].decode()
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"the file is cut short: it ends inside ${name}. Export the mesh again.")
        if name in sections and name in ("Nodes", "ParametricNodes", "Elements"):
            raise InputError(f"the file has two ${name} sections. Merge the meshes in Gmsh and export one.")
        sections[name] = data[match.end() : end]
        position = end + len(f"$End{name}")
    return sections


def _names(section: bytes) -> _Names:
    text = decode_names(section)
    return {(int(dim), int(tag)): name for dim, tag, name in re.findall(r'(\d)\s+(\d+)\s+"([^\r\n]+)"', text)}


def _group_names(names: _Names, dimension: int, tags: list[int]) -> tuple[str, ...]:
    return tuple(names.get((dimension, abs(tag)), str(abs(tag))) for tag in tags if tag)


def _cell_type(number: int) -> tuple[str, int, int]:
    if number in _SOLIDS:
        raise InputError("this is a solid mesh, and stofem analyses plane structures. Mesh a section of it in 2D.")
    if number not in _TYPES:
        raise InputError(f"Gmsh's element type {number} is not supported. Mesh with elements of order 1 or 2.")
    return _TYPES[number]


def _entities(numbers: _Numbers, names: _Names) -> _Groups:
    groups = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            (tag,) = numbers.ints(1)
            numbers.take("<f8", 3)  # a point, or the first corner of a bounding box
            if dimension:
                numbers.take("<f8", 3)
            physical_tags = numbers.ints(numbers.size())
            groups[dimension, tag] = _group_names(names, dimension, physical_tags)
            if dimension:
                numbers.ints(numbers.size())  # the entities that bound it
    numbers.finish()
    return groups


def _nodes_41(numbers: _Numbers) -> tuple[Floats, Indices]:
    """Points (nodes, 3), and their numbers (nodes,)."""
    points = [np.empty((0, 3))]
    tags = [np.empty(0, dtype=np.int64)]
    for _ in range(numbers.sizes(4)[0]):
        dimension, _, parametric = numbers.ints(3)
        if not 0 <= dimension <= 3:
            raise numbers.damaged("is damaged")
        count = numbers.size()
        width = 3
        if parametric:
            width += dimension
        tags.append(numbers.sizes(count))
        points.append(numbers.take("<f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(points), np.concatenate(tags)


def _elements_41(numbers: _Numbers, groups: _Groups) -> Iterator[Cells]:
    for _ in range(numbers.sizes(4)[0]):
        dimension, entity, type_number = numbers.ints(3)
        kind, _, nodes = _cell_type(type_number)
        table = numbers.sizes(numbers.size() * (nodes + 1)).reshape(-1, nodes + 1)
        yield Cells(kind, table[:, 1:], table[:, 0], groups.get((dimension, entity), ()))


def _nodes_22(numbers: _Numbers) -> tuple[Floats, Indices]:
    count = numbers.count_line()
    if numbers.binary:
        table = numbers.take(np.dtype([("tag", "<i4"), ("point", "<f8", 3)]), count)
        return np.array(table["point"]), table["tag"].astype(np.int64)
    table = numbers.take("<f8", 4 * count).reshape(count, 4)
    return table[:, 1:], numbers.whole(table[:, 0])


def _parametric_nodes_22(numbers: _Numbers) -> tuple[Floats, Indices]:
    """Each node is followed by its entity's dimension and tag, then by u on a curve, or u and v on a surface."""
    points = []
    tags = []
    for _ in range(numbers.count_line()):
        tags += numbers.ints(1)
        points.append(numbers.take("<f8", 3))
        dimension, _ = numbers.ints(2)
        if not 0 <= dimension <= 3:
            raise numbers.damaged("is damaged")
        if dimension < 3:
            numbers.take("<f8", dimension)
    return np.array(points).reshape(-1, 3), np.array(tags, dtype=np.int64)


def _element_rows_22(numbers: _Numbers) -> list[tuple[int, int, list[int]]]:
    """Each element's type, its physical tag, and its number followed by its nodes."""
    count = numbers.count_line()
    values = numbers.remaining_ints()
    length = len(values)
    position = 0
    rows: list[tuple[int, int, list[int]]] = []
    while len(rows) < count and position + 3 <= length:
        if numbers.binary:  # one header serves a run of elements
            type_number, run, tag_count = values[position : position + 3]
            position += 3
        else:  # the number comes before the header, so move it to where a binary file has it
            element, type_number, tag_count = values[position : position + 3]
            run = 1
            position += 2
            values[position] = element
        _, _, node_count = _cell_type(type_number)
        width = 1 + tag_count + node_count
        if tag_count < 0 or position + run * width > length:
            break
        for _ in range(run):
            row = values[position : position + width]
            position += width
            physical_tag = row[1] if tag_count else 0
            rows.append((type_number, physical_tag, row[:1] + row[1 + tag_count :]))
    if len(rows) != count or position != length:
        raise numbers.damaged("is incomplete, or does not match its count")
    return rows


def _elements_22(numbers: _Numbers, names: _Names) -> Iterator[Cells]:
    type_and_tag = itemgetter(0, 1)
    rows = sorted(_element_rows_22(numbers), key=type_and_tag)
    for (type_number, tag), block in groupby(rows, key=type_and_tag):
        kind, dimension, _ = _TYPES[type_number]
        table = np.array([row[2] for row in block], dtype=np.int64)
        yield Cells(kind, table[:, 1:], table[:, 0], _group_names(names, dimension, [tag]))
