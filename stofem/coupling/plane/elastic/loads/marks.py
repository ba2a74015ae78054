"""The loads of a plane model as they are drawn."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.structure.marks import Mark, load_mark
from stofem.errors import listed
from stofem.model.formulas.expressions import Expression

_ROUNDING = 1e-9  # a share of the largest load that counts as zero
_MOST_NAMES = 3  # that fit in a label
_MOST_STRAIN_SYMBOLS = 7  # more would hide the map under them


def plane_load_mark(intensities: list[Expression], setup: PlaneSetup, arrows: list[Floats]) -> list[Mark]:
    """With the `arrows` (nodes, 2) of a unit value of each intensity. Those of a varying load show its size."""
    symbols = setup.symbols
    if not any(map(symbols.depends_on_position, intensities)):
        return load_mark(intensities, symbols, setup.mesh.points, arrows)
    nodes = np.flatnonzero(np.any(arrows, axis=(0, 2)))
    directions = np.array(arrows)[:, nodes]
    directions /= np.maximum(np.linalg.norm(directions, axis=2, keepdims=True), 1e-300)
    points = setup.mesh.points[nodes]
    vectors = (_drawn_sizes(intensities, symbols, points)[:, :, None] * directions).sum(axis=0)
    lengths = np.linalg.norm(vectors, axis=1)
    is_loaded = lengths > _ROUNDING * lengths.max()
    if not is_loaded.any():
        return []
    return [Mark("load", _label(intensities, symbols), points[is_loaded], vectors[is_loaded] / lengths.max())]


def strain_marks(strain: Expression, setup: PlaneSetup, elements: Indices) -> list[Mark]:
    """In a few of the `elements`. A vector along x stands for an expansion, and one against it for a contraction."""
    points = setup.mesh.centroids[elements]
    sizes = _drawn_sizes([strain], setup.symbols, points)[0]
    strained = np.flatnonzero(np.abs(sizes) > _ROUNDING * np.abs(sizes).max())
    if not len(strained):
        return []
    shares = (np.arange(_MOST_STRAIN_SYMBOLS) + 0.5) / _MOST_STRAIN_SYMBOLS
    shown = np.unique(strained[(shares * len(strained)).astype(int)])
    return [Mark("strain", _label([strain], setup.symbols), points[shown], np.outer(np.sign(sizes[shown]), [1, 0]))]


@np.errstate(all="ignore")
def _drawn_sizes(intensities: list[Expression], symbols: SymbolTable, points: Floats) -> Floats:
    """(intensities, points) at the mean. If all are zero there, at u = 1, to show the way that the load grows."""
    at_points = FieldsAt(symbols, points)
    sizes = np.empty((len(intensities), len(points), 1))
    beyond = symbols.values(symbols.joint.to_physical(np.ones((1, symbols.joint.dimension))))
    for values in (symbols.mean_values(), beyond):
        for row, intensity in zip(sizes, intensities):
            row[:] = np.nan_to_num(at_points(intensity, values), posinf=0, neginf=0)
        if sizes.any():
            break
    return sizes[:, :, 0]


def _label(intensities: list[Expression], symbols: SymbolTable) -> str:
    """The random names in them, or else what was written."""
    names = dict.fromkeys(name for intensity in intensities for name in symbols.random_names(intensity))
    return listed(names or [intensity.text for intensity in intensities if intensity.text != "0"], _MOST_NAMES)
