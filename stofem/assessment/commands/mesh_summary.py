"""What `stofem mesh` says and draws of a mesh file, or of a model's blocks."""

from pathlib import Path
from typing import Any

import numpy as np

from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.kind import Refinable
from stofem.coupling.structure_kinds import kind_of
from stofem.errors import AnalysisWarning, InputError, located
from stofem.fem.frame.line_mesh import LineMesh, build_lines
from stofem.fem.mesh.build import DIMENSIONS, build_mesh
from stofem.fem.mesh.mesh import Mesh
from stofem.model.load import load
from stofem.output.store.file_system import cure_for, require_usable_name
from stofem.readers.meshes.registry import read_listing
from stofem.results import plain


def _mesh(path: Path) -> Mesh | LineMesh:
    if path.suffix.lower() == ".toml":
        model = load(path)
        with located(path):
            kind = kind_of(model)
            if not isinstance(kind, Refinable):
                raise InputError("this is no plane model, so it has no mesh. Give a mesh file, or use stofem check.")
            return kind.mesh(model, SymbolTable(model, {}), None, model.analysis.refine)
    listing = read_listing(path)
    with located(path):
        only_lines = max((DIMENSIONS[cells.kind] for cells in listing.cells if len(cells.nodes)), default=0) == 1
        return build_lines(listing) if only_lines else build_mesh(listing)


def describe_mesh(path: Path, picture: Path | None = None) -> dict[str, Any]:
    mesh = _mesh(path)
    is_plane, warnings = isinstance(mesh, Mesh), list(mesh.warnings)
    if not is_plane:
        message = "The mesh has lines but no surfaces, so it suits a frame. For a plane model, mesh it in 2D, and in"
        warnings.append(AnalysisWarning("lines-only", f"{message} Gmsh put every surface in a Physical Surface."))
    if picture:
        warnings += _draw(mesh, picture)
    return plain(
        {
            "nodes": len(mesh.points),
            "elements": len(mesh.element_numbers),
            "types": {b.kind.name: len(b.nodes) for b in mesh.blocks}
            if isinstance(mesh, Mesh)
            else {"line": len(mesh.ends)},
            "area": mesh.areas.sum() if isinstance(mesh, Mesh) else 0.0,
            "bounds": [mesh.points.min(axis=0), mesh.points.max(axis=0)],
            "groups": {
                name: {
                    "nodes": len(own.nodes),
                    "edges": len(own.edges if is_plane else own.elements),
                    "elements": len(own.elements),
                }
                for name, own in mesh.groups.items()
            },
            "warnings": warnings,
        }
    )


def _draw(mesh: Mesh | LineMesh, picture: Path) -> list[AnalysisWarning]:
    from stofem.output.figures.group_picture import MOST_GROUPS, GroupDrawing, group_figure

    require_usable_name(Path(picture))
    groups, points = [], mesh.points
    ends = mesh.edges.nodes[:, :2] if isinstance(mesh, Mesh) else mesh.ends
    for name, own in list(mesh.groups.items())[:MOST_GROUPS]:
        if isinstance(mesh, Mesh):
            chosen = np.isin(np.arange(mesh.element_count), own.region)
            polygons = [each for b in mesh.blocks for each in points[b.nodes[chosen[b.elements], : b.kind.corners]]]
            lines = ends[own.edges]
        else:
            polygons, lines = [], ends[own.elements]
        loose = np.setdiff1d(own.nodes, mesh.edges.nodes[own.edges] if isinstance(mesh, Mesh) else lines)
        groups.append(GroupDrawing(name, points[loose[:0] if polygons else loose], points[lines], polygons))
    try:
        group_figure(points[ends[mesh.edges.neighbour < 0] if isinstance(mesh, Mesh) else ends], groups).savefig(
            picture
        )
    except PermissionError as error:
        raise InputError(f"cannot save {picture}: {error.strerror}. {cure_for(error)}.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot save {picture}: {error}. Give a name that ends in .png, in a folder that exists."
        ) from None
    return [AnalysisWarning("no-picture", f"Only the first {MOST_GROUPS} groups are drawn.")] * (
        len(mesh.groups) > MOST_GROUPS
    )
