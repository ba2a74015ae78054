"""A term of a load whose very shape is random, such as water up to a random level."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from stofem.arrays import Floats
from stofem.coupling.inputs.amplitudes import stacked
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.varying_loads.integrals import TermIntegrals
from stofem.coupling.plane.varying_loads.low_rank import LoadBasis
from stofem.coupling.plane.varying_loads.table import CubicTable
from stofem.fem.plane.load_domains import Domain, integral_labels
from stofem.model.formulas.expressions import Expression, applied, parse
from stofem.model.formulas.separation import Term

# Far samples have this many times the true standard deviation, so the farthest of a pool are about 8 out.
_FAR_SPREAD = 2.3
_POOL = 4096
_POOL_SCORES = 3.7  # the normal score of the extremes of a pool
_USUAL_SAMPLES = 32
_SETTLING_SAMPLES = 8  # usual ones and as many far ones, on which the quadrature must converge
_TRAINING_SAMPLES = 384  # in each round
_FIRST_KNOTS = 96
_INTEGRALS_AT_ONCE = 2**22  # integrals times samples, which bounds the memory

_latest = threading.local()  # the amplitudes of a term are asked for one by one, but computed together


class _Coefficients:
    """Those of the basis, as functions of the parameters."""

    def __init__(self, integrals: TermIntegrals, basis: LoadBasis, knots: Floats | None) -> None:
        """With `knots`, there is one parameter, and they span its range."""
        self._integrals = integrals
        self._basis = basis
        self._knots = knots
        self._width = max(_INTEGRALS_AT_ONCE // len(basis.shapes), 1)

    def _exact(self, parameters: Floats) -> Floats:
        parameters = np.atleast_2d(parameters)
        starts = range(0, parameters.shape[1], self._width)
        blocks = (parameters[:, start : start + self._width] for start in starts)
        with np.errstate(all="ignore"):
            return np.hstack([self._basis.coefficients(self._integrals(block)) for block in blocks])

    @cached_property
    def _table(self) -> CubicTable:
        assert self._knots is not None
        with np.errstate(all="ignore"):
            return CubicTable(self._exact, self._basis.sizes, self._knots)

    def _all(self, parameters: Floats) -> Floats:
        """(shapes, samples) for `parameters` (parameters, samples)."""
        if not parameters.size:
            return np.empty((self._basis.shapes.shape[1], 0))
        if self._knots is None:
            return self._exact(parameters)
        coefficients = self._table(parameters[0])
        is_missing = np.isnan(coefficients[0])
        if is_missing.any():
            coefficients[:, is_missing] = self._exact(parameters[:, is_missing])
        return coefficients

    def of_shape(self, shape: int, *parameters: Any) -> Floats:
        """With the dimensions that the `parameters` broadcast to."""
        is_known = getattr(_latest, "owner", None) is self and all(map(np.array_equal, parameters, _latest.parameters))
        if not is_known:
            table = np.array(np.broadcast_arrays(*parameters), dtype=float)
            coefficients = self._all(table.reshape(len(table), -1))
            _latest.coefficients = coefficients.reshape(len(coefficients), *table.shape[1:])
            _latest.parameters = [np.array(parameter) for parameter in parameters]
            _latest.owner = self
        return _latest.coefficients[shape]


@dataclass(frozen=True)
class _Coefficient:
    label: str
    shape: int
    coefficients: _Coefficients = field(repr=False)

    def __call__(self, *parameters: Any) -> Floats:
        return self.coefficients.of_shape(self.shape, *parameters)


class RandomShape:
    """A sum of fixed shapes, which is checked on samples that it was not built from, far ones included."""

    def __init__(self, term: Term, domains: list[Domain], symbols: SymbolTable, points: Floats) -> None:
        """`points` (nodes, 2) are those of the mesh."""
        self.term = term
        self.symbols = symbols
        self._generator = np.random.default_rng(0)
        mean = np.array([[symbols.at_mean(parameter)] for parameter in term.parameters.values()])
        usual = np.hstack([mean, self._drawn(_USUAL_SAMPLES, spread=1)])
        self._pool = np.sort(np.append(mean[0], self._drawn(_POOL, _FAR_SPREAD)[0]))
        self._is_tabulated = len(term.parameters) == 1 and self._pool[0] < self._pool[-1]

        integrals = TermIntegrals(term, domains, symbols)
        integrals.settle(np.hstack([usual[:, :_SETTLING_SAMPLES], self._far(_SETTLING_SAMPLES)]))
        self._basis = self._untrained_basis(integrals(usual), domains, points)
        self._basis.train(lambda: integrals(self._far(_TRAINING_SAMPLES)), term.shape.text)

        knots = None
        self.points_per_sample = integrals.point_count
        if self._is_tabulated:
            knots = np.unique(np.append(mean, self._at_scores(np.linspace(-1, 1, _FIRST_KNOTS))))
            self.points_per_sample = 0
        self._coefficients = _Coefficients(integrals, self._basis, knots)

    def _drawn(self, count: int, spread: float) -> Floats:
        """(parameters, samples) but for samples in which one is undefined."""
        joint = self.symbols.joint
        u = spread * self._generator.normal(size=(count, joint.dimension))
        with np.errstate(all="ignore"):
            table = stacked(list(self.term.parameters.values()), self.symbols.values(joint.to_physical(u)), count)
        return table[:, np.isfinite(table).all(axis=0)]

    def _at_scores(self, shares: Floats) -> Floats:
        """Values of the one parameter, from its least at a share of -1 to its largest at 1."""
        ranks = ndtr(_POOL_SCORES * shares) * (len(self._pool) - 1)
        return np.interp(ranks, np.arange(len(self._pool)), self._pool)

    def _far(self, count: int) -> Floats:
        """(parameters, samples). A single parameter covers its range evenly, with as many samples far out as near."""
        if not self._is_tabulated:
            return self._drawn(count, _FAR_SPREAD)
        strata = (np.arange(count) + self._generator.random(count)) / count
        return self._at_scores(2 * strata - 1)[None]

    def _untrained_basis(self, usual: Floats, domains: list[Domain], points: Floats) -> LoadBasis:
        nodes, elements, channels = integral_labels(domains)
        unit = Term(parse(1.0), parse(1.0), {})
        uniform = TermIntegrals(unit, domains, self.symbols)(np.empty((0, 1)))[:, 0]
        arms = np.column_stack([np.ones(len(nodes)), points[nodes] - points[nodes[0]]])
        loaded_channels = np.unique(channels[uniform != 0])
        resultants = np.hstack([arms * (channels == channel)[:, None] for channel in loaded_channels])
        resultants[uniform == 0] = 0
        return LoadBasis(usual[:, np.isfinite(usual).all(axis=0)], uniform, elements, resultants)

    def components(self, label: str) -> Iterator[tuple[Expression, Floats]]:
        """Each amplitude with its integrals (integrals,). No other term may have the same `label`."""
        parameters = list(self.term.parameters.values())
        for index, shape in enumerate(self._basis.shapes.T):
            amplitude = applied(_Coefficient(label, index, self._coefficients), parameters, self.term.shape.text)
            if self.term.amplitude.names:
                amplitude = amplitude.combined("*", self.term.amplitude)
            yield amplitude, shape
