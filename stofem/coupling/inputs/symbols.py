"""The model's names: constants with their values, and variables with their joint distribution."""

import math
import re
from collections.abc import Collection, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from stofem import size_limits as limits
from stofem.arrays import Floats
from stofem.coupling.inputs.reversed_tail import reversed_tail_warnings
from stofem.coupling.inputs.variables import build_variable
from stofem.errors import AnalysisWarning, InputError, listed, located, suggestion
from stofem.model.dimensional_analysis.dimensions import Dimensions, has_units
from stofem.model.formulas.expressions import BUILT_IN_NAMES, NAME, Expression, parse
from stofem.model.schema.base import entry_label, value
from stofem.model.schema.model import STRESSES, Model, RandomField
from stofem.probability.distributions.families import Variable, make_variable
from stofem.probability.distributions.marginals import Normal
from stofem.probability.joint import JointDistribution
from stofem.probability.nataf import score_correlation
from stofem.probability.random_fields import Expansion, Field

FIELD_TERM = "term of a field"
_MOST_FIELD_TERMS = 2000


class SymbolTable:
    def __init__(self, model: Model, fixed: Mapping[str, float | str]) -> None:
        """`fixed` sets constants and fixes variables."""
        _refuse_bad_names(model)
        self.warnings: list[AnalysisWarning] = []
        self.used: set[str] = set()
        self.formulas: dict[Expression, None] = {}  # every one in the model, in order
        self.constants: dict[str, float] = {}
        self._fixed = fixed
        self._declared = dict.fromkeys([*model.constants, *model.variables, *model.fields])
        self._random = [name for name in model.variables if name not in fixed]
        self.fields: dict[str, Field] = {}
        self._resolve_constants(model)
        self.fields = {name: self._field(name, given) for name, given in model.fields.items() if name not in fixed}
        self.expansions: dict[str, Expansion] = {}
        self.field_columns: dict[str, slice] = {}  # where each field's terms are among the variables
        variables = {name: self._variable(name, model.variables[name]) for name in self._random}
        self.dimensions = Dimensions(model, fixed, self.constants) if has_units(model, fixed) else None
        self.warnings += reversed_tail_warnings(model, variables, self.constants, self.constant)
        correlation = self._correlation(model, variables)
        with located("[[correlations]]"):
            self.joint = JointDistribution(variables, correlation)

    def formula(self, given: float | str, also: Collection[str] = ()) -> Expression:
        """A value over the constants, the variables and the names in `also`."""
        expression = parse(given)
        others = {name for name in expression.names if name not in also}
        if not others <= self._declared.keys():
            expression.require_names([*self._declared, *also])
        for name in sorted(others.intersection(self.fields)):
            raise InputError(f"{name} is a field, with no single value. Only materials and Rankine strengths take one.")
        self.used |= expression.names
        self.formulas[expression] = None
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

    @cached_property
    def _at_centre(self) -> dict[Any, Any]:
        return {**self.values(self.centre), **self.field_means}

    def at_mean(self, expression: Expression) -> float:
        return _finite(expression, self._at_centre)

    def is_positive(self, expression: Expression) -> bool:
        """Whether one that is positive at the mean is a product of variables that always are."""
        marginals = {name: each.marginal for name, each in (self.fields | self.joint.variables).items()}
        return all(
            len(factor) == 1 and (own := marginals[str(factor[0])]).support[0] >= 0 and not own.discrete
            for factor in expression.random_factors(self.constants)
        )

    @property
    def declared_columns(self) -> list[int]:
        """Those of the variables that are not terms of fields."""
        return list(range(len(self._random)))

    @property
    def field_means(self) -> dict[str, float]:
        """Added to a sample's values, these make each field uniform."""
        return {name: field.marginal.moments[0] for name, field in self.fields.items()}

    def mean_values(self) -> dict[Any, Any]:
        return {**self.values(self.centre[None]), **self.field_means}

    def expand_field(self, name: str, points: Floats, areas: Floats) -> None:
        """Add the field's terms to the variables, as `name[1]`, `name[2]` and so on."""
        self.expansions[name] = expansion = Expansion(self.fields[name], points, areas)
        terms = {f"{name}[{k + 1}]": Variable(Normal(0, 1), FIELD_TERM) for k in range(expansion.terms)}
        self.field_columns[name] = slice(self.joint.dimension, self.joint.dimension + len(terms))
        correlation = block_diag(self.joint.score_correlation, np.eye(len(terms)))
        self.joint = JointDistribution({**self.joint.variables, **terms}, correlation)
        for stale in ("centre", "_at_centre", "smoothed"):
            vars(self).pop(stale, None)

    def values(self, x: Floats) -> dict[Any, Any]:
        """Every name's value, for samples `x` (samples, variables)."""
        terms = {(FIELD_TERM, name): x[..., columns] for name, columns in self.field_columns.items()}
        return {**self.constants, **dict(zip(self._random, x.T)), **terms}

    def unused_warnings(self) -> list[AnalysisWarning]:
        unused = [name for name in dict.fromkeys([*self._random, *self.fields, *self._fixed]) if name not in self.used]
        message = f"Nothing in the model uses {listed(unused)}. Check for a missing load or a mistyped name."
        return [AnalysisWarning("unused-variable", message)] if unused else []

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
            return build_variable(given, self.constant)

    def _field(self, name: str, given: RandomField) -> Field:
        with located(entry_label("fields", name)):
            moments = {
                key: self.constant(own) for key in ("mean", "std", "cov") if (own := getattr(given, key)) is not None
            }
            x, y = map(self.constant, given.length)
            if min(x, y) <= 0:
                raise InputError(f"length = {min(x, y):.9g} must be above zero.")
            if given.terms > _MOST_FIELD_TERMS:
                raise InputError(f"terms = {given.terms} is more than the {_MOST_FIELD_TERMS:,} that a field may have.")
            return Field(make_variable(given.dist, moments).marginal, given.correlation, (x, y), given.terms)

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
                count = len(pairs) + math.comb(len(entry.between), 2)
                limits.require_within(count, limits.CORRELATED_PAIRS, "correlated pairs", "Use a common factor.")
                if abs(rho := self.constant(entry.rho)) > 1:
                    raise InputError(f"rho = {rho:.9g} must lie between -1 and 1.")
            random = sorted(name for name in entry.between if name in variables)
            pairs.update(dict.fromkeys(combinations(random, 2), (label, rho, entry.gaussian)))
            if random and rho and (fixed := [name for name in entry.between if name not in variables]):
                message = (
                    f"With {listed(fixed)} fixed, the correlation is dropped; {listed(random)} is not conditioned."
                )
                self.warnings.append(AnalysisWarning("correlation-dropped", message))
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
    for table in ("constants", "variables", "fields", "responses", "limit_states"):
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
