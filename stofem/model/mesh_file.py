"""Reads a mesh file with the reader for its format."""

from pathlib import Path

from stofem.errors import InputError, located
from stofem.fem.cells import Listing, build_mesh
from stofem.fem.mesh import Mesh
from stofem.model.gmsh import read_gmsh
from stofem.model.text import read_bytes


def read_listing(path: Path) -> Listing:
    with located(path):
        data = read_bytes(path)
        if path.suffix.lower() != ".msh":
            raise InputError("only Gmsh meshes (.msh) are read. Open the file in Gmsh and export it in format 4.1.")
        return read_gmsh(data)


def read_mesh(path: Path) -> Mesh:
    listing = read_listing(path)
    with located(path):
        return build_mesh(listing)
