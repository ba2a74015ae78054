"""What a kind of limit state provides, and what it builds."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.structure.base import Threshold
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.reliability.core.problem import Event


@dataclass
class LimitState:
    """The events of one limit state. All but `event` belong to a check of a structure's elements."""

    event: Event  # the margin is below zero
    subdomains: dict[str, Event] | None = None  # the same in each subdomain
    elements: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # those that are checked
    limits: list[Threshold] = field(default_factory=list)  # over all of `elements`


class LimitStateKind(LimitStateTable):
    """One `type` of `[limit_states]`: its keys, and how it becomes events.

    To add a kind, subclass this in a new file, as `rankine.py` does, and name the subclass in `LIMIT_STATE_KINDS` of
    `model/schema/kinds/limit_states.py`. The subclass's docstring, if it has one, appears in `stofem schema`.
    """

    @abstractmethod
    def build(self, name: str, context: OutputContext) -> LimitState:
        """Add the margins of the limit state `name` to the outputs of `context`, and return its events."""
