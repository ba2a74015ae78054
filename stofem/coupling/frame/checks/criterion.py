"""What a check of members must say about one section. `MemberCheck` does the rest.

To add a check, subclass `SectionCriterion`, and in the `build` of a `LimitStateKind` return

    point_limit_state(name, context, zones, frame.member_check(criterion, elements_in(zones)))

That gives it the worst section of each member, design points, subdomains and the element map.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.frame.checks.stretches import Stretches
from stofem.coupling.frame.expression_rows import ExpressionRows


class SectionCriterion(ABC):
    """A margin of one section, below zero where it fails and NaN where it is undefined. It must pickle."""

    label: str  # how messages name it
    names: frozenset[str]  # the constants and variables in its properties
    properties: Sequence[ExpressionRows]  # strengths, sizes and the like, each with a row for every member of the frame
    # Way 0 is the margin itself. Any others are smooth parts of it, such as sagging and hogging, of which it is the
    # least. Each gets searches for design points of its own.
    way_count = 1
    # How many sections of a stretch show every valley of the margin. None has that found by trial.
    stations: int | None = None
    # Whether searches also start along each variable, since one that hardly matters at the mean may lead in its tail.
    tries_each_variable = False

    @abstractmethod
    def margins(self, stretches: Stretches, positions: Floats, way: int) -> Floats:
        """(..., stretches) at `positions` of that shape.

        `stretches.at("M", positions)` gives the moment there, and likewise N, V, s, x and y. `stretches.properties`
        and `stretches.member` broadcast against those.
        """

    def changes(self, stretches: Stretches) -> Floats:
        """(changes, stretches) the distances s at which the margin may jump or kink, as where bars end.

        They may be in any order, and outside the stretch. Both sides of each are checked.
        """
        return np.empty((0, len(stretches.member)))

    def critical_positions(self, pieces: Stretches) -> tuple[Floats, Mask] | None:
        """A few positions (positions, pieces), and the pieces whose least margin is sure to be at one of theirs.

        Those pieces need no search. No change lies inside a piece.
        """
        return None
