"""The model's names: constants with their values, and variables with their joint distribution."""

import math
import re
from collections.abc import Collection, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from stofem import size_limits as limits
from stofem.arrays import Floats
from stofem.coupling.inputs.reversed_tail import reversed_tail_warnings
from stofem.coupling.inputs.variables import build_variable
from stofem.errors import AnalysisWarning, InputError, listed, located, suggestion
from stofem.model.dimensional_analysis.dimensions import Dimensions
from stofem.model.dimensional_analysis.given_units import has_quantities, named_units
from stofem.model.formulas.expressions import BUILT_IN_NAMES, NAME, Expression, parse
from stofem.model.schema.base import entry_label, value
from stofem.model.schema.model import Model
from stofem.model.schema.responses import STRESSES
from stofem.model.schema.variables import Correlation, RandomField
from stofem.probability.distributions.families import Variable, make_variable
from stofem.probability.distributions.marginals import Normal
from stofem.probability.joint import JointDistribution
from stofem.probability.nataf import score_correlation
from stofem.probability.random_fields import Expansion, Field
from stofem.units.quantities import GivenUnit

FIELD_TERM = "term of a field"  # the family of a field's standard normal variables, and the key of their values
_MOST_FIELD_TERMS = 2000  # each is a variable, and the matrices of the variables are dense


class _Correlation(NamedTuple):
    """As an entry of `[[correlations]]` gives it."""

    label: str
    rho: float
    gaussian: bool  # it is between the standard normal variates, not the variables themselves


