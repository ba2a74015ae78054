"""A user's margin at every stress point, where each sample has a solution or a field of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, cast

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import Amplitudes
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.pointwise.check import PlaneCheck
from stofem.coupling.plane.random_stiffness.linearisation import (
    BUDGET_PER_MAP_RAY,
    BUDGET_PER_MODE_RAY,
    ExpansionAmplitudes,
    StressExpansion,
    on_true_surface,
)
from stofem.coupling.point_checks.design_points import PlaceDesignPoints
from stofem.coupling.structure.base import Probe
from stofem.model.formulas.expressions import Values, parse
from stofem.reliability.core.problem import Mode


class _Solved(Protocol):
    expansion: StressExpansion

    def read(self, probes: Sequence[Probe], values: Values, count: int, exact: bool) -> Iterator[list[Floats]]: ...


class SolvedCheck(PlaneCheck):
    """Its design points come from the expansion of the stresses, and are then moved onto the true limit surface."""

    @property
    def _expansion(self) -> StressExpansion:
        return cast(_Solved, self.structure).expansion

    def stresses(self, values: Values, count: int, exact: bool) -> Iterator[list[Floats]]:
        return cast(_Solved, self.structure).read(list(self.probes.values()), values, count, exact)

    def linear_measure(self, probe: Probe) -> StressMeasure:
        return self.structure.stress_measure(probe, self._expansion.stresses)

    def linear_amplitudes(self) -> Amplitudes:
        return ExpansionAmplitudes(self.structure.system, self._expansion, parse(0.0))

    def _true_margins(self, u: Floats, places: Indices) -> Floats:
        """(samples,) the whole margin of each sample's own place."""
        values = self.symbols.values(self.symbols.smoothed.to_physical(u))
        margins = np.hstack(list(self.place_margins(values, len(u), exact=True)))
        return margins[places, np.arange(len(u))]

    def _true_margin(self, place: int, u: Floats) -> Floats:
        return np.nan_to_num(self._true_margins(u, np.full(len(u), place)), nan=-np.inf)

    def _corrected(self, rough: PlaceDesignPoints, budget_per_ray: int) -> PlaceDesignPoints:
        rays = self.structure.cost_class.exploration // budget_per_ray
        return replace(rough, beta=on_true_surface(self._true_margins, rough.place, rough.beta, rough.direction, rays))

    def modes(self, zone: Indices) -> list[Mode]:
        if not len(self._expansion.columns):  # the stiffness is fixed, so the expansion is exact
            return super().modes(zone)
        rough = self.design_points.distinct_at(self.places_of(zone))
        modes = []
        for place, mode in zip(rough.place, self._corrected(rough, BUDGET_PER_MODE_RAY).as_modes(self.places)):
            modes.append(replace(mode, margin=partial(self._true_margin, place), is_rough=True))
        return sorted(modes, key=lambda mode: mode.beta)

    def first_order_betas(self) -> Floats:
        if not len(self._expansion.columns):
            return super().first_order_betas()
        return self.element_betas(self._corrected(self.design_points, BUDGET_PER_MAP_RAY))
