"""The `PointCheck` of a plane model."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import Amplitudes, sliced
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.plane.elastic.base import PlaneStructure
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.pointwise.places import StressPlaces
from stofem.coupling.point_checks.base import PointCheck
from stofem.coupling.point_checks.design_points import PlaceDesignPoints, design_points_of
from stofem.coupling.structure.base import Probe, Reader
from stofem.model.formulas.expressions import Expression, Values
from stofem.reliability.core.problem import Mode

_COMPONENTS = ("sigma_x", "sigma_y", "tau_xy")


class PlaneCheck(PointCheck):
    """A stress point's place is its position among `points`."""

    def __init__(
        self, structure: PlaneStructure, margin: Expression, quantities: Mapping[str, str], elements: Indices
    ) -> None:
        self.structure = structure
        self.symbols = structure.symbols
        self.margin = margin
        self.quantities = quantities
        self.elements = elements
        self.names = margin.names.difference(quantities.values(), self.symbols.positions)
        self.points = structure.points.of_elements(elements)
        self.probes = {name: structure.stress_probe(stress, "max", elements) for stress, name in quantities.items()}
        self.fields = FieldsAt(self.symbols, structure.points.coordinates[self.points])

    @abstractmethod
    def stresses(self, values: Values, count: int, exact: bool) -> Iterator[list[Floats]]:
        """For each block of samples in turn, the stress (places, samples) of each probe; NaN if inadmissible."""

    @abstractmethod
    def linear_measure(self, probe: Probe) -> StressMeasure:
        """A probe's stress, at least roughly, as a function of all but the last of `linear_amplitudes`."""

    @abstractmethod
    def linear_amplitudes(self) -> Amplitudes: ...

    def restricted_to(self, elements: Indices) -> Self:
        return type(self)(self.structure, self.margin, self.quantities, elements)

    def places_of(self, zone: Indices) -> Indices:
        return np.searchsorted(self.points, self.structure.points.of_elements(zone))

    def place_margins(self, values: Values, count: int, exact: bool) -> Iterator[Floats]:
        """(places, samples) for each block of samples in turn."""
        x, y = self.fields.points.T[:, :, None]
        start = 0
        for stresses in self.stresses(values, count, exact):
            stop = start + stresses[0].shape[1]
            at_points = self.symbols.placed(sliced(values, start, stop), x=x, y=y)
            at_points.update(zip(self.probes, stresses))
            # A `where` could hide the stresses of an inadmissible sample.
            yield np.where(np.isnan(stresses[0][0]), np.nan, self.fields(self.margin, at_points))
            start = stop

    def reader(self, zones: Sequence[Indices]) -> Reader:
        zone_places = [self.places_of(zone) for zone in zones]

        def read(values: Values, count: int, sides_only: bool) -> Floats:
            blocks = self.place_margins(values, count, exact=not sides_only)
            return np.hstack([[margins[places].min(axis=0) for places in zone_places] for margins in blocks])

        return read

    def margins(self, values: Values, count: int) -> Floats:
        at_points = np.hstack(list(self.place_margins(values, count, exact=False)))
        return self.structure.least_in_elements(at_points, self.points, self.elements)

    @cached_property
    def places(self) -> StressPlaces:
        measures = {name: self.linear_measure(probe) for name, probe in self.probes.items()}
        any_probe = next(iter(self.probes.values()))
        components = [self.linear_measure(replace(any_probe, quantity=name)).rows[:, 0] for name in _COMPONENTS]
        return StressPlaces(self.margin, measures, np.stack(components, axis=1), self.linear_amplitudes(), self.fields)

    @cached_property
    def design_points(self) -> PlaceDesignPoints:
        return design_points_of(self.places)

    def modes(self, zone: Indices) -> list[Mode]:
        return self.design_points.distinct_at(self.places_of(zone)).as_modes(self.places)

    def first_order_betas(self) -> Floats:
        return self.element_betas(self.design_points)

    def element_betas(self, design_points: PlaceDesignPoints) -> Floats:
        betas = design_points.least_betas(len(self.points))
        return self.structure.least_in_elements(betas, self.points, self.elements)
