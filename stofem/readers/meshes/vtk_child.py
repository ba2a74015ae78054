"""Script that copies a VTK or XDMF mesh into plain arrays: `vtk_child.py MESH ARRAYS.npz`.

It is a process of its own because a damaged file can crash or hang these libraries.
"""

import json
import sys
from typing import Any

import numpy as np


def _by_vtk(path: str) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any], dict[str, Any]]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    vtkOutputWindow.SetInstance(complaints := vtkStringOutputWindow())
    reader: Any = vtkXMLUnstructuredGridReader() if path.lower().endswith(".vtu") else vtkDataSetReader()
    reader.SetFileName(path)
    if isinstance(reader, vtkDataSetReader):
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    reader.Update()
    if complaints.GetOutput().strip():  # VTK goes on with whatever it could read
        raise ValueError(complaints.GetOutput().strip().splitlines()[-1].rpartition("): ")[2])
    if not (grid := reader.GetOutput()).IsA("vtkUnstructuredGrid"):
        (convert := vtkAppendFilter()).AddInputData(grid)
        convert.Update()
        grid = convert.GetOutput()

    def named(data: Any) -> dict[str, Any]:
        arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
        return {own.GetName(): vtk_to_numpy(own) for own in arrays if own is not None and own.GetName()}

    cells, types = grid.GetCells(), np.array([grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())])
    mesh = {
        "points": grid.GetPoints().GetData(),
        "nodes": cells.GetConnectivityArray(),
        "starts": cells.GetOffsetsArray(),
    }
    mesh = {key: vtk_to_numpy(own) for key, own in mesh.items()} | {"types": types}
    return mesh, named(grid.GetCellData()), named(grid.GetPointData()), named(grid.GetFieldData())


def _by_meshio(path: str) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any], dict[str, Any]]:
    import meshio
    from meshio._vtk_common import meshio_to_vtk_type

    found = meshio.xdmf.read(path)
    counts = np.concatenate([np.full(len(block), block.data.shape[1]) for block in found.cells])
    mesh = {
        "points": found.points,
        "nodes": np.concatenate([block.data.ravel() for block in found.cells]),
        "starts": np.append(0, np.cumsum(counts)),
        "types": np.concatenate([np.full(len(block), meshio_to_vtk_type[block.type]) for block in found.cells]),
    }
    return (
        mesh,
        {name: np.concatenate(own) for name, own in found.cell_data.items()},
        found.point_data,
        found.field_data,
    )


def main(path: str, stored: str) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (2**33, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    mesh, on_cells, on_points, fields = (_by_meshio if path.lower().endswith(("xdmf", "xmf")) else _by_vtk)(path)
    tags = [
        (where, name, np.ravel(own))
        for where, arrays in (("cells", on_cells), ("points", on_points))
        for name, own in arrays.items()
        if len(own) == own.size and (own.dtype.kind in "iub" or (where == "cells" and (own == np.round(own)).all()))
    ]
    names = {name: np.ravel(own).tolist() for name, own in fields.items() if own.size == 2 and own.dtype.kind in "iu"}
    words = {"tags": [(where, name, own.dtype.kind != "f") for where, name, own in tags], "names": names}
    np.savez(stored, *(own for *_, own in tags), words=json.dumps(words), **mesh)


if __name__ == "__main__":
    main(*sys.argv[1:])
