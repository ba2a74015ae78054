"""Reader of Salome's MED files. meshio's drops the file's own node and element numbers."""

import io
from typing import Any

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Indices
from stofem.errors import InputError, listed
from stofem.fem.mesh.build import Cells, Listing
from stofem.readers.files import decode_names

_KINDS = {"PO1": "vertex", "SE2": "line", "SE3": "line3", "TR3": "triangle", "TR6": "triangle6"}
_KINDS |= {"QU4": "quad", "QU8": "quad8", "QU9": "quad9"}
_SOLIDS = ("TE4", "T10", "HE8", "H20", "H27", "PE6", "P15", "P18", "PY5", "P13", "POE")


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
    limits.require_within(group[key].size, 9 * limits.ELEMENTS, "numbers in one array", "Use a coarser mesh.")
    return group[key][()]


def _listing(file: Any) -> Listing:
    mesh = file["ENS_MAA"][name := _only(file["ENS_MAA"], "meshes")]
    dimension = int(mesh.attrs["ESP"])
    mesh = mesh if "NOE" in mesh else mesh[_only(mesh, "time steps")]
    points = np.pad(_array(mesh["NOE"], "COO").reshape(dimension, -1).T, ((0, 0), (0, 3 - dimension)))
    families, counted = _families(mesh["FAS"] if "FAS" in mesh else file["FAS"][name] if "FAS" in file else {}), 0

    def numbers_and_families(group: Any, count: int, first: int) -> tuple[Indices, Indices]:
        numbers = _array(group, "NUM") if "NUM" in group else first + np.arange(count)
        return numbers.astype(np.int64), _array(group, "FAM") if "FAM" in group else np.zeros(count, dtype=int)

    node_numbers, family = numbers_and_families(mesh["NOE"], len(points), 1)
    listing = Listing(points, node_numbers)
    for tag in np.unique(family):
        own = node_numbers[family == tag]
        listing.cells.extend([Cells("vertex", own[:, None], own, families[tag])] if families.get(tag) else [])
    for code, group in mesh["MAI"].items():
        if code not in _KINDS:
            kind = "this is a solid mesh" if code in _SOLIDS else f"elements of type {code} are not supported"
            raise InputError(f"{kind}, and stofem analyses plane triangles and quadrilaterals. Mesh it in 2D.")
        nodes = node_numbers[_array(group, "NOD").reshape(int(code[2]), -1).T - 1]
        numbers, family = numbers_and_families(group, len(nodes), counted + 1)
        counted += len(nodes)
        for tag in np.unique(family):
            listing.cells.append(
                Cells(_KINDS[code], nodes[family == tag], numbers[family == tag], families.get(tag, ()))
            )
    return listing


def _families(stored: Any) -> dict[int, tuple[str, ...]]:
    """The groups that each family's members belong to."""
    found = {}
    for family in (own for kind in ("ELEME", "NOEUD") if kind in stored for own in stored[kind].values()):
        names = np.frombuffer(_array(family["GRO"], "NOM").tobytes(), "S80") if "GRO" in family else ()
        found[int(family.attrs["NUM"])] = tuple(decode_names(name.split(b"\0")[0]).strip() for name in names)
    return found
