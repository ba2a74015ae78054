"""All the variables together, and their map from independent standard normal ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError, listed
from stofem.probability.distributions.families import Variable
from stofem.probability.distributions.marginals import Smoothed
from stofem.probability.nataf import variable_correlation

_MOST_NAMED = 12
# The search for the variables in a contradiction stops at these, where it would take longer than it helps.
_MOST_BLOCKS = 8
_MOST_TRIED_SINGLY = 200


def symmetric_root(matrix: Floats) -> Floats:
    """The symmetric square root of a positive semi-definite matrix."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(eigenvalues > 1e-13, eigenvalues, 0))) @ vectors.T


class JointDistribution:
    """Marginals joined by a normal copula. Batches are (samples, variables)."""

    def __init__(self, variables: Mapping[str, Variable], score_correlation: Floats | None = None) -> None:
        self.variables = dict(variables)
        self.names = list(variables)
        self.marginals = [variable.marginal for variable in variables.values()]
        self.dimension = len(self.names)
        self.score_correlation = np.eye(self.dimension) if score_correlation is None else score_correlation
        self.is_correlated = bool(np.triu(self.score_correlation, 1).any())
        self.root = np.eye(self.dimension)
        if self.is_correlated:
            self._refuse_contradiction()
            # Unlike Cholesky's factor this does not depend on the order of the variables, so neither do the alphas.
            self.root = symmetric_root(self.score_correlation)

    def _refuse_contradiction(self) -> None:
        def contradictory(members: list[int]) -> bool:
            return np.linalg.eigvalsh(self.score_correlation[np.ix_(members, members)])[0] < -1e-10

        at_fault = list(range(self.dimension))
        if not contradictory(at_fault):
            return
        # Variables that the contradiction does without are dropped, in ever smaller blocks, since a test is costly.
        at_fault = np.flatnonzero(np.count_nonzero(self.score_correlation, axis=1) > 1).tolist()
        block = len(at_fault)
        while len(at_fault) > _MOST_NAMED and block > max(len(at_fault) // _MOST_BLOCKS, 1):
            block //= 2
            for dropped in [set(at_fault[start : start + block]) for start in range(0, len(at_fault), block)]:
                others = [other for other in at_fault if other not in dropped]
                at_fault = others if others and contradictory(others) else at_fault
        for member in list(at_fault) if len(at_fault) <= _MOST_TRIED_SINGLY else ():
            if contradictory(others := [other for other in at_fault if other != member]):
                at_fault = others
        raise InputError(
            f"the correlations among {listed([self.names[i] for i in at_fault], _MOST_NAMED)} contradict each other: "
            "their matrix is not positive definite. Weaken them, or give those that are missing; a pair left out has "
            "none."
        )

    def smoothed(self) -> "JointDistribution":
        """With a continuous stand-in for each discrete variable."""
        variables = {
            name: replace(variable, marginal=Smoothed(variable.marginal)) if variable.marginal.discrete else variable
            for name, variable in self.variables.items()
        }
        return JointDistribution(variables, self.score_correlation)

    def scores(self, u: Floats) -> Floats:
        """The correlated normal score of each variable."""
        return (self.root @ u.T).T if self.is_correlated else u

    def from_scores(self, scores: Floats) -> Floats:
        x = np.empty(scores.shape, order="F")
        for column, marginal in enumerate(self.marginals):
            x[:, column] = marginal.from_score(scores[:, column])
        return x

    def to_physical(self, u: Floats) -> Floats:
        return self.from_scores(self.scores(u))

    def moments(self) -> tuple[Floats, Floats]:
        """The means and the standard deviations, which are not finite where a tail is too heavy."""
        table = np.array([marginal.moments for marginal in self.marginals]).reshape(-1, 2)
        return table[:, 0], table[:, 1]

    def correlation(self) -> Floats:
        """Pearson's coefficients (variables, variables) of the variables themselves."""
        matrix = np.eye(self.dimension)
        for i, j in np.argwhere(np.triu(self.score_correlation, 1)):
            rho = variable_correlation(self.marginals[i], self.marginals[j], self.score_correlation[i, j])
            matrix[i, j] = matrix[j, i] = rho
        return matrix
