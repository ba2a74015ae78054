"""Reads a mesh file with the reader for its format."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stofem import size_limits as limits
from stofem.errors import InputError, located
from stofem.fem.mesh.build import DIMENSIONS, Listing, build_mesh
from stofem.fem.mesh.mesh import Mesh
from stofem.readers.files import read_bytes
from stofem.readers.meshes.abaqus import read_abaqus
from stofem.readers.meshes.gmsh import read_gmsh
from stofem.readers.meshes.med import read_med
from stofem.readers.meshes.vtk import read_vtk

_Reader = Callable[[Path, bytes], Listing]  # of a file's path and its contents

_READERS: dict[tuple[str, ...], _Reader] = {
    (".msh",): lambda _, data: read_gmsh(data),
    (".inp",): read_abaqus,
    (".med", ".rmed"): lambda _, data: read_med(data),
    (".vtu", ".vtk", ".xdmf", ".xmf"): read_vtk,
}
_NASTRAN_SUFFIXES = (".bdf", ".nas", ".dat", ".fem", ".blk")


def _read(path: Path, data: bytes) -> Listing:
    suffix = path.suffix.lower()
    for suffixes, reader in _READERS.items():
        if suffix in suffixes:
            return reader(path, data)
    cure = "Export the mesh as Gmsh .msh, Abaqus .inp, Salome .med, .vtu, .vtk or .xdmf."
    if suffix in _NASTRAN_SUFFIXES:
        raise InputError(f"Nastran's format is not read. {cure}")
    raise InputError(f'files that end in "{suffix}" are not read. {cure}')


def read_listing(path: Path, unit: float = 1.0) -> Listing:
    """`unit` is the length of one unit of the file's coordinates."""
    with located(path):
        listing = _read(path, read_bytes(path))
        elements = sum(len(cells.nodes) for cells in listing.cells if DIMENSIONS[cells.kind] == 2)
        limits.require_within(elements, limits.ELEMENTS, "elements", "Use a coarser mesh.")
    if unit == 1:
        return listing
    return replace(listing, points=listing.points * unit)


def read_mesh(path: Path, unit: float = 1.0) -> Mesh:
    listing = read_listing(path, unit)
    with located(path):
        return build_mesh(listing)
