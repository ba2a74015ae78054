"""Stress points as the places of a search for design points. Gradients follow from the chain rule."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import STEP, Amplitudes
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.point_checks.design_points import Places
from stofem.model.formulas.branches import ways_to_fail
from stofem.model.formulas.expressions import Expression

_STRESS_STEP = 1e-7  # of a forward difference, as a share of the largest stress that the margin reads
_NUMBERS_IN_A_BATCH = 2**20  # samples times amplitudes and variables, which bounds the memory


class StressPlaces(Places):
    def __init__(
        self,
        margin: Expression,
        measures: Mapping[str, StressMeasure],
        stresses: Floats,
        amplitudes: Amplitudes,
        fields: FieldsAt,
    ) -> None:
        """The `measures` that the margin names, and sigma_x, sigma_y and tau_xy in `stresses` (points, 3, amplitudes),
        are functions of all but the last of `amplitudes`. `fields` is at the same points.
        """
        self.symbols = symbols = fields.symbols
        self.measures = measures
        self.stresses = stresses
        self.amplitudes = amplitudes
        self.fields = fields
        self.field_names = sorted(margin.names & symbols.fields.keys())
        self.ways = [Amplitudes([way], symbols) for way in ways_to_fail(margin)]
        self.count = len(stresses)
        self.way_count = len(self.ways)
        self.dimension = symbols.joint.dimension
        self._batch = _NUMBERS_IN_A_BATCH // (stresses.shape[2] + self.dimension) + 1

    def tables(self, u: Floats, places: Indices) -> tuple[Floats, Floats]:
        loads = self.amplitudes.at(u)[:, :-1].T
        x, y = self.fields.points[places].T[:, :, None]
        values = self.symbols.placed(self.symbols.values(self.symbols.smoothed.to_physical(u)), x=x, y=y)
        for name in self.field_names:
            values[name] = self.fields(Expression((name,), name), values, places)
        for name, measure in self.measures.items():
            values[name] = replace(measure, rows=measure.rows[places]).everywhere(loads)
        margins = [np.broadcast_to(way.expressions[0](values), (len(places), len(u))) for way in self.ways]
        return np.array(margins), (self.stresses[places] @ loads).swapaxes(0, 1)

    def _batches(self, ways: Indices) -> list[tuple[Amplitudes, Indices]]:
        """Samples that share a way."""
        batches = []
        for way in np.unique(ways):
            samples = np.flatnonzero(ways == way)
            for start in range(0, len(samples), self._batch):
                batches.append((self.ways[way], samples[start : start + self._batch]))
        return batches

    def _field_score(self, name: str, u: Floats, places: Indices) -> Floats:
        return np.einsum("sk,sk->s", self.fields.shapes(name)[places], u[:, self.symbols.field_columns[name]])

    def _local_values(self, u: Floats, places: Indices, loads: Floats) -> dict[str, Any]:
        """(samples,) for each position, field and stress, at each sample's own point."""
        x, y = self.fields.points[places].T
        local = self.symbols.placed({}, x=x, y=y)
        for name in self.field_names:
            local[name] = self.symbols.fields[name].marginal.from_score(self._field_score(name, u, places))
        for name, measure in self.measures.items():
            local[name] = measure.paired(places, loads)
        return local

    def paired(self, u: Floats, places: Indices, ways: Indices) -> Floats:
        margins = np.empty(len(u))
        for way, samples in self._batches(ways):
            loads = self.amplitudes.at(u[samples])[:, :-1]
            margins[samples] = way.at(u[samples], self._local_values(u[samples], places[samples], loads))[:, 0]
        return margins

    def gradients(self, u: Floats, places: Indices, ways: Indices) -> Floats:
        gradients = np.empty(u.shape)
        for way, samples in self._batches(ways):
            gradients[samples] = self._gradients(way, u[samples], places[samples])
        return gradients

    def _gradients(self, way: Amplitudes, u: Floats, places: Indices) -> Floats:
        loads = self.amplitudes.at(u)[:, :-1]
        local = self._local_values(u, places, loads)
        margins = way.at(u, local)[:, 0]

        def change_with(name: str, moved: Floats) -> Floats:
            return way.at(u, {**local, name: moved})[:, 0] - margins

        gradients = way.gradient(u, np.ones((len(u), 1)), local)
        for name in self.field_names:
            moved = self.symbols.fields[name].marginal.from_score(self._field_score(name, u, places) + STEP)
            slopes = change_with(name, moved) / STEP
            gradients[:, self.symbols.field_columns[name]] += slopes[:, None] * self.fields.shapes(name)[places]
        step = _STRESS_STEP * np.max([np.abs(local[name]) for name in self.measures], axis=0) + 1e-100
        on_amplitudes = np.zeros((len(u), loads.shape[1] + 1))
        for name, measure in self.measures.items():
            slopes = change_with(name, local[name] + step) / step
            on_amplitudes[:, :-1] += slopes[:, None] * measure.paired_slopes(places, loads)
        return gradients + self.amplitudes.gradient(u, on_amplitudes)
