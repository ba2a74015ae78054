"""Script that copies a VTK or XDMF mesh into plain arrays: `vtk_child.py MESH ARRAYS.npz`.

It is a process of its own because a damaged file can crash or hang these libraries.
"""

import json
import sys
from typing import Any, NamedTuple

import numpy as np

_MOST_MEMORY_BYTES = 2**33  # a damaged count must not exhaust the machine


class Grid(NamedTuple):
    """Arrays by name."""

    mesh: dict[str, Any]  # points (points, 3), types (cells,), nodes of all cells in a row, starts (cells + 1,)
    on_cells: dict[str, Any]
    on_points: dict[str, Any]
    fields: dict[str, Any]


def _unstructured_grid(path: str) -> Any:
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    reader: Any
    if path.lower().endswith(".vtu"):
        reader = vtkXMLUnstructuredGridReader()
    else:
        reader = vtkDataSetReader()
    reader.SetFileName(path)
    if isinstance(reader, vtkDataSetReader):
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    reader.Update()
    if complaints.GetOutput().strip():  # VTK goes on with whatever it could read
        raise ValueError(complaints.GetOutput().strip().splitlines()[-1].rpartition("): ")[2])
    grid = reader.GetOutput()
    if grid.IsA("vtkUnstructuredGrid"):
        return grid
    converter = vtkAppendFilter()
    converter.AddInputData(grid)
    converter.Update()
    return converter.GetOutput()


def _by_vtk(path: str) -> Grid:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def named(data: Any) -> dict[str, Any]:
        arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
        return {array.GetName(): vtk_to_numpy(array) for array in arrays if array is not None and array.GetName()}

    grid = _unstructured_grid(path)
    cells = grid.GetCells()
    mesh = {
        "points": vtk_to_numpy(grid.GetPoints().GetData()),
        "nodes": vtk_to_numpy(cells.GetConnectivityArray()),
        "starts": vtk_to_numpy(cells.GetOffsetsArray()),
        "types": np.array([grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())]),
    }
    return Grid(mesh, named(grid.GetCellData()), named(grid.GetPointData()), named(grid.GetFieldData()))


def _by_meshio(path: str) -> Grid:
    import meshio
    from meshio._vtk_common import meshio_to_vtk_type

    grid = meshio.xdmf.read(path)
    node_counts = np.concatenate([np.full(len(block), block.data.shape[1]) for block in grid.cells])
    mesh = {
        "points": grid.points,
        "nodes": np.concatenate([block.data.ravel() for block in grid.cells]),
        "starts": np.append(0, np.cumsum(node_counts)),
        "types": np.concatenate([np.full(len(block), meshio_to_vtk_type[block.type]) for block in grid.cells]),
    }
    on_cells = {name: np.concatenate(blocks) for name, blocks in grid.cell_data.items()}
    return Grid(mesh, on_cells, grid.point_data, grid.field_data)


def _may_be_tags(where: str, array: Any) -> bool:
    """Whether it has one whole number for each cell or point. Those of cells may be stored as floats."""
    if len(array) != array.size:
        return False
    return array.dtype.kind in "iub" or (where == "cells" and (array == np.round(array)).all())


def main(path: str, stored: str) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    if path.lower().endswith(("xdmf", "xmf")):
        grid = _by_meshio(path)
    else:
        grid = _by_vtk(path)
    tags = []
    described = []
    for where, arrays in (("cells", grid.on_cells), ("points", grid.on_points)):
        for name, array in arrays.items():
            if _may_be_tags(where, array):
                tags.append(np.ravel(array))
                described.append((where, name, array.dtype.kind != "f"))
    group_names = {}
    for name, array in grid.fields.items():
        if array.size == 2 and array.dtype.kind in "iu":  # a tag and a dimension, as meshio keeps Gmsh's names
            group_names[name] = np.ravel(array).tolist()
    np.savez(stored, *tags, words=json.dumps({"tags": described, "names": group_names}), **grid.mesh)


if __name__ == "__main__":
    main(*sys.argv[1:])
