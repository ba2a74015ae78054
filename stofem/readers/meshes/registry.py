"""Reads a mesh file with the reader for its format."""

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

_NASTRAN = (".bdf", ".nas", ".dat", ".fem", ".blk")


def _read(path: Path, data: bytes) -> Listing:
    suffix = path.suffix.lower()
    if suffix == ".msh":
        return read_gmsh(data)
    if suffix == ".inp":
        return read_abaqus(path, data)
    if suffix in (".med", ".rmed"):
        return read_med(data)
    if suffix in (".vtu", ".vtk", ".xdmf", ".xmf"):
        return read_vtk(path, data)
    name = "Nastran's format is" if suffix in _NASTRAN else f'files that end in "{suffix}" are'
    raise InputError(f"{name} not read. Export the mesh as Gmsh .msh, Abaqus .inp, Salome .med, .vtu, .vtk or .xdmf.")


def read_listing(path: Path, unit: float = 1.0) -> Listing:
    """`unit` is the length of one unit of the file's coordinates."""
    with located(path):
        listing = _read(path, read_bytes(path))
        elements = sum(len(cells.nodes) for cells in listing.cells if DIMENSIONS[cells.kind] == 2)
        limits.require_within(elements, limits.ELEMENTS, "elements", "Use a coarser mesh.")
    return listing if unit == 1 else replace(listing, points=listing.points * unit)


def read_mesh(path: Path, unit: float = 1.0) -> Mesh:
    listing = read_listing(path, unit)
    with located(path):
        return build_mesh(listing)
