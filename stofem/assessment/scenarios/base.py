"""What a scenario must provide: a way to split a model into cases, and to join their results."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from stofem.coupling.problem import ModelProblem
from stofem.model.schema.model import Model
from stofem.results import Result


@dataclass(frozen=True)
class Case:
    """One time-invariant reliability problem of a scenario."""

    label: str
    model: Model
    is_optional: bool = False  # if the method gives no estimate for it, the assessment goes on without it


class Scenario(Protocol):
    """`fixed` holds the names of the constants and variables that the user has set for this run."""

    def applies(self, model: Model, fixed: Collection[str]) -> bool:
        """Whether the model has to be assessed by this scenario."""

    def expand(self, model: Model, fixed: Collection[str]) -> list[Case]:
        """The cases, in the order in which they are run. Their labels differ, and at least one is not optional."""

    def combine(self, results: dict[str, Result], problem: ModelProblem) -> Result:
        """One result from those of the cases, by label.

        `problem` is that of one of the cases. It gives what they all share, such as the system logic and the geometry.
        """
