"""Formulas that differ only in their member are evaluated as one, since a call costs more than its arithmetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.per_member import declared_name, in_declared_names
from stofem.model.formulas.expressions import Expression, Values


class MemberFormulas:
    def __init__(self, expressions: Sequence[Expression]) -> None:
        self._count = len(expressions)
        # For each shared formula, its rows, and for each of its variables the names that those rows have for it.
        self._groups: dict[Expression, tuple[list[int], dict[str, list[str]]]] = {}
        for row, expression in enumerate(expressions):
            of_member = {declared_name(name): name for name in expression.names if declared_name(name) != name}
            assert len({name.partition("[")[2] for name in expression.names} - {""}) <= 1, "a formula has one member"
            shared = in_declared_names(expression)
            rows, names = self._groups.setdefault(shared, ([], {}))
            rows.append(row)
            for key, name in of_member.items():
                names.setdefault(key, []).append(name)

    def __call__(self, values: Values, count: int) -> Floats:
        """(expressions, samples)."""
        table = np.empty((self._count, count))
        for shared, (rows, names) in self._groups.items():
            if not names:
                table[rows] = shared(values)
                continue
            arguments: dict[str, Any] = {name: values[name] for name in shared.names - names.keys()}
            for key, of_rows in names.items():
                arguments[key] = np.array([values[name] for name in of_rows]).reshape(len(rows), -1)
            table[rows] = shared(arguments)
        return table