class SymbolTable:
    """Resolves the names in a model's expressions, and records which of them are used."""

    def __init__(
        self, model: Model, fixed: Mapping[str, float | str], units: Mapping[str, GivenUnit] | None = None
    ) -> None:
        """`fixed` sets constants and fixes variables. For a part of a model, `units` are those that the whole names."""
        _refuse_bad_names(model)
        self.warnings: list[AnalysisWarning] = []
        self.used: set[str] = set()
        self.formulas: dict[Expression, None] = {}  # every one in the model, in order
        self.units = units or named_units(model, fixed)
        self.constants = {name: unit.size for name, unit in self.units.items()}
        self._fixed = fixed
        self._declared = dict.fromkeys([*model.constants, *model.variables, *model.fields, *self.units])
        self._random = [name for name in model.variables if name not in fixed]
        self.fields: dict[str, Field] = {}  # none yet while the constants are resolved
        self._resolve_constants(model)
        self.fields = {name: self._field(name, given) for name, given in model.fields.items() if name not in fixed}
        self.expansions: dict[str, Expansion] = {}
        self.field_columns: dict[str, slice] = {}  # where each field's terms are among the variables
        variables = {name: self._variable(name, model.variables[name]) for name in self._random}
        self.dimensions: Dimensions | None = None
        if self.units or has_quantities(model, fixed):
            self.dimensions = Dimensions(model, fixed, self.constants, self.units)
        self.warnings += reversed_tail_warnings(model, variables, self.constants, self.constant)
        correlation = self._correlation_matrix(model, variables)
        with located("[[correlations]]"):
            self.joint = JointDistribution(variables, correlation)

    def formula(self, given: float | str, also: Collection[str] = ()) -> Expression:
        """A value over the constants, the variables and the names in `also`."""
        expression = parse(given)
        others = {name for name in expression.names if name not in also}
        if not others <= self._declared.keys():
            expression.require_names([*self._declared, *also])
        fields = others.intersection(self.fields)
        if fields:
            raise InputError(
                f"{min(fields)} is a field, with no single value. Only materials and Rankine strengths take one."
            )
        self.used |= expression.names
        self.formulas[expression] = None
        return expression

    def random_names(self, expression: Expression) -> list[str]:
        """Those of its names that are not constants, sorted."""
        return sorted(expression.names.difference(self.constants))

    def constant(self, given: float | str) -> float:
        """The value of an expression in which nothing may be random."""
        expression = self.formula(given)
        random = self.random_names(expression)
        if random:
            raise InputError(
                f'"{given}" depends on the random variable {random[0]}, but only constants may appear here.'
            )
        return _finite(expression, self.constants)

    @cached_property
    def centre(self) -> Floats:
        """(variables,) the means, or the median of a variable that has none."""
        means = self.joint.moments()[0]
        medians = self.joint.to_physical(np.zeros((1, len(means))))[0]
        return np.where(np.isfinite(means), means, medians)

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
        declared = self.fields | self.joint.variables
        for factor in expression.random_factors(self.constants):
            if len(factor) != 1:  # more than a bare name
                return False
            marginal = declared[str(factor[0])].marginal
            if marginal.discrete or not marginal.support[0] >= 0:
                return False
        return True

    @property
    def declared_columns(self) -> list[int]:
        """Those of the variables that are not terms of fields."""
        return list(range(len(self._random)))

    @property
    def field_means(self) -> dict[str, float]:
        """Added to a sample's values, these make each field uniform."""
        return {name: field.marginal.moments[0] for name, field in self.fields.items()}

    def mean_values(self) -> dict[Any, Any]:
        """Every name's value in one sample at the `centre`, with uniform fields."""
        return {**self.values(self.centre[None]), **self.field_means}

    def expand_field(self, name: str, points: Floats, areas: Floats) -> None:
        """Add the field's terms to the variables, as `name[1]`, `name[2]` and so on.

        The field is expanded over `points` (points, 2), which have the tributary `areas` (points,).
        """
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
        names = dict.fromkeys([*self._random, *self.fields, *self._fixed])
        unused = [name for name in names if name not in self.used]
        if not unused:
            return []
        message = f"Nothing in the model uses {listed(unused)}. Check for a missing load or a mistyped name."
        return [AnalysisWarning("unused-variable", message)]

    def _resolve_constants(self, model: Model) -> None:
        """Evaluate each constant and setting after those that it uses."""
        for name in self._fixed:
            if name not in self._declared or name in self.units:
                hint = suggestion(name, self._declared)
                raise InputError(f'cannot set "{name}": the model has no such constant or variable. {hint}')
        given = {**model.constants, **self._fixed}
        labels = {name: entry_label("constants", name) for name in model.constants}
        labels |= {name: f"setting {name}" for name in self._fixed}
        needs = {}
        for name in given:
            with located(labels[name]):
                needs[name] = parse(value(given[name])).names & given.keys()
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = " -> ".join(error.args[1])
            raise InputError(f"[constants]: {cycle} define each other. Give one a number.") from None
        for name in order:
            with located(labels[name]):
                self.constants[name] = self.constant(given[name])

    def _variable(self, name: str, given: Any) -> Variable:
        with located(entry_label("variables", name)):
            return build_variable(given, self.constant)

    def _field(self, name: str, given: RandomField) -> Field:
        with located(entry_label("fields", name)):
            parameters = {"mean": given.mean, "std": given.std, "cov": given.cov}
            moments = {key: self.constant(moment) for key, moment in parameters.items() if moment is not None}
            along_x, along_y = map(self.constant, given.length)
            shortest = min(along_x, along_y)
            if shortest <= 0:
                raise InputError(f"length = {shortest:.9g} must be above zero.")
            if given.terms > _MOST_FIELD_TERMS:
                raise InputError(f"terms = {given.terms} is more than the {_MOST_FIELD_TERMS:,} that a field may have.")
            marginal = make_variable(given.dist, moments).marginal
            return Field(marginal, given.correlation, (along_x, along_y), given.terms)

    def _correlation_matrix(self, model: Model, variables: dict[str, Variable]) -> Floats:
        """(variables, variables) of the standard normal variates, as the Nataf model needs it."""
        position = {name: index for index, name in enumerate(variables)}
        matrix = np.eye(len(variables))
        for (first, second), correlation in self._correlated_pairs(model, variables).items():
            rho = correlation.rho
            if not correlation.gaussian:
                with located(f"{correlation.label}, between {first} and {second}"):
                    rho = score_correlation(variables[first].marginal, variables[second].marginal, rho)
            matrix[position[first], position[second]] = rho
            matrix[position[second], position[first]] = rho
        return matrix

    def _correlated_pairs(self, model: Model, variables: dict[str, Variable]) -> dict[tuple[str, str], _Correlation]:
        """Those of which neither variable is fixed. A later entry overrides an earlier one."""
        pairs: dict[tuple[str, str], _Correlation] = {}
        for index, entry in enumerate(model.correlations):
            label = entry_label("correlations", index)
            with located(label):
                rho = self._checked_rho(entry, model, earlier_pairs=len(pairs))
            random = sorted(name for name in entry.between if name in variables)
            pairs.update(dict.fromkeys(combinations(random, 2), _Correlation(label, rho, entry.gaussian)))
            fixed = [name for name in entry.between if name not in variables]
            if random and fixed and rho != 0:
                message = (
                    f"With {listed(fixed)} fixed, the correlation is dropped; {listed(random)} is not conditioned."
                )
                self.warnings.append(AnalysisWarning("correlation-dropped", message))
        return pairs

    def _checked_rho(self, entry: Correlation, model: Model, earlier_pairs: int) -> float:
        if len(entry.between) < 2 or len(set(entry.between)) < len(entry.between):
            raise InputError("between takes two or more different variables.")
        for name in entry.between:
            if name not in model.variables:
                raise InputError(f'there is no variable "{name}". {suggestion(name, model.variables)}')
        pair_count = earlier_pairs + math.comb(len(entry.between), 2)
        limits.require_within(pair_count, limits.CORRELATED_PAIRS, "correlated pairs", "Use a common factor.")
        rho = self.constant(entry.rho)
        if abs(rho) > 1:
            raise InputError(f"rho = {rho:.9g} must lie between -1 and 1.")
        return rho


def _finite(expression: Expression, values: Mapping[str, float]) -> float:
    result = float(expression(values))
    if not math.isfinite(result):
        raise InputError(f'"{expression.text}" gives {result}. Look for a division by zero or a root of a negative.')
    return result


def _refuse_bad_names(model: Model) -> None:
    taken: dict[str, str] = {}  # the table that declares each name
    for table in ("constants", "variables", "fields", "responses", "limit_states"):
        for name in getattr(model, table):
            with located(entry_label(table, name)):
                is_symbol = table != "limit_states"  # no expression names a limit state, so its name is freer
                if is_symbol and not re.fullmatch(NAME, name):
                    raise InputError("a name is letters, digits and _, and does not start with a digit. Rename it.")
                if name in STRESSES or (is_symbol and name in BUILT_IN_NAMES):
                    raise InputError(f'"{name}" is a reserved name. Choose another.')
                if name in taken and (is_symbol or taken[name] == "responses"):
                    raise InputError(f"the name is already used in [{taken[name]}]. Choose another.")
                taken[name] = table
