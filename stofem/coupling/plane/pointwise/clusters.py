"""The least margin among many stress points under superposed loads, testing only the points that can have it.

Points with like stresses form clusters, and those form larger ones. In any sample, the stresses of a cluster lie in
known intervals, from which interval arithmetic gives a lower bound on the margin. The bound holds whatever the margin
is, so a cluster whose bound is high enough is passed over without error.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.model.formulas.expressions import Expression, Values
from stofem.model.formulas.intervals import Interval, bounds_of

_LARGEST_LEAF = 48  # points that are tested together
_HALVINGS = 3  # so a cluster has up to eight parts
_ROUNDING = 1e-12  # each interval is widened by this share of the stresses, so that rounding cannot hide a failure
_FEW_NUMBERS = 2**14  # points times samples, below which testing them all is quicker than bounding them
_SAMPLES_AT_ONCE = 2**13  # so that a leaf's tables stay small


class Cluster:
    def __init__(
        self, measures: Mapping[str, StressMeasure], positions: Mapping[str, Floats], likeness: Floats
    ) -> None:
        """`positions` holds (points,) for x and y if the margin uses them. Like points are near in `likeness`."""
        self.measures = measures
        self.positions = {name: at[:, None] for name, at in positions.items()}
        self.size = len(likeness)
        self.parts: list[Cluster] = []
        if self.size <= _LARGEST_LEAF:
            return
        groups = _groups(likeness)
        for group in groups:
            of_group = {name: replace(measure, rows=measure.rows[group]) for name, measure in measures.items()}
            self.parts.append(Cluster(of_group, {name: at[group] for name, at in positions.items()}, likeness[group]))
        self._envelopes = {name: _envelope(measure, groups) for name, measure in measures.items()}
        self._extents = {}
        for name, at in positions.items():
            ends = np.array([(at[group].min(), at[group].max()) for group in groups])
            self._extents[name] = Interval(ends[:, :1], ends[:, 1:])

    def least(self, margin: Expression, values: Values, amplitudes: Floats, enough: float) -> Floats:
        """(samples,) for `amplitudes` (amplitudes, samples). A result above `enough` is only a lower bound."""
        count = amplitudes.shape[1]
        least = np.full(count, np.inf)
        used = {name: values[name] for name in margin.names if name in values}
        for start in range(0, count, _SAMPLES_AT_ONCE):
            samples = np.arange(start, min(start + _SAMPLES_AT_ONCE, count))
            self._lower(least, samples, margin, used, amplitudes, enough)
        return least

    def _lower(
        self, least: Floats, samples: Indices, margin: Expression, values: Values, amplitudes: Floats, enough: float
    ) -> None:
        """Brings `least` down to this cluster's margin in some `samples`."""
        of_samples = {name: value[samples] if np.ndim(value) else value for name, value in values.items()}
        loads = amplitudes[:, samples]
        if not self.parts or self.size * len(samples) <= _FEW_NUMBERS:
            stresses = {name: measure.everywhere(loads) for name, measure in self.measures.items()}
            margins = margin({**of_samples, **self.positions, **stresses})
            least[samples] = np.minimum(least[samples], margins.min(axis=0))
            return
        intervals = dict(self._extents)
        for name, (centres, radii) in self._envelopes.items():
            centre = centres.everywhere(loads)
            radius = radii @ np.abs(loads)
            intervals[name] = Interval(centre - radius, centre + radius)
        bounds = np.broadcast_to(bounds_of(margin, of_samples, intervals).low, (len(self.parts), len(samples)))
        # The worst parts come first, so that they rule out the others.
        for index in np.argsort(bounds.mean(axis=1), kind="stable"):
            bound = bounds[index]
            is_ruled_out = bound >= np.minimum(least[samples], enough)
            least[samples] = np.minimum(least[samples], np.where(is_ruled_out, bound, np.inf))
            if not is_ruled_out.all():
                self.parts[index]._lower(least, samples[~is_ruled_out], margin, values, amplitudes, enough)


def _groups(likeness: Floats) -> list[Indices]:
    """The points, halved again and again across the coordinate of `likeness` (points, axes) that varies most."""
    groups = [np.arange(len(likeness))]
    for _ in range(_HALVINGS):
        if len(groups[0]) <= _LARGEST_LEAF:
            break
        halves = []
        for group in groups:
            axis = np.ptp(likeness[group], axis=0).argmax()
            halves += np.array_split(group[np.argsort(likeness[group, axis], kind="stable")], 2)
        groups = halves
    return groups


def _envelope(measure: StressMeasure, groups: list[Indices]) -> tuple[StressMeasure, Floats]:
    """A central point for each group, and (groups, amplitudes) the most that a unit amplitude moves a point from it.

    By the triangle inequality a measure changes by no more than |dm| + |root| |(da, db)|.
    """
    centres = []
    radii = []
    for group in groups:
        rows = measure.rows[group]
        centres.append((rows.min(axis=0) + rows.max(axis=0)) / 2)
        offsets = rows - centres[-1]
        distances = np.abs(offsets[:, 0]) + abs(measure.root) * np.hypot(offsets[:, 1], offsets[:, 2])
        radii.append(distances.max(axis=0) + _ROUNDING * np.abs(rows).max(axis=(0, 1)))
    return replace(measure, rows=np.array(centres)), np.array(radii)
