"""Reader of VTU, VTK and XDMF meshes, whose groups are arrays of whole numbers on their cells or points."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Indices
from stofem.errors import InputError, located
from stofem.fem.mesh.build import DIMENSIONS, Cells, Listing
from stofem.readers.files import read_bytes

# VTK's type number and the count of nodes.
_KINDS = {(1, 1): "vertex", (2, 1): "vertex", (3, 2): "line", (4, 2): "line", (21, 3): "line3", (68, 3): "line3"}
_KINDS |= {(number, 3): "triangle" for number in (5, 7, 69)} | {(number, 4): "quad" for number in (7, 8, 9, 70)}
_KINDS |= {(22, 6): "triangle6", (69, 6): "triangle6", (23, 8): "quad8", (28, 9): "quad9", (70, 9): "quad9"}
_SOLIDS = {*range(10, 17), *range(24, 28), 29, 31, 32, 33, 42, *range(71, 75)}
_PIXEL = 8  # VTK's type of rectangle, whose corners go row by row
_PIXEL_CORNERS = [0, 1, 3, 2]
_MOST_TAGS = 500  # an array with more distinct values holds results, not groups
_LARGEST_TAG = 1e9  # so that any value converts to an integer
# The reader is taken to hang if it needs longer than this to start and to read.
_START_SECONDS = 60
_SLOWEST_BYTES_PER_SECOND = 1e6
# The arrays whose values name groups as they are, with no "array=" before them.
_MAIN_TAGS = ("gmsh:physical", "MaterialIDs", "CellEntityIds", "cell_tags")
# The arrays that hold the mesh's own numbers.
_NUMBERS = {
    "cells": ("element", "GlobalElementId", "GlobalCellIds"),
    "points": ("node", "GlobalNodeId", "GlobalPointIds"),
}


def read_vtk(path: Path, data: bytes) -> Listing:
    arrays = _arrays(path, len(data) + _companion_bytes(path, data))
    words = json.loads(str(arrays["words"]))
    numbers, tags = _numbers_and_tags(arrays, words["tags"])
    points = arrays["points"]
    nodes = arrays["nodes"]
    if len(nodes) != arrays["starts"][-1] or ((nodes < 0) | (nodes >= len(points))).any():
        raise InputError("a cell uses a point that the file does not define. Export it again.")
    listing = Listing(points.astype(float), numbers["points"])
    group_names = {tuple(tag_and_dimension): name for name, tag_and_dimension in words["names"].items()}
    _add_cells(listing, arrays, numbers, tags["cells"], group_names)
    for name, values in tags["points"].items():
        for value in np.unique(values):
            if value:
                listing.node_sets[f"{name}={value}"] = numbers["points"][values == value]
    return listing


def _companion_bytes(path: Path, data: bytes) -> int:
    """Of the HDF5 files that an XDMF file names. Reading them also checks them, and records their hashes."""
    if not path.suffix.lower().endswith("mf"):
        return 0
    size = 0
    for name in set(re.findall(rb">\s*([^<>:\n]+\.(?:h5|hdf5?)):", data)):
        companion = path.parent / name.decode(errors="replace")
        with located(companion):
            size += len(read_bytes(companion))
    return size


def _arrays(path: Path, size: int) -> dict[str, Any]:
    """What vtk_child.py makes of a mesh of `size` bytes."""
    script = Path(__file__).with_name("vtk_child.py")
    timeout = _START_SECONDS + size / _SLOWEST_BYTES_PER_SECOND
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        stored = Path(folder, "mesh.npz")
        command = [sys.executable, "-P", str(script), str(path.absolute()), str(stored)]
        try:
            child = subprocess.run(command, capture_output=True, timeout=timeout, stdin=subprocess.DEVNULL)
        except subprocess.TimeoutExpired:
            raise InputError("the file could not be read in a reasonable time. Export the mesh again.") from None
        if child.returncode:
            complaints = child.stderr.decode(errors="replace").strip().splitlines() or ["the reader crashed"]
            raise InputError(
                f"this is not one readable mesh ({complaints[-1][:200]}). Export it again, as a single grid."
            )
        with np.load(stored) as arrays:
            return dict(arrays)


def _numbers_and_tags(
    arrays: dict[str, Any], described: list[tuple[str, str, bool]]
) -> tuple[dict[str, Indices], dict[str, dict[str, Indices]]]:
    """For "cells" and for "points": their numbers, and by name the arrays that sort them into groups."""
    # From zero, as ParaView shows them.
    numbers = {"cells": np.arange(len(arrays["types"])), "points": np.arange(len(arrays["points"]))}
    tags: dict[str, dict[str, Indices]] = {"cells": {}, "points": {}}
    for index, (where, name, is_integer) in enumerate(described):
        values = np.clip(arrays[f"arr_{index}"], -_LARGEST_TAG, _LARGEST_TAG).astype(np.int64)
        if len(values) != len(numbers[where]):
            raise InputError(f'the array "{name}" does not match the mesh. Export it again.')
        distinct = len(np.unique(values))
        is_bookkeeping = name.startswith(("vtk", "gmsh:geom", "gmsh:dim"))
        if name in _NUMBERS[where] and values.min(initial=0) >= 0 and distinct == len(values):
            numbers[where] = values
        elif distinct <= _MOST_TAGS and not is_bookkeeping and (is_integer or np.ptp(values)):
            tags[where][name] = values
    return numbers, tags


def _main_tag(tags: dict[str, Indices]) -> str | None:
    for name in _MAIN_TAGS:
        if name in tags:
            return name
    if len(tags) == 1:
        return next(iter(tags))
    return None


def _equal_rows(table: Indices) -> Iterator[Indices]:
    """The indices of each set of rows that are equal."""
    order = np.lexsort(table.T)
    if len(order):
        is_last = np.diff(table[order], axis=0).any(axis=1)
        yield from np.split(order, np.flatnonzero(is_last) + 1)


def _add_cells(
    listing: Listing,
    arrays: dict[str, Any],
    numbers: dict[str, Indices],
    tags: dict[str, Indices],
    group_names: dict[tuple[int, ...], str],
) -> None:
    """One block for each combination of type and tags. `group_names` are by tag and dimension, as Gmsh has them."""
    starts = arrays["starts"]
    main_tag = _main_tag(tags)
    signatures = np.column_stack([arrays["types"], np.diff(starts), *tags.values()])
    for cells in _equal_rows(signatures):
        type_number, node_count, *values = signatures[cells[0]].tolist()
        kind = _kind(type_number, node_count)
        groups = []
        for name, value in zip(tags, values):
            group = f"{name}={value}"
            if name == main_tag:
                group = group_names.get((value, DIMENSIONS[kind]), str(value))
            groups.append(group)
            listing.aliases[f"{name}={value}".casefold()] = group
        node_order = np.arange(node_count)
        if type_number == _PIXEL:
            node_order = node_order[_PIXEL_CORNERS]
        nodes = arrays["nodes"][starts[cells, None] + node_order]
        listing.cells.append(Cells(kind, numbers["points"][nodes], numbers["cells"][cells], tuple(groups)))


def _kind(number: int, count: int) -> str:
    if number in _SOLIDS:
        raise InputError("this is a solid mesh, and stofem analyses plane structures. Mesh a section of it in 2D.")
    if (number, count) not in _KINDS:
        raise InputError(
            f"VTK's cell type {number} with {count} points is not supported. Use triangles or quadrilaterals."
        )
    return _KINDS[number, count]
