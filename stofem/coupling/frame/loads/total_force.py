"""`total_force`: a resultant, spread evenly over the loaded length of some members."""

from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.loads.base import FrameSample
from stofem.coupling.frame.loads.inner import PerLength
from stofem.coupling.frame.loads.line import Extent, LineLoad
from stofem.fem.frame.spans.inner_loads import by_sample
from stofem.model.formulas.expressions import Expression


def _spread(extents: list[Extent], amplitude: Floats, sample: FrameSample, members: Indices) -> Floats:
    """NaN in a sample whose stretch has no length to spread it over."""
    loaded_length = np.zeros(1)
    for start, end in extents:
        low, high = (by_sample(position(sample.values, sample.points)) for position in (start, end))
        loaded_length = loaded_length + ((high - low).clip(0) * sample.axes.length[start.members]).sum(axis=0)
    return amplitude / np.where(loaded_length > 0, loaded_length, np.nan)


class TotalForce(LineLoad):
    key = "total_force"

    def formula(self, written: float | str, layout: FrameLayout) -> Expression:
        """A resultant belongs to all of its members together, so it has no position and no member's variables."""
        return layout.symbols.formula(written)

    def per_length(self, extents: list[Extent]) -> PerLength:
        return partial(_spread, extents)
