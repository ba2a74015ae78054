"""Supports and loads as they are drawn."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import listed
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.model import Support


@dataclass(frozen=True, eq=False)
class Mark:
    """A support or a load, to draw."""

    kind: str  # "support", "spring", "load" or "moment"
    label: str
    points: Floats  # (points, 2)
    vectors: Floats  # (points, 2) of unit length; zero for a held rotation


def support_marks(support: Support, points: Floats, centre: Floats) -> list[Mark]:
    """Each points at the structure from outside."""
    marks = []
    for kind, axes in (("support", (*support.fix, *support.displacement)), ("spring", support.spring)):
        for axis in axes:
            along = np.array([axis == "x", axis == "y"], dtype=float)
            inward = -1 if (points.mean(axis=0) - centre) @ along > 1e-9 * np.abs(centre).max() else 1
            marks.append(Mark(kind, "", points, np.tile(inward * along, (len(points), 1))))
    return marks


def load_mark(
    amplitudes: list[Expression], symbols: SymbolTable, points: Floats, directions: list[Floats]
) -> list[Mark]:
    """With the `directions` (points, 2) of each amplitude. If zero at the mean, they point the way they grow."""
    sizes = [symbols.at_mean(each) for each in amplitudes]
    if not any(sizes):
        with np.errstate(all="ignore"):
            above = symbols.values(symbols.joint.to_physical(np.ones((1, symbols.joint.dimension)))[0])
            sizes = [float(np.nan_to_num(each(above))) for each in amplitudes]
    vectors = sum(size * own for size, own in zip(sizes, directions)) + np.zeros(points.shape)
    lengths = np.linalg.norm(vectors, axis=1)
    label = listed(dict.fromkeys(name for each in amplitudes for name in sorted(each.names)), 3)
    label = label or listed(each.text.lstrip("-") for each, size in zip(amplitudes, sizes) if size)
    acts = lengths > 1e-9 * lengths.max()
    return [Mark("load", label, points[acts], vectors[acts] / lengths[acts, None])] if acts.any() else []
