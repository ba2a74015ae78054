"""What a model's `exclude` and `on` keep out of its checks and tables."""

import numpy as np

from stofem.coupling.problem import ModelProblem
from stofem.results import LeftOut


def left_out(problem: ModelProblem) -> tuple[LeftOut, ...]:
    entries = []
    for omission in problem.quantities.omissions:
        geometry = problem.quantities.structure.geometry
        is_left_out = np.zeros(len(geometry.names), dtype=bool)
        is_left_out[omission.elements] = True
        blocks = np.split(is_left_out, np.cumsum([len(nodes) for _, nodes in geometry.cells]))
        nodes = np.concatenate([nodes[chosen].ravel() for (_, nodes), chosen in zip(geometry.cells, blocks)])
        x, y = ((float(along.min()), float(along.max())) for along in geometry.points[nodes].T)
        counts = len(omission.elements), len(geometry.names)
        entries.append(LeftOut(omission.of, omission.key, omission.place, *counts, x, y))
    return tuple(entries)
