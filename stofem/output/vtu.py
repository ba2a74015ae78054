"""The mesh with each element's reliability, for ParaView."""

from pathlib import Path

import meshio
import numpy as np

from stofem.arrays import Floats
from stofem.results import Drawing, Result


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 1))) if vectors.ndim == 2 else vectors


def write_vtu(result: Result, drawing: Drawing, path: Path) -> None:
    geometry, elements = drawing.geometry, result.elements
    assert elements is not None
    zones = {name: index for index, name in enumerate(dict.fromkeys(elements.subdomain))}
    numbered = isinstance(elements.element[0], int)
    on_elements = {
        "element": np.array(elements.element) if numbered else np.arange(1, len(elements.element) + 1),
        "subdomain": np.array([zones[name] + 1 for name in elements.subdomain]),
        **{f"{name}_at_mean": values for name, values in drawing.on_elements.items()},
    }
    if not np.isnan(elements.beta).all():
        # ParaView cannot scale its colours to an infinite value.
        on_elements |= {"probability_of_failure": elements.p, "beta": np.clip(elements.beta, -1e6, 1e6)}
    ends = np.cumsum([len(nodes) for _, nodes in geometry.cells])[:-1]
    mesh = meshio.Mesh(
        _in_space(geometry.points),
        geometry.cells,
        point_data={f"{name}_at_mean": _in_space(values) for name, values in drawing.on_nodes.items()},
        cell_data={name: np.split(values, ends) for name, values in on_elements.items()},
    )
    meshio.vtu.write(str(path), mesh)
