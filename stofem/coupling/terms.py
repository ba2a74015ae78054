"""The load amplitudes and strengths that stresses and margins are linear in."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.scope import Scope
from stofem.model.expressions import Expression, Values

_STEP = 1e-6


def stacked(expressions: Sequence[Expression], values: Values, count: int) -> Floats:
    """(expressions, samples)."""
    table = np.empty((len(expressions), count))
    for row, expression in zip(table, expressions):
        row[:] = expression(values)
    return table


class Terms:
    """Expressions as a map from standard normal space, with discrete variables smoothed."""

    def __init__(self, expressions: Sequence[Expression], scope: Scope) -> None:
        self.expressions, self.scope, self.joint = list(expressions), scope, scope.joint.smoothed()
        self._users = [[row for row, e in enumerate(expressions) if name in e.names] for name in self.joint.names]

    def at(self, u: Floats) -> Floats:
        """(samples, terms)."""
        return stacked(self.expressions, self.scope.values(self.joint.to_physical(u)), len(u)).T

    def gradient(self, u: Floats, coefficients: Floats) -> Floats:
        """(samples, variables) gradient of each sample's own sum of the terms, with `coefficients` (samples, terms)."""
        if self.is_linear:
            return coefficients @ self.linearised[1]
        scores = self.joint.scores(u)
        values = self.scope.values(self.joint.from_scores(scores))
        terms = stacked(self.expressions, values, len(u))
        gradient = np.zeros(u.shape)
        for column, (name, marginal) in enumerate(zip(self.joint.names, self.joint.marginals)):
            if self._users[column]:
                moved = {**values, name: marginal.from_score(scores[:, column] + _STEP)}
                for row in self._users[column]:
                    gradient[:, column] += coefficients[:, row] * (self.expressions[row](moved) - terms[row]) / _STEP
        return gradient @ self.joint.root

    @cached_property
    def linearised(self) -> tuple[Floats, Floats]:
        """The terms (terms,) at the origin, and their slopes (terms, variables) over one standard deviation."""
        unit = np.eye(self.joint.dimension)
        centre = self.at(0 * unit[:1])[0]
        up, down = np.nan_to_num(self.at(unit) - centre), np.nan_to_num(centre - self.at(-unit))
        return centre, np.where(up * down > 0, (up + down) / 2, np.where(np.abs(up) > np.abs(down), up, down)).T

    @cached_property
    def is_linear(self) -> bool:
        centre, slopes = self.linearised
        trials = np.random.default_rng(0).normal(size=(400, self.joint.dimension)) * np.geomspace(0.3, 15, 400)[:, None]
        with np.errstate(all="ignore"):
            error = np.abs(self.at(trials) - centre - trials @ slopes.T)
        return bool((error <= 1e-10 * (np.abs(centre) + np.abs(slopes).sum(axis=1))).all())
