"""The mesh with each element's reliability, for ParaView."""

from pathlib import Path

import meshio
import numpy as np

from stofem.arrays import Floats
from stofem.coupling.postprocess.element_reliability import BASES
from stofem.drawing import Drawing
from stofem.results import Result


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 1))) if vectors.ndim == 2 else vectors


def _named(name: str, when: str) -> str:
    return f"{'sigma1_angle' if name == 'angle' else name}_at_{when}"


def write_vtu(result: Result, drawing: Drawing, path: Path) -> None:
    geometry, elements = drawing.geometry, result.elements
    assert elements is not None
    zones = {name: index for index, name in enumerate(dict.fromkeys(elements.subdomain))}
    numbered = isinstance(elements.element[0], int)
    states = {"mean": drawing.mean} | ({"likeliest_failure": drawing.failure} if drawing.failure else {})
    on_nodes = {_named(name, when): _in_space(v) for when, own in states.items() for name, v in own.on_nodes.items()}
    on_elements = {
        "element": np.array(elements.element) if numbered else np.arange(1, len(elements.element) + 1),
        "subdomain": np.array([zones[name] + 1 for name in elements.subdomain]),
        **{_named(name, when): values for when, own in states.items() for name, values in own.on_elements.items()},
    }
    if any(elements.instance):
        parts = {name: index for index, name in enumerate(dict.fromkeys(elements.instance), 1)}
        on_elements["instance"] = np.array([parts[name] for name in elements.instance])
    if not np.isnan(elements.beta).all():
        # ParaView cannot scale its colours to an infinite value.
        on_elements |= {"probability_of_failure": elements.p, "beta": np.clip(elements.beta, -1e6, 1e6)}
        if elements.basis:
            on_elements["beta_basis"] = np.array([(None, *BASES).index(basis) for basis in elements.basis])
    if any(elements.excluded_from or ()):
        on_elements["excluded"] = np.array(elements.excluded_from, dtype=bool).astype(int)
    ends = np.cumsum([len(nodes) for _, nodes in geometry.cells])[:-1]
    mesh = meshio.Mesh(
        _in_space(geometry.points),
        geometry.cells,
        point_data={"node": geometry.node_numbers, **on_nodes},
        cell_data={name: np.split(values, ends) for name, values in on_elements.items()},
    )
    meshio.vtu.write(str(path), mesh)
