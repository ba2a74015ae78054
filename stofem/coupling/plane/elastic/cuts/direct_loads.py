"""What the loads on the elements that a cut splits add to its force, beyond the work of the displacements."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.plane.elastic.materials import PlaneSetup, Properties
from stofem.errors import InputError
from stofem.fem.plane.cut_forces import CutForce, WorkPoints
from stofem.fem.plane.loads import edge_shares
from stofem.model.formulas.expressions import Expression, Values, parse
from stofem.model.schema.loads import Load

_POINTS_AT_ONCE = 16  # keeps a table (points, samples) in the cache

Factor = Callable[[Properties], Expression]  # what multiplies a load in each material
WeightedPoints = tuple[WorkPoints, Floats]  # with a weight (q,) for each


class DirectLoad:
    """A weighted sum of one intensity over some points, times a factor of the material of their elements."""

    def __init__(self, setup: PlaneSetup, intensity: Expression, factor: Expression, parts: list[WeightedPoints]):
        self.setup = setup
        self.intensity = intensity
        self.factor = factor
        self.points = np.vstack([work.points for work, _ in parts])
        self.weights = np.concatenate([weights for _, weights in parts])
        self.elements = np.concatenate([np.full(len(weights), work.element) for work, weights in parts])
        self._coordinates = {"x", "y"}.difference(setup.symbols.mean_values())  # a model's own x keeps its meaning
        is_random = not intensity.names <= {*setup.symbols.constants, *self._coordinates}
        if not (is_random and intensity.names & self._coordinates):
            self._gather_by_element()

    def _intensities(self, values: Values, x: Floats, y: Floats) -> Any:
        position = {"x": x, "y": y}
        return self.intensity({**values, **{name: position[name] for name in self._coordinates}})

    def _gather_by_element(self) -> None:
        """The sum over the points of an element is then the same in every sample, and is taken once."""
        symbols = self.setup.symbols
        if self.intensity.names & self._coordinates:
            self.weights = self.weights * self._intensities(symbols.constants, *self.points.T)
            self.intensity = parse(1.0)
        group = self.elements
        if self.factor.names.isdisjoint({*symbols.fields, *self._coordinates}):
            group = np.zeros_like(group)
        _, first, row = np.unique(group, return_index=True, return_inverse=True)
        self.weights = np.bincount(row, self.weights)
        self.points = self.points[first]
        self.elements = self.elements[first]

    def __call__(self, values: Values) -> Any:
        """(samples,), or (1,) if nothing in it is random."""
        total = np.zeros(1)
        for start in range(0, len(self.weights), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            intensities = self._intensities(values, *self.points[rows].T[:, :, None])
            factors = self.setup.at_centroids(self.factor, values, self.elements[rows])
            total = total + (self.weights[rows, None] * factors * intensities).sum(axis=0)
        return total


def _by_material(
    setup: PlaneSetup, given: float | str, factor: Factor, parts: Iterable[WeightedPoints]
) -> Iterator[DirectLoad]:
    by_factor: dict[Expression, list[WeightedPoints]] = {}
    for work, weights in parts:
        if weights.any():
            material = setup.materials[setup.material[work.element]]
            by_factor.setdefault(factor(material), []).append((work, weights))
    for expression, group in by_factor.items():
        direct_load = DirectLoad(setup, setup.intensity(given), expression, group)
        if direct_load.intensity != parse(0.0):
            yield direct_load


def _thickness(material: Properties) -> Expression:
    return material.thickness


def _body(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    assert load.body is not None
    split = list(force.body_work(setup.elements_or_all(load.on)))
    for axis, given in enumerate(load.body):
        yield from _by_material(setup, given, _thickness, ((work, work.weights[:, axis]) for work in split))


def _pressure(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    assert load.pressure is not None
    split = force.edge_work(setup.select(load.on or ()))
    parts = ((work, (work.weights * work.inward).sum(axis=1)) for work in split)
    return _by_material(setup, load.pressure, _thickness, parts)


def _along_edges(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    place = setup.select(load.on or ())
    share = 1.0
    if load.total_force is not None:
        share = 1 / edge_shares(setup.mesh, place).sum()
    split = list(force.edge_work(place))
    for axis, given in enumerate(getattr(load, load.kind)):
        parts = ((work, share * work.weights[:, axis]) for work in split)
        yield from _by_material(setup, given, lambda _: parse(1.0), parts)


def _at_nodes(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    """The interpolation of a motion is exact at the nodes."""
    return iter(())


def _in_the_stresses(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    """A free strain is no force. It changes the stresses, and so is part of the work of the solution."""
    return iter(())


_BY_KIND = {
    "strain": _in_the_stresses,
    "body": _body,
    "pressure": _pressure,
    "line": _along_edges,
    "total_force": _along_edges,
    "force": _at_nodes,
}


def direct_loads(load: Load, force: CutForce, setup: PlaneSetup) -> Iterator[DirectLoad]:
    if load.kind not in _BY_KIND:
        raise InputError(f"a cut cannot be taken under a load of the kind {load.kind}. Sum reactions instead.")
    return _BY_KIND[load.kind](load, force, setup)
