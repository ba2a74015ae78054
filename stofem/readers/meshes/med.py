"""Reader of Salome's MED files. meshio's drops the file's own node and element numbers."""

import io
from typing import Any

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Indices
from stofem.errors import InputError, listed
from stofem.fem.mesh.build import Cells, Listing
from stofem.readers.files import decode_names

# The digit of a code is the element's count of nodes.
_KINDS = {
    "PO1": "vertex",
    "SE2": "line",
    "SE3": "line3",
    "TR3": "triangle",
    "TR6": "triangle6",
    "QU4": "quad",
    "QU8": "quad8",
    "QU9": "quad9",
}
_SOLIDS = ("TE4", "T10", "HE8", "H20", "H27", "PE6", "P15", "P18", "PY5", "P13", "POE")
_MOST_NODES_OF_AN_ELEMENT = 9
_GROUP_NAME = "S80"  # a fixed width of 80 bytes


def read_med(data: bytes) -> Listing:
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _listing(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError, OverflowError):
        raise InputError("this is not a MED mesh, or it is damaged. Export it from Salome again.") from None


def _only(group: Any, what: str) -> str:
    if len(group) != 1:
        raise InputError(f"the file has {len(group)} {what} ({listed(group)}). Export just the one that you mean.")
    return next(iter(group))


def _array(group: Any, key: str) -> Any:
    most = _MOST_NODES_OF_AN_ELEMENT * limits.ELEMENTS
    limits.require_within(group[key].size, most, "numbers in one array", "Use a coarser mesh.")
    return group[key][()]


def _listing(file: Any) -> Listing:
    name = _only(file["ENS_MAA"], "meshes")
    mesh = file["ENS_MAA"][name]
    dimension = int(mesh.attrs["ESP"])
    if "NOE" not in mesh:
        mesh = mesh[_only(mesh, "time steps")]
    coordinates = _array(mesh["NOE"], "COO").reshape(dimension, -1).T
    points = np.pad(coordinates, ((0, 0), (0, 3 - dimension)))
    groups_of_family = _groups_of_families(_stored_families(file, mesh, name))

    node_numbers, node_families = _numbers_and_families(mesh["NOE"], len(points), first=1)
    listing = Listing(points, node_numbers)
    for family in np.unique(node_families):
        if groups_of_family.get(family):
            members = node_numbers[node_families == family]
            listing.cells.append(Cells("vertex", members[:, None], members, groups_of_family[family]))

    elements_read = 0
    for code, block in mesh["MAI"].items():
        kind = _kind(code)
        nodes = node_numbers[_array(block, "NOD").reshape(int(code[2]), -1).T - 1]
        numbers, families = _numbers_and_families(block, len(nodes), first=elements_read + 1)
        elements_read += len(nodes)
        for family in np.unique(families):
            is_member = families == family
            listing.cells.append(Cells(kind, nodes[is_member], numbers[is_member], groups_of_family.get(family, ())))
    return listing


def _kind(code: str) -> str:
    if code in _KINDS:
        return _KINDS[code]
    cure = "and stofem analyses plane triangles and quadrilaterals. Mesh it in 2D."
    if code in _SOLIDS:
        raise InputError(f"this is a solid mesh, {cure}")
    raise InputError(f"elements of type {code} are not supported, {cure}")


def _numbers_and_families(block: Any, count: int, first: int) -> tuple[Indices, Indices]:
    """(count,) each, of nodes or elements. Those that the file does not number are counted from `first`."""
    if "NUM" in block:
        numbers = _array(block, "NUM")
    else:
        numbers = first + np.arange(count)
    if "FAM" in block:
        families = _array(block, "FAM")
    else:
        families = np.zeros(count, dtype=int)
    return numbers.astype(np.int64), families


def _stored_families(file: Any, mesh: Any, name: str) -> Any:
    """They may lie inside the mesh or beside it."""
    if "FAS" in mesh:
        return mesh["FAS"]
    if "FAS" in file:
        return file["FAS"][name]
    return {}


def _groups_of_families(stored: Any) -> dict[int, tuple[str, ...]]:
    """The groups that each family's members belong to."""
    groups = {}
    for entity in ("ELEME", "NOEUD"):
        if entity in stored:
            for family in stored[entity].values():
                groups[int(family.attrs["NUM"])] = _group_names(family)
    return groups


def _group_names(family: Any) -> tuple[str, ...]:
    if "GRO" not in family:
        return ()
    names = np.frombuffer(_array(family["GRO"], "NOM").tobytes(), _GROUP_NAME)
    return tuple(decode_names(name.split(b"\0")[0]).strip() for name in names)
