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
        block_ends = np.cumsum([len(connectivity) for _, connectivity in geometry.cells])
        nodes = []
        for (_, connectivity), in_block in zip(geometry.cells, np.split(is_left_out, block_ends)):
            nodes.append(connectivity[in_block].ravel())
        x, y = geometry.points[np.concatenate(nodes)].T
        entry = LeftOut(
            of=omission.of,
            key=omission.key,
            place=omission.place,
            elements=len(omission.elements),
            out_of=len(geometry.names),
            x=(float(x.min()), float(x.max())),
            y=(float(y.min()), float(y.max())),
        )
        entries.append(entry)
    return tuple(entries)
