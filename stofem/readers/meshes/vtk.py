"""Reader of VTU, VTK and XDMF meshes, whose groups are arrays of whole numbers on their cells or points."""

import json
import re
import subprocess
import sys
import tempfile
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
_PIXEL, _MOST_TAGS = 8, 500
_MAIN_TAGS = ("gmsh:physical", "MaterialIDs", "CellEntityIds", "cell_tags")
_NUMBERS = {
    "cells": ("element", "GlobalElementId", "GlobalCellIds"),
    "points": ("node", "GlobalNodeId", "GlobalPointIds"),
}


def _arrays(path: Path, size: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        stored = Path(folder, "mesh.npz")
        command = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("vtk_child.py")),
            str(path.absolute()),
            str(stored),
        ]
        try:
            child = subprocess.run(command, capture_output=True, timeout=60 + size / 1e6, stdin=subprocess.DEVNULL)
        except subprocess.TimeoutExpired:
            raise InputError("the file could not be read in a reasonable time. Export the mesh again.") from None
        if child.returncode:
            reason = (child.stderr.decode(errors="replace").strip().splitlines() or ["the reader crashed"])[-1][:200]
            raise InputError(f"this is not one readable mesh ({reason}). Export it again, as a single grid.")
        with np.load(stored) as arrays:
            return dict(arrays)


def read_vtk(path: Path, data: bytes) -> Listing:
    size = len(data)
    for name in set(re.findall(rb">\s*([^<>:\n]+\.(?:h5|hdf5?)):", data) if path.suffix.lower().endswith("mf") else ()):
        with located(companion := path.parent / name.decode(errors="replace")):
            size += len(read_bytes(companion))
    arrays = _arrays(path, size)
    words, points, starts, types = json.loads(str(arrays["words"])), arrays["points"], arrays["starts"], arrays["types"]
    tags: dict[str, dict[str, Indices]] = {"cells": {}, "points": {}}
    numbers = {"cells": np.arange(len(types)), "points": np.arange(len(points))}  # from zero, as ParaView shows them
    for index, (where, name, is_integer) in enumerate(words["tags"]):
        values = np.clip(arrays[f"arr_{index}"], -1e9, 1e9).astype(np.int64)
        if len(values) != len(numbers[where]):
            raise InputError(f'the array "{name}" does not match the mesh. Export it again.')
        if name in _NUMBERS[where] and values.min(initial=0) >= 0 and len(np.unique(values)) == len(values):
            numbers[where] = values
        elif len(np.unique(values)) <= _MOST_TAGS and not name.startswith(("vtk", "gmsh:geom", "gmsh:dim")):
            tags[where] |= {name: values} if is_integer or np.ptp(values) else {}
    if len(arrays["nodes"]) != starts[-1] or ((arrays["nodes"] < 0) | (arrays["nodes"] >= len(points))).any():
        raise InputError("a cell uses a point that the file does not define. Export it again.")
    listing = Listing(points.astype(float), numbers["points"])
    main = next((name for name in _MAIN_TAGS if name in tags["cells"]), None)
    main = main or (next(iter(tags["cells"])) if len(tags["cells"]) == 1 else None)
    named = {tuple(own): name for name, own in words["names"].items()}
    signatures = np.column_stack([types, np.diff(starts), *tags["cells"].values()])
    order = np.lexsort(signatures.T)
    for cells in (
        np.split(order, np.flatnonzero(np.diff(signatures[order], axis=0).any(axis=1)) + 1) if len(order) else ()
    ):
        number, count, *values = signatures[cells[0]].tolist()
        kind, groups = _kind(number, count), []
        for name, value in zip(tags["cells"], values):
            groups.append(named.get((value, DIMENSIONS[kind]), str(value)) if name == main else f"{name}={value}")
            listing.aliases[f"{name}={value}".casefold()] = groups[-1]
        nodes = arrays["nodes"][starts[cells, None] + ([0, 1, 3, 2] if number == _PIXEL else np.arange(count))]
        listing.cells.append(Cells(kind, numbers["points"][nodes], numbers["cells"][cells], tuple(groups)))
    for name, own in tags["points"].items():
        listing.node_sets.update(
            {f"{name}={value}": numbers["points"][own == value] for value in np.unique(own) if value}
        )
    return listing


def _kind(number: int, count: int) -> str:
    if number in _SOLIDS:
        raise InputError("this is a solid mesh, and stofem analyses plane structures. Mesh a section of it in 2D.")
    if (number, count) not in _KINDS:
        raise InputError(
            f"VTK's cell type {number} with {count} points is not supported. Use triangles or quadrilaterals."
        )
    return _KINDS[number, count]
