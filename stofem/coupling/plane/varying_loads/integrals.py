"""The integrals of one term of a load against the shape functions, for any values of the term's parameters."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import InputError
from stofem.fem.plane.load_domains import Domain
from stofem.fem.plane.load_quadrature import LoadQuadrature
from stofem.model.formulas.expressions import Expression
from stofem.model.formulas.separation import Term, switches

_SETTLED = 1e-4  # the share of a load that may move when the cells are made finer
_MOST_CELLS = 2**17  # in one domain, which bounds the memory


class TermIntegrals:
    """`parameters` is always (parameters, samples), in the order of the term's."""

    def __init__(self, term: Term, domains: list[Domain], symbols: SymbolTable) -> None:
        self.domains = domains
        self.shape = term.shape
        self._keys = list(term.parameters)
        self._constants = symbols.constants
        self._switches = switches(term.shape, symbols.positions)
        self._divisions = 1

    def _value(self, expression: Expression, parameters: Floats, coordinates: Floats, samples: Indices) -> Floats:
        of_samples = {key: row[samples] for key, row in zip(self._keys, parameters)}
        return expression({"x": coordinates[..., 0], "y": coordinates[..., 1], **self._constants, **of_samples})

    def _integrals(self, quadratures: Iterable[LoadQuadrature], parameters: Floats) -> Floats:
        load = partial(self._value, self.shape, parameters)
        kinks = [partial(self._value, switch, parameters) for switch in self._switches]
        return np.vstack([quadrature.integrals(load, kinks, parameters.shape[1]) for quadrature in quadratures])

    def _with_divisions(self, divisions: int, parameters: Floats) -> Floats:
        return self._integrals((LoadQuadrature(domain, divisions) for domain in self.domains), parameters)

    def settle(self, parameters: Floats) -> Floats:
        """Choose cells that finer ones agree with, and return the integrals (integrals, samples) on those finer ones.

        The first sample is the mean, at which the load must be defined.
        """
        coarse = self._with_divisions(self._divisions, parameters)
        while True:
            fine = self._with_divisions(2 * self._divisions, parameters)
            if not np.isfinite(fine[:, 0]).all():
                raise InputError(
                    f'"{self.shape.text}" is undefined on a part of its place. Look for a division by zero or a root '
                    "of a negative; max(..., 0) ends a load where it would turn negative."
                )
            is_defined = np.isfinite(fine).all(axis=0)
            moved = np.abs(fine - coarse)[:, is_defined].sum(axis=0)
            sizes = np.abs(fine[:, is_defined]).sum(axis=0)
            if (moved <= _SETTLED * np.maximum(sizes, sizes.mean())).all():
                return fine
            self._divisions *= 2
            self._refuse_too_many_cells()
            coarse = fine

    def _refuse_too_many_cells(self) -> None:
        if any(len(domain.nodes) * len(domain.cells(2 * self._divisions)) > _MOST_CELLS for domain in self.domains):
            raise InputError(
                f'"{self.shape.text}" changes too sharply to be integrated. Check that it stays finite, or give the '
                "sharp part as a load of its own on a smaller place."
            )

    @cached_property
    def _quadratures(self) -> list[LoadQuadrature]:
        return [LoadQuadrature(domain, self._divisions) for domain in self.domains]

    @property
    def point_count(self) -> int:
        """The points at which one sample of the load is evaluated."""
        return sum(quadrature.point_count for quadrature in self._quadratures)

    def __call__(self, parameters: Floats) -> Floats:
        """(integrals, samples)."""
        return self._integrals(self._quadratures, parameters)
