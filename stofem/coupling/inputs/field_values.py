"""Expressions that may use random fields and the coordinates, evaluated at points of the structure."""

from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.symbols import FIELD_TERM, SymbolTable
from stofem.model.formulas.expressions import Expression, Values
from stofem.model.formulas.separation import pinned

_POINTS_AT_ONCE = 1024  # bounds the memory of a table (points, samples)


class FieldsAt:
    """The model's random fields at fixed `points` (points, 2)."""

    def __init__(self, symbols: SymbolTable, points: Floats) -> None:
        self.symbols = symbols
        self.points = points
        self._shapes: dict[str, Floats] = {}

    def shapes(self, name: str) -> Floats:
        """(points, terms) the Karhunen-Loève modes of a field."""
        if name not in self._shapes:
            self._shapes[name] = self.symbols.expansions[name].shapes(self.points)
        return self._shapes[name]

    def __call__(self, expression: Expression, values: Values, rows: Indices | slice = slice(None)) -> Any:
        """Broadcasts to (rows, samples). A field that `values` names outright is uniform."""
        sampled: Any = values
        at_points = {}
        if self.symbols.depends_on_position(expression):
            at_points = self.symbols.placed({}, x=self.points[rows, :1], y=self.points[rows, 1:])
        for name, field in self.symbols.fields.items():
            if name in expression.names and name not in values:
                at_points[name] = field.marginal.from_score(self.shapes(name)[rows] @ sampled[FIELD_TERM, name].T)
        if not at_points:
            return expression(values)
        return expression({**values, **at_points})

    def at_mean(self, expression: Expression, rows: Indices | slice = slice(None)) -> Floats:
        """(rows,) with every variable and field at its mean."""
        return np.broadcast_to(self(expression, self.symbols.mean_values(), rows), (len(self.points[rows]), 1))[:, 0]

    def pinned(self, expression: Expression, row: int) -> Expression:
        """With the coordinates of one point in place of x and y."""
        x, y = self.points[row]
        return pinned(expression, self.symbols.placed({}, x=x, y=y))

    def least(self, expression: Expression, rows: Indices, values: Values) -> Floats:
        """(samples,) the smallest value over `rows`, taken a few at a time to bound the memory."""
        parts = np.array_split(rows, len(rows) // _POINTS_AT_ONCE + 1)
        return np.min([np.atleast_2d(self(expression, values, part)).min(axis=0) for part in parts], axis=0)
