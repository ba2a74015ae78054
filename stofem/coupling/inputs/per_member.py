"""Variables of which each member has its own. A member's variable comes into being when the member first uses it."""

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats
from stofem.coupling.inputs.dependent import shown_name
from stofem.errors import InputError, located
from stofem.model.formulas.expressions import Expression
from stofem.probability.joint import JointDistribution

_ROUNDING = 1e-9


def name_in_member(name: str, member: str) -> str:
    return f"{name}[{member}]"


def declared_name(name: str) -> str:
    """`fc` for `fc[m1]`."""
    return name.partition("[")[0]


def in_declared_names(expression: Expression) -> Expression:
    """A member's formula as it was before it got that member's variables."""
    declared = {name: declared_name(name) for name in expression.names}
    return expression.substituted({name: Expression((key,), key) for name, key in declared.items() if key != name})


class MemberVariables:
    def __init__(self) -> None:
        self.rho: dict[str, float] = {}  # of each variable that is per member, between two members' normal scores
        self.members: dict[str, dict[str, None]] = {}  # those that use each, as an ordered set
        self.count = 0

    def declare(self, name: str, rho: float) -> None:
        if not 0 <= rho <= 1:
            raise InputError(f"rho = {rho:.9g}, the correlation between members, must lie between 0 and 1.")
        self.rho[name] = rho
        self.members[name] = {}

    def add(self, name: str, member: str) -> bool:
        """Whether the member's variable is new."""
        if member in self.members[name]:
            return False
        self.members[name][member] = None
        self.count += 1
        cure = "Use fewer members, or share a variable among them."
        limits.require_within(self.count, limits.VARIABLES, "variables of members", cure)
        return True

    def origins(self, names: list[str]) -> dict[str, tuple[str, str | None]]:
        """For each variable that the declared `names` stand for, its declared name and its member, if it has one."""
        origins: dict[str, tuple[str, str | None]] = {}
        for name in names:
            if name in self.members:
                origins |= {name_in_member(name, member): (name, member) for member in self.members[name]}
            else:
                origins[name] = (name, None)
        return origins

    def joint(self, declared: JointDistribution) -> JointDistribution:
        """With each variable that is per member replaced by those of its members."""
        if not self.rho:
            return declared
        origins = self.origins(declared.names)
        column_of = {name: column for column, name in enumerate(declared.names)}
        columns = np.array([column_of[name] for name, _ in origins.values()], dtype=int)
        members = np.array([member or "" for _, member in origins.values()])
        block = np.ix_(columns, columns)
        in_one_member = members[:, None] == members
        matrix = np.where(in_one_member, declared.score_correlation[block], self._between_members(declared)[block])
        variables = {name: declared.variables[origin] for name, (origin, _) in origins.items()}
        with located("[[correlations]], with the rho between members"):
            return JointDistribution(variables, matrix)

    def _between_members(self, declared: JointDistribution) -> Floats:
        """(declared, declared) the correlation of the scores of two variables in different members.

        A score is sqrt(rho) times a part that all members share, plus sqrt(1 - rho) times the member's own part. Of
        two correlated variables, the shared parts are taken to be as closely correlated as the members' parts.
        """
        matrix = declared.score_correlation.copy()
        columns = {column: name for column, name in enumerate(declared.names) if name in self.rho}
        for row, column in np.argwhere(declared.score_correlation):
            if row not in columns or column not in columns:
                continue
            first = self.rho[columns[row]]
            second = self.rho[columns[column]]
            shared = np.sqrt(first * second)
            most = shared + np.sqrt((1 - first) * (1 - second))
            if abs(matrix[row, column]) > most + _ROUNDING:
                raise InputError(
                    f"[[correlations]]: {shown_name(columns[row])} and {shown_name(columns[column])} cannot be "
                    f"correlated by more than {most:.3g} in a member, since their rho between members differ so much."
                )
            matrix[row, column] *= shared / most
        return matrix
