"""Reads probes that are peaks over a load basis, testing only the points that can matter."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.amplitudes import stacked
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.superposition import kernels
from stofem.coupling.plane.superposition.screening import Metric, PeakTable
from stofem.coupling.structure.base import Probe, Threshold
from stofem.model.formulas.expressions import Expression, Values


class PeakReader:
    def __init__(
        self,
        probes: Sequence[Probe],
        limits: Sequence[Threshold],
        peak_of: Callable[[Probe], StressMeasure],
        amplitudes: Sequence[Expression],
        symbols: SymbolTable,
    ) -> None:
        self.probes, self.limits, self.symbols, self.amplitudes = probes, limits, symbols, len(amplitudes)
        strengths = dict.fromkeys(limit.level for limit in limits if symbols.random_names(limit.level))
        self.terms = [*amplitudes, *strengths]
        peaks = [peak_of(probe) for probe in probes]
        # Each probe has a peak of its own; the lower sides of those that take `max_abs` follow.
        self.both_sides = [row for row, probe in enumerate(probes) if probe.take == "max_abs"]
        self.peaks = [
            StressMeasure(peak.rows.sum(axis=0, keepdims=True), 0.0) if probe.take == "sum" else peak.signed(probe.sign)
            for probe, peak in zip(probes, peaks)
        ] + [peaks[row].signed(-1) for row in self.both_sides]

    @cached_property
    def _metric(self) -> Metric:
        joint = self.symbols.joint
        pilot = joint.to_physical(np.random.default_rng(0).normal(size=(4096, joint.dimension)))
        return Metric(stacked(self.terms, self.symbols.values(pilot), len(pilot)))

    @cached_property
    def _table(self) -> PeakTable:
        reaches = [np.full(len(peak.rows), -np.inf) for peak in self.peaks]
        for row, probe in enumerate(self.probes):
            levels = {limit.level for limit in self.limits if limit.probe == probe}
            strengths = self.terms[self.amplitudes :]
            fixed = [float(level(self.symbols.constants)) for level in levels if level not in strengths]
            tested: list[int | float] = [self.amplitudes + strengths.index(level) for level in levels & set(strengths)]
            tested += [min(fixed) if probe.sign > 0 else max(fixed)] if fixed else []
            if tested:
                reaches[row] = np.min(
                    [self._metric.reach(self.peaks[row], probe.sign, each) for each in tested], axis=0
                )
        return PeakTable(self.peaks, reaches)

    def __call__(self, values: Values, count: int, sides_only: bool) -> Floats:
        terms = stacked(self.terms, values, count)
        amplitudes = terms[: self.amplitudes]
        radius = (
            kernels.radii(terms, self._metric.centre, self._metric.whitener) if sides_only and self.limits else None
        )
        found = self._table(amplitudes, radius)
        for row, probe in enumerate(self.probes):
            if probe.sign < 0:
                np.negative(found[row], out=found[row])
        for extra, row in enumerate(self.both_sides, len(self.probes)):
            found[row] = np.maximum(found[row], found[extra])
        return found[: len(self.probes)]
