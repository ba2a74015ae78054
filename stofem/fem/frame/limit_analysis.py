"""Plastic collapse of a frame by the static theorem (Biondini, 2008). Samples are on the last axis of the inputs."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisError
from stofem.fem.frame.elastic import MemberForces
from stofem.fem.frame.simplex_kernel import collapse_multipliers
from stofem.fem.frame.topology import Axes, Frame, FrameLoads

_STATIONS = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Hinge:
    """A point that yields in the mechanism."""

    facet: int
    position: float  # along the member, from 0 to 1
    work: float  # its share of the plastic work


@dataclass(frozen=True, eq=False)
class Collapse:
    """The whole solution for one sample."""

    multiplier: float  # 0 if the dead load alone is too much, and then the rest describes that collapse
    hinges: list[Hinge]
    deformations: Floats  # (hinges, 2) rates of extension and of rotation, with the signs of N and M
    velocities: Floats  # (nodes, 3)
    forces: MemberForces


class CollapseProgram:
    """Forces are worked with in units of the weakest strength, and lengths in units of the mean member."""

    def __init__(self, frame: Frame, owner: Indices, mean_axes: Axes, mean_sides: Floats) -> None:
        """Side i of the yield domains belongs to member `owner[i]`; `sides` (2, sides, samples) has a N + b M <= 1."""
        self.frame, self.owner, self.length = frame, owner, float(mean_axes.length.mean())
        strengths = 1 / np.hypot(mean_sides[0], mean_sides[1] * self.length)
        self.force = float(strengths.min())
        self.far = 1e4 * min(float(strengths.max()) / self.force, 1e3)
        self.units = self.force * np.array([1, self.length, self.length, 1, self.length])
        # The forces of a statically determinate structure within the frame, and the redundant ones.
        matrix = frame.equilibrium(mean_axes, self.length)[0]
        order = linalg.qr(matrix, mode="r", pivoting=True)[1] if matrix.size else np.arange(matrix.shape[1])
        self.primary, self.redundant = order[: len(matrix)], order[len(matrix) :]
        carried = np.flatnonzero(frame.unreleased)
        self.slots = 5 * (carried // 3) + carried % 3

    def _states(self, axes: Axes, cases: tuple[FrameLoads, FrameLoads], count: int) -> tuple[Floats, Floats]:
        """Self-stresses (samples or 1, redundants, 5 * members), and states (2, samples, 5 * members) for the loads."""
        frame, extra, width = self.frame, len(self.redundant), 5 * len(self.frame.ends)
        matrix, rows = frame.equilibrium(axes, self.length), frame.unsupported
        loaded, nodal = np.zeros((2, count, width)), np.empty((2, count, len(rows)))
        for case, loads in enumerate(cases):
            nodal[case] = frame.nodal_forces(axes, loads)[rows].T / self.units[(rows % 3) // 2]
            along, across = frame.span_loads(axes, loads)
            loaded[case, :, 3::5] = (along * axes.length).T / self.units[3]
            loaded[case, :, 4::5] = (across * axes.length**2 / 2).T / self.units[4]
        shared = len(matrix) == 1
        sides = nodal.reshape(1, 2 * count, -1).swapaxes(1, 2) if shared else nodal.transpose(1, 2, 0)
        solved = np.linalg.solve(matrix[:, :, self.primary], np.concatenate([-matrix[:, :, self.redundant], sides], 2))
        stresses = np.zeros((len(matrix), extra, width))
        stresses[:, :, self.slots[self.primary]] = solved[:, :, :extra].swapaxes(1, 2)
        stresses[:, np.arange(extra), self.slots[self.redundant]] = 1
        carried = solved[0, :, extra:].T.reshape(nodal.shape) if shared else solved[:, :, extra:].transpose(2, 0, 1)
        loaded[:, :, self.slots[self.primary]] = carried
        return stresses, loaded

    def _scaled(self, sides: Floats, count: int) -> Floats:
        return np.array(np.broadcast_to(sides.T * self.units[:2], (count, len(self.owner), 2)), order="C")

    def solve(self, axes: Axes, dead: FrameLoads, live: FrameLoads, sides: Floats, count: int) -> tuple[Floats, Floats]:
        """Multipliers (samples,) of the live loads, and each sample's active constraints, for `hinges_of`."""
        stresses, loaded = self._states(axes, (dead, live), count)
        multipliers, bases = collapse_multipliers(stresses, *loaded, self.owner, self._scaled(sides, count), self.far)
        if (multipliers < 0).any():
            raise AnalysisError(
                "the linear program for collapse did not converge. Look for strengths that differ by many orders of "
                "magnitude; a section that should never yield needs no strength at all."
            )
        return multipliers, bases

    def hinges_of(self, basis: Floats) -> list[Hinge]:
        """From the dual of one sample. Constraints that close in on one point from both sides are one hinge."""
        active = basis[(basis[:, 0] >= 0) & (basis[:, 2] > 0)]
        active = active[active[:, 2] > 1e-7 * active[:, 2].sum()]
        hinges: list[Hinge] = []
        for side, position, work in sorted((active / [1, 1, active[:, 2].sum() or 1]).tolist()):
            if hinges and hinges[-1].facet == side and position - hinges[-1].position < 0.02:
                last = hinges.pop()
                position, work = (position * work + last.position * last.work) / (work + last.work), work + last.work
            hinges.append(Hinge(int(side), position, work))
        return hinges

    def whole_solution(self, axes: Axes, dead: FrameLoads, live: FrameLoads, sides: Floats) -> Collapse | None:
        """For one sample; None if no live load can collapse the frame."""
        (multiplier,), (basis,) = self.solve(axes, dead, live, sides, 1)
        if np.isinf(multiplier):
            return None
        frame, hinges, scaled = self.frame, self.hinges_of(basis), self._scaled(sides, 1)[0]
        (stresses,), ((dead_state,), (live_state,)) = self._states(axes, (dead, live), 1)
        rows = self._rows(scaled, np.array([h.facet for h in hinges]), np.array([h.position for h in hinges]))
        flow = np.array([hinge.work for hinge in hinges]) @ rows
        state = dead_state + multiplier * live_state if multiplier else dead_state / (flow @ dead_state)
        velocities = np.zeros(len(frame.restrained))
        compatibility = frame.equilibrium(axes, self.length)[0].T
        velocities[frame.unsupported] = np.linalg.lstsq(compatibility, flow[self.slots])[0]
        rates = np.array([hinge.work * scaled[hinge.facet] for hinge in hinges]) * [self.length, 1]
        table = (self._calmest(state, stresses, scaled, hinges).reshape(-1, 5) * self.units).T[:, :, None]
        forces = MemberForces(axes.length, table[:3], table[3] / axes.length, 2 * table[4] / axes.length**2)
        return Collapse(
            float(multiplier), hinges, rates, velocities.reshape(-1, 3) * [self.length, self.length, 1], forces
        )

    def _rows(self, scaled: Floats, side: Indices, x: Floats) -> Floats:
        """(points, 5 * members) from a state to the utilisation of sides at positions."""
        (a, b), rows = scaled[side].T, np.zeros((len(side), len(self.frame.ends), 5))
        entries = np.column_stack([a, b * (1 - x), b * x, a * (0.5 - x), -b * x * (1 - x)])
        rows[np.arange(len(side)), self.owner[side]] = entries
        return rows.reshape(len(side), -1)

    def _calmest(self, state: Floats, stresses: Floats, scaled: Floats, hinges: list[Hinge]) -> Floats:
        """Parts that stay rigid leave the forces open; take the admissible ones of least sum of squares."""
        from scipy.optimize import nnls

        if not len(stresses):
            return state
        basis = np.linalg.qr(stresses.T)[0]
        state = state - basis @ (basis.T @ state)
        bowed = np.flatnonzero(state[4::5][self.owner] * scaled[:, 1] < 0)
        inside = np.union1d(_STATIONS, [hinge.position for hinge in hinges])
        side = np.append(np.repeat(np.arange(len(scaled)), 2), np.repeat(bowed, len(inside)))
        rows = self._rows(scaled, side, np.append(np.tile([0.0, 1], len(scaled)), np.tile(inside, len(bowed))))
        # Lawson and Hanson's least-distance program, on just the points that have turned out to be overstressed.
        size = np.linalg.norm(state) or 1.0
        last = np.eye(len(stresses) + 1)[-1]
        included = np.zeros(len(rows), dtype=bool)
        calmest = state
        while True:
            excess = np.where(included, 0, rows @ calmest - 1 - 1e-7)
            worst_of_side = np.zeros(len(scaled))
            np.maximum.at(worst_of_side, side, excess)
            added = (excess > 0) & (excess == worst_of_side[side])
            if not added.any():
                return calmest
            included |= added
            matrix = np.vstack([-(rows[included] @ basis).T, (rows[included] @ state - 1 - 1e-7) / size])
            residual = matrix @ nnls(matrix, last, maxiter=30 * len(rows))[0] - last
            calmest = state - size * basis @ residual[:-1] / residual[-1]
