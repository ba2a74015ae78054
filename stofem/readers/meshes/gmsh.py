"""Reader of Gmsh's formats 2.2 and 4.1, text and binary.

meshio's reader drops the file's element numbers, and loses groups that overlap or share a name.
"""

import re
from collections.abc import Iterator
from itertools import groupby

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
_Names = dict[tuple[int, int], str]


class _Numbers:
    """The numbers of one section, read in turn."""

    def __init__(self, section: str, data: bytes, binary: bool) -> None:
        self.section, self.data, self.binary, self.position = section, data, binary, 0
        if not binary:
            try:
                self.values = np.array(data.split(), dtype=float)
            except ValueError:
                raise self.damaged("holds something that is not a number") from None

    def damaged(self, fault: str) -> InputError:
        return InputError(f"the section ${self.section} {fault}. Export the mesh again.")

    def take(self, dtype: str | np.dtype, count: int) -> Floats:
        width = np.dtype(dtype).itemsize if self.binary else 1
        start, self.position = self.position, self.position + width * count
        if count < 0 or self.position > len(self.data if self.binary else self.values):
            raise self.damaged("is incomplete: it ends before its counts say it should")
        return np.frombuffer(self.data, dtype, count, start) if self.binary else self.values[start : self.position]

    def whole(self, values: Floats) -> Indices:
        if not self.binary and not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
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
        if not (match := re.match(rb"\s*(\d{1,15})\r?\n", self.data)):
            raise self.damaged("has no count")
        self.position = match.end()
        return int(match[1])

    def finish(self) -> None:
        if self.data[self.position :].strip() if self.binary else self.position < len(self.values):
            raise self.damaged("holds more than its counts say")


def read_gmsh(data: bytes) -> Listing:
    if marked_encoding(data):
        data = decode(data).encode()
    sections = _sections(data)
    header = sections.get("MeshFormat", b"").split()
    if len(header) < 3:
        raise InputError("this is not a Gmsh mesh: it has no $MeshFormat. Export it from Gmsh in format 4.1 or 2.2.")
    version, binary = header[0].decode("latin-1"), header[1] == b"1"
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"version {version} of Gmsh's format is not read. Export the mesh in format 4.1 or 2.2.")
    if binary and (header[2] != b"8" or header[3:] != [b"\1\0\0\0"]):
        raise InputError("this binary mesh is damaged or from another kind of computer. Export it as text.")
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned. Export it in one piece.")
    is_parametric = version != "4.1" and "Nodes" not in sections and "ParametricNodes" in sections
    node_section = "ParametricNodes" if is_parametric else "Nodes"
    for required in (node_section, "Elements"):
        if required not in sections:
            raise InputError(f"the file is incomplete: it has no ${required}. Mesh the geometry and export it again.")
    names = _names(sections.get("PhysicalNames", b""))
    nodes, elements = (_Numbers(name, sections[name], binary) for name in (node_section, "Elements"))
    if version == "4.1":
        groups = _entities(_Numbers("Entities", sections["Entities"], binary), names) if "Entities" in sections else {}
        listing = Listing(*_nodes_41(nodes), list(_elements_41(elements, groups)))
    else:
        read_nodes = _parametric_nodes_22 if is_parametric else _nodes_22
        listing = Listing(*read_nodes(nodes), list(_elements_22(elements, names)))
    nodes.finish()
    elements.finish()
    return listing


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    opening, position = re.compile(rb"\$(\w+)[ \t]*(?:\r\n|\n|\r|\Z)"), 0
    while match := opening.search(data, position):
        name = match[1].decode()
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"the file is cut short: it ends inside ${name}. Export the mesh again.")
        if name in sections and name in ("Nodes", "ParametricNodes", "Elements"):
            raise InputError(f"the file has two ${name} sections. Merge the meshes in Gmsh and export one.")
        sections[name], position = data[match.end() : end], end + len(name) + 4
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


def _entities(numbers: _Numbers, names: _Names) -> dict[tuple[int, int], tuple[str, ...]]:
    groups = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            (tag,) = numbers.ints(1)
            numbers.take("<f8", 6 if dimension else 3)
            groups[dimension, tag] = _group_names(names, dimension, numbers.ints(numbers.size()))
            if dimension:
                numbers.ints(numbers.size())
    numbers.finish()
    return groups


def _nodes_41(numbers: _Numbers) -> tuple[Floats, Indices]:
    points, tags = [np.empty((0, 3))], [np.empty(0, dtype=np.int64)]
    for _ in range(numbers.sizes(4)[0]):
        dimension, _, parametric = numbers.ints(3)
        if not 0 <= dimension <= 3:
            raise numbers.damaged("is damaged")
        count, width = numbers.size(), 3 + (dimension if parametric else 0)
        tags.append(numbers.sizes(count))
        points.append(numbers.take("<f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(points), np.concatenate(tags)


def _elements_41(numbers: _Numbers, groups: dict[tuple[int, int], tuple[str, ...]]) -> Iterator[Cells]:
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
    points, tags = [], []
    for _ in range(numbers.count_line()):
        tags += numbers.ints(1)
        points.append(numbers.take("<f8", 3))
        dimension, _ = numbers.ints(2)
        if not 0 <= dimension <= 3:
            raise numbers.damaged("is damaged")
        numbers.take("<f8", dimension if dimension < 3 else 0)
    return np.array(points).reshape(-1, 3), np.array(tags, dtype=np.int64)


def _elements_22(numbers: _Numbers, names: _Names) -> Iterator[Cells]:
    count = numbers.count_line()
    length = (len(numbers.data) - numbers.position) // 4 if numbers.binary else len(numbers.values) - 1
    values, position = numbers.ints(length), 0
    rows: list[tuple[int, int, list[int]]] = []  # type, physical tag, then the number and the nodes
    while len(rows) < count and position + 3 <= length:
        # A binary header serves a run of elements; in text each element has its own, after its number.
        if numbers.binary:
            type_number, run, tags = values[position : position + 3]
            position += 3
        else:
            values[position + 2], type_number, tags, run = values[position], *values[position + 1 : position + 3], 1
            position += 2
        width = 1 + tags + _cell_type(type_number)[2]
        if tags < 0 or position + run * width > length:
            break
        for _ in range(run):
            row, position = values[position : position + width], position + width
            rows.append((type_number, row[1] if tags else 0, row[:1] + row[1 + tags :]))
    if len(rows) != count or position != length:
        raise numbers.damaged("is incomplete, or does not match its count")
    for (type_number, tag), alike in groupby(sorted(rows, key=lambda row: row[:2]), key=lambda row: row[:2]):
        kind, dimension, _ = _TYPES[type_number]
        table = np.array([row[2] for row in alike], dtype=np.int64)
        yield Cells(kind, table[:, 1:], table[:, 0], _group_names(names, dimension, [tag]))
