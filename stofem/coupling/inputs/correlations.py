"""`[[correlations]]` as the correlation matrix of the variables' standard normal scores."""

import math
from collections.abc import Callable, Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, InputError, listed, located, suggestion
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Model
from stofem.model.schema.variables import Correlation
from stofem.probability.distributions.families import Variable
from stofem.probability.distributions.marginals import Marginal
from stofem.probability.nataf import score_correlation, score_correlation_of_ranks


class _Coefficient(NamedTuple):
    label: str
    entry: Correlation
    rho: float

    def of_scores(self, first: Marginal, second: Marginal) -> float:
        if self.entry.gaussian:
            return self.rho
        if self.entry.spearman:
            return score_correlation_of_ranks(first, second, self.rho)
        return score_correlation(first, second, self.rho)


def correlation_matrix(
    model: Model,
    variables: Mapping[str, Variable],
    dependent: Collection[str],
    constant: Callable[[float | str], float],
) -> tuple[Floats, list[AnalysisWarning]]:
    """(variables, variables), and a warning for each entry that is dropped. A later entry overrides an earlier one."""
    pairs: dict[tuple[str, str], _Coefficient] = {}
    warnings = []
    for index, entry in enumerate(model.correlations):
        label = entry_label("correlations", index)
        with located(label):
            _check_names(entry, model, dependent, earlier_pairs=len(pairs))
            rho = constant(entry.rho)
            if abs(rho) > 1:
                raise InputError(f"rho = {rho:.9g} must lie between -1 and 1.")
        random = sorted(name for name in entry.between if name in variables)
        pairs.update(dict.fromkeys(combinations(random, 2), _Coefficient(label, entry, rho)))
        fixed = [name for name in entry.between if name not in variables]
        if random and fixed and rho != 0:
            message = f"With {listed(fixed)} fixed, the correlation is dropped; {listed(random)} is not conditioned."
            warnings.append(AnalysisWarning("correlation-dropped", message))

    position = {name: index for index, name in enumerate(variables)}
    matrix = np.eye(len(variables))
    for (first, second), coefficient in pairs.items():
        with located(f"{coefficient.label}, between {first} and {second}"):
            rho = coefficient.of_scores(variables[first].marginal, variables[second].marginal)
        matrix[position[first], position[second]] = rho
        matrix[position[second], position[first]] = rho
    return matrix, warnings


def _check_names(entry: Correlation, model: Model, dependent: Collection[str], earlier_pairs: int) -> None:
    if len(entry.between) < 2 or len(set(entry.between)) < len(entry.between):
        raise InputError("between takes two or more different variables.")
    for name in entry.between:
        if name in model.derived:
            raise InputError(f"{name} is a derived value, which its formula decides. Correlate the variables in it.")
        if name not in model.variables:
            raise InputError(f'there is no variable "{name}". {suggestion(name, model.variables)}')
        if name in dependent:
            raise InputError(
                f"the parameters of {name} depend on other variables, and a correlation would change that "
                "distribution. Put the whole dependence in its parameters."
            )
    pair_count = earlier_pairs + math.comb(len(entry.between), 2)
    limits.require_within(pair_count, limits.CORRELATED_PAIRS, "correlated pairs", "Use a common factor.")
