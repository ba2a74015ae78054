"""A design point for each way in which each member can pass a limit."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.reliability.core.problem import Mode
from stofem.reliability.design_points.hlrf import HlrfResults, hlrf_search, with_stalled_resolved
from stofem.reliability.design_points.thinning import farthest_that_matters, spread_out

_FARTHEST = 1e4
_NUMBERS_IN_A_STEP = 2**22  # a search's gradient takes as many points as there are variables


class MemberModes:
    """`margins(u)` gives (ways, members, samples): smooth margins whose least is each member's own.

    `paired(u, ways)` gives (samples,), each sample's margin on its own entry of that table, flattened.
    """

    def __init__(
        self, margins: Callable[[Floats], Floats], paired: Callable[[Floats, Indices], Floats], dimension: int
    ) -> None:
        self._margins = paired
        table = margins(np.vstack([np.zeros(dimension), 0.5 * np.eye(dimension), -0.5 * np.eye(dimension)]))
        self.members, table = table.shape[1], table.reshape(-1, table.shape[-1])
        self.at_origin, (ahead, behind) = table[:, 0], np.split(table[:, 1:], 2, axis=1)
        slopes = np.nan_to_num(behind - ahead)
        length = np.linalg.norm(slopes, axis=1) + 1e-300
        with np.errstate(over="ignore"):
            self.rough_beta, self.rough_direction = self.at_origin / length, slopes / length[:, None]

    def _searched(self, ways: Indices) -> HlrfResults:
        starts = np.clip(self.rough_beta[ways], -2, 2)[:, None] * self.rough_direction[ways]
        starts += np.random.default_rng(0).normal(0, 0.1 / np.sqrt(starts.shape[1]), starts.shape[1])

        def margins(u: Floats, tasks: Indices) -> Floats:
            return self._margins(u, ways[tasks])

        return with_stalled_resolved(
            margins, hlrf_search(margins, starts, most_iterations=40, farthest=_FARTHEST), self.at_origin[ways]
        )

    def _differing(self, ways: Indices, most: int) -> list[int]:
        """The ways that look nearest, leaving out any that fails in much the same direction as a nearer one."""
        waiting = ways[np.argsort(self.rough_beta[ways], kind="stable")]
        chosen: list[int] = []
        while len(waiting) and len(chosen) < most:
            chosen.append(int(waiting[0]))
            waiting = waiting[1:][self.rough_direction[waiting[1:]] @ self.rough_direction[waiting[0]] < 0.98]
        return chosen

    def betas(self) -> Floats:
        """(members,) the least index of each."""
        by_member = np.arange(len(self.at_origin)).reshape(-1, self.members).T
        ways = np.array([way for of_member in by_member for way in self._differing(of_member, 3)])
        least = np.full(self.members, np.inf)
        together = max(_NUMBERS_IN_A_STEP // self.rough_direction.shape[1] ** 2, 1)
        for start in range(0, len(ways), together):
            searched = ways[start : start + together]
            np.minimum.at(least, searched % self.members, self._searched(searched).beta)
        return least

    def modes(self) -> list[Mode]:
        # Skewed loads can bring a design point several times nearer than its linearisation says.
        near = np.flatnonzero(self.rough_beta <= 3 * farthest_that_matters(self.rough_beta.min()))
        ways = np.array(self._differing(near, 60))
        found = self._searched(ways)
        reached = np.flatnonzero(found.beta < np.inf)
        return [
            Mode(float(found.beta[t]), found.direction[t], partial(self._own_margin, ways[t]), None, found.converged[t])
            for t in reached[spread_out(found.beta[reached], found.direction[reached], 0.25)]
        ]

    def _own_margin(self, way: int, u: Floats) -> Floats:
        return self._margins(u, np.full(len(u), way))
