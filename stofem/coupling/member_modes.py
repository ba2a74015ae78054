"""A design point for each way in which each member can pass a limit."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.reliability.modes import farthest_that_matters, spread_out
from stofem.reliability.problem import Mode
from stofem.reliability.search import Searches, search, settled

_FARTHEST = 1e4


class MemberModes:
    """`margins(u)` gives (ways, members, samples): smooth margins whose least is each member's own."""

    def __init__(self, margins: Callable[[Floats], Floats], dimension: int) -> None:
        self._all = margins
        table = margins(np.vstack([np.zeros(dimension), 0.5 * np.eye(dimension), -0.5 * np.eye(dimension)]))
        self.members, table = table.shape[1], table.reshape(-1, table.shape[-1])
        self.at_origin, (ahead, behind) = table[:, 0], np.split(table[:, 1:], 2, axis=1)
        slopes = np.nan_to_num(behind - ahead)
        length = np.linalg.norm(slopes, axis=1) + 1e-300
        with np.errstate(over="ignore"):
            self.rough_beta, self.rough_direction = self.at_origin / length, slopes / length[:, None]

    def _margins(self, u: Floats, ways: Indices) -> Floats:
        table = self._all(u)
        return table.reshape(-1, len(u))[ways, np.arange(len(u))]

    def _searched(self, ways: Indices) -> Searches:
        starts = np.clip(self.rough_beta[ways], -2, 2)[:, None] * self.rough_direction[ways]
        starts += np.random.default_rng(0).normal(0, 0.1 / np.sqrt(starts.shape[1]), starts.shape[1])

        def margins(u: Floats, tasks: Indices) -> Floats:
            return self._margins(u, ways[tasks])

        return settled(margins, search(margins, starts, most_iterations=40, farthest=_FARTHEST), self.at_origin[ways])

    def _differing(self, ways: Indices, most: int) -> list[int]:
        """The ways that look nearest, leaving out any that fails in much the same direction as a nearer one."""
        chosen: list[int] = []
        for way in ways[np.argsort(self.rough_beta[ways], kind="stable")]:
            if len(chosen) < most and (self.rough_direction[chosen] @ self.rough_direction[way] < 0.98).all():
                chosen.append(int(way))
        return chosen

    def betas(self) -> Floats:
        """(members,) the least index of each."""
        each = np.arange(len(self.at_origin)).reshape(-1, self.members).T
        ways = np.array([way for own in each for way in self._differing(own, 3)])
        least = np.full(self.members, np.inf)
        np.minimum.at(least, ways % self.members, self._searched(ways).beta)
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
