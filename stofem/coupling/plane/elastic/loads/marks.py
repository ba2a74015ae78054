"""The loads of a plane model as they are drawn."""

from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.structure.marks import Mark, load_mark, varying_load_mark
from stofem.model.formulas.expressions import Expression

_MOST_STRAIN_SYMBOLS = 7  # more would hide the map under them


def plane_load_mark(intensities: list[Expression], setup: PlaneSetup, arrows: list[Floats]) -> list[Mark]:
    """With the `arrows` (nodes, 2) of a unit value of each intensity. Those of a varying load show its size."""
    if not any(map(setup.symbols.depends_on_position, intensities)):
        return load_mark(intensities, setup.symbols, setup.mesh.points, arrows)
    nodes = np.flatnonzero(np.any(arrows, axis=(0, 2)))
    directions = np.array(arrows)[:, nodes]
    directions /= np.maximum(np.linalg.norm(directions, axis=2, keepdims=True), 1e-300)
    points = setup.mesh.points[nodes]
    return varying_load_mark("load", intensities, setup.symbols, points, np.zeros(len(points)), list(directions))


def strain_marks(strain: Expression, setup: PlaneSetup, elements: Indices) -> list[Mark]:
    """In a few of the `elements`. A vector along x stands for an expansion, and one against it for a contraction."""
    points = setup.mesh.centroids[elements]
    marks = varying_load_mark("strain", [strain], setup.symbols, points, np.zeros(len(points)), [np.array([1.0, 0])])
    return [_thinned(mark) for mark in marks]


def _thinned(mark: Mark) -> Mark:
    shares = (np.arange(_MOST_STRAIN_SYMBOLS) + 0.5) / _MOST_STRAIN_SYMBOLS
    shown = np.unique((shares * len(mark.points)).astype(int))
    return replace(mark, points=mark.points[shown], vectors=mark.vectors[shown])
