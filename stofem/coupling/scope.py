"""The model's names: constants with their values, and variables with their joint distribution."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError, Notice, listed, located, suggestion
from stofem.model.entries import entry_label, value
from stofem.model.expressions import BUILT_IN_NAMES, NAME, Expression, parse
from stofem.model.schema import STRESSES, Model
from stofem.probability.families import Variable, make_variable
from stofem.probability.joint import JointDistribution
from stofem.probability.nataf import score_correlation
from stofem.probability.scipy_marginals import from_scipy


class Scope:
    def __init__(self, model: Model, fixed: Mapping[str, float | str]) -> None:
        """`fixed` sets constants and fixes variables."""
        _refuse_bad_names(model)
        self.notices: list[Notice] = []
        self.used: set[str] = set()
        self.constants: dict[str, float] = {}
        self._fixed = fixed
        self._declared = [*model.constants, *model.variables]
        self._random = [name for name in model.variables if name not in fixed]
        self._resolve_constants(model)
        variables = {name: self._variable(name, model.variables[name]) for name in self._random}
        correlation = self._correlation(model, variables)
        with located("[[correlations]]"):
            self.joint = JointDistribution(variables, correlation)

    def formula(self, given: float | str, also: Iterable[str] = ()) -> Expression:
        """A value over the constants, the variables and the names in `also`."""
        expression = parse(given)
        expression.require_names([*self._declared, *also])
        self.used |= expression.names
        return expression

    def random_names(self, expression: Expression) -> list[str]:
        return sorted(expression.names.difference(self.constants))

    def constant(self, given: float | str) -> float:
        expression = self.formula(given)
        if random := self.random_names(expression):
            raise InputError(
                f'"{given}" depends on the random variable {random[0]}, but only constants may appear here.'
            )
        return _finite(expression, self.constants)

    @cached_property
    def centre(self) -> Floats:
        """(variables,) the means, or the median of a variable that has none."""
        means = self.joint.moments()[0]
        return np.where(np.isfinite(means), means, self.joint.to_physical(np.zeros((1, len(means))))[0])

    @cached_property
    def smoothed(self) -> JointDistribution:
        return self.joint.smoothed()

    def at_mean(self, expression: Expression) -> float:
        return _finite(expression, self.values(self.centre))

    def values(self, x: Floats) -> dict[Any, Any]:
        """Every name's value, for samples `x` (samples, variables)."""
        return {**self.constants, **dict(zip(self.joint.names, x.T))}

    def unused_notices(self) -> list[Notice]:
        unused = [name for name in dict.fromkeys([*self._random, *self._fixed]) if name not in self.used]
        message = f"Nothing in the model uses {listed(unused)}. Check for a missing load or a mistyped name."
        return [Notice("unused-variable", message)] if unused else []

    def _resolve_constants(self, model: Model) -> None:
        for name in self._fixed:
            if name not in self._declared:
                hint = suggestion(name, self._declared)
                raise InputError(f'cannot set "{name}": the model has no such constant or variable. {hint}')
        given = {**model.constants, **self._fixed}
        labels = {name: f"setting {name}" if name in self._fixed else entry_label("constants", name) for name in given}
        needs = {}
        for name in given:
            with located(labels[name]):
                needs[name] = parse(value(given[name])).names & given.keys()
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            raise InputError(
                f"[constants]: {' -> '.join(error.args[1])} define each other. Give one a number."
            ) from None
        for name in order:
            with located(labels[name]):
                self.constants[name] = self.constant(given[name])

    def _variable(self, name: str, given: Any) -> Variable:
        with located(entry_label("variables", name)):
            if not isinstance(given, dict):
                return Variable(from_scipy(given), getattr(getattr(given, "dist", None), "name", "scipy"))
            return make_variable(given["dist"], {key: self.constant(given[key]) for key in given if key != "dist"})

    def _correlation(self, model: Model, variables: dict[str, Variable]) -> Floats:
        position = {name: index for index, name in enumerate(variables)}
        pairs: dict[tuple[str, ...], tuple[str, float, bool]] = {}
        for index, entry in enumerate(model.correlations):
            with located(label := entry_label("correlations", index)):
                if len(set(entry.between)) < max(len(entry.between), 2):
                    raise InputError("between takes two or more different variables.")
                for name in entry.between:
                    if name not in model.variables:
                        raise InputError(f'there is no variable "{name}". {suggestion(name, model.variables)}')
                if abs(rho := self.constant(entry.rho)) > 1:
                    raise InputError(f"rho = {rho:.9g} must lie between -1 and 1.")
            random = sorted(name for name in entry.between if name in variables)
            pairs.update(dict.fromkeys(combinations(random, 2), (label, rho, entry.gaussian)))
            if random and rho and (fixed := [name for name in entry.between if name not in variables]):
                message = (
                    f"With {listed(fixed)} fixed, the correlation is dropped; {listed(random)} is not conditioned."
                )
                self.notices.append(Notice("correlation-dropped", message))
        matrix = np.eye(len(variables))
        for (first, second), (label, rho, gaussian) in pairs.items():
            if not gaussian:
                with located(f"{label}, between {first} and {second}"):
                    rho = score_correlation(variables[first].marginal, variables[second].marginal, rho)
            matrix[position[first], position[second]] = matrix[position[second], position[first]] = rho
        return matrix


def _finite(expression: Expression, values: Mapping[str, float]) -> float:
    result = float(expression(values))
    if not math.isfinite(result):
        raise InputError(f'"{expression.text}" gives {result}. Look for a division by zero or a root of a negative.')
    return result


def _refuse_bad_names(model: Model) -> None:
    taken: dict[str, str] = {}
    for table in ("constants", "variables", "responses", "limit_states"):
        for name in getattr(model, table):
            with located(entry_label(table, name)):
                is_symbol = table != "limit_states"
                if is_symbol and not re.fullmatch(NAME, name):
                    raise InputError("a name is letters, digits and _, and does not start with a digit. Rename it.")
                if name in STRESSES or (is_symbol and name in BUILT_IN_NAMES):
                    raise InputError(f'"{name}" is a reserved name. Choose another.')
                if name in taken and (is_symbol or taken[name] == "responses"):
                    raise InputError(f"the name is already used in [{taken[name]}]. Choose another.")
                taken[name] = table
