"""A user's margin at every stress point, where stresses are superposed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import Amplitudes, stacked
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.pointwise.check import PlaneCheck
from stofem.coupling.plane.pointwise.clusters import Cluster
from stofem.coupling.structure.base import Probe, Reader
from stofem.model.formulas.expressions import Expression, Values, parse


class _Superposed(Protocol):
    amplitudes: dict[str, list[Expression]]

    def measure_of(self, probe: Probe) -> StressMeasure: ...


class SuperposedCheck(PlaneCheck):
    @property
    def _loads(self) -> list[Expression]:
        return cast(_Superposed, self.structure).amplitudes["stress"]

    def linear_measure(self, probe: Probe) -> StressMeasure:
        return cast(_Superposed, self.structure).measure_of(probe)

    def linear_amplitudes(self) -> Amplitudes:
        return Amplitudes([*self._loads, parse(0.0)], self.symbols)

    @cached_property
    def _measures(self) -> dict[str, StressMeasure]:
        return {name: self.linear_measure(probe) for name, probe in self.probes.items()}

    def stresses(self, values: Values, count: int, exact: bool) -> Iterator[list[Floats]]:
        amplitudes = stacked(self._loads, values, count)
        amplitudes[:, self.structure.admissibility.inadmissible(values, count)] = np.nan
        yield [measure.everywhere(amplitudes) for measure in self._measures.values()]

    def _cluster(self, places: Indices) -> Cluster:
        """Points are alike if the loads of every day give them like stresses, and the margin sees like positions."""
        centre, slopes = self.linear_amplitudes().linearised
        typical_amplitudes = np.nan_to_num(np.hypot(centre, 3 * np.linalg.norm(slopes, axis=1)))[:-1]
        measures = {}
        for name, measure in self._measures.items():
            measures[name] = StressMeasure(measure.rows[places], measure.root, measure.is_norm)
        likeness = np.hstack([(of.rows * typical_amplitudes).reshape(len(places), -1) for of in measures.values()])
        likeness /= np.ptp(likeness, axis=0).max() + 1e-300
        x, y = self.fields.points[places].T
        positions = {name: at for name, at in self.symbols.placed({}, x=x, y=y).items() if name in self.margin.names}
        likeness = np.column_stack([likeness, *(at / self.structure.mesh.size for at in positions.values())])
        return Cluster(measures, positions, likeness)

    def reader(self, zones: Sequence[Indices]) -> Reader:
        clusters = [self._cluster(self.places_of(zone)) for zone in zones]

        def read(values: Values, count: int, sides_only: bool) -> Floats:
            amplitudes = stacked(self._loads, values, count)
            enough = np.inf
            if sides_only:
                enough = 0.0
            least = np.array([cluster.least(self.margin, values, amplitudes, enough) for cluster in clusters])
            least[:, self.structure.admissibility.inadmissible(values, count)] = np.nan
            return least

        return read
