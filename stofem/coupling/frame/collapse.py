"""A frame model's collapse: its multiplier for a batch of samples, and its mechanisms by name."""

from functools import partial

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats
from stofem.coupling.frame.setup import FrameSetup
from stofem.coupling.frame.states import along_members
from stofem.coupling.inputs.amplitudes import sliced
from stofem.coupling.structure.collapse import CollapseAnalysis, CollapseState, Mechanism, YieldingSection
from stofem.errors import InputError
from stofem.fem.frame.limit_analysis import Collapse, CollapseProgram, Hinge
from stofem.fem.frame.topology import Axes, FrameLoads
from stofem.model.formulas.expressions import Values

_AT_AN_END = 1e-3
_NUMBERS_IN_A_BATCH = 2**24  # 134 MB in each of the few dense arrays of a batch


class FrameCollapse(CollapseAnalysis):
    def __init__(self, setup: FrameSetup) -> None:
        if not len(setup.side_owner):
            raise InputError("no section has a strength, so nothing can collapse. Give Mp, Np or interaction.")
        if all(action.dead or action.kind == "displacement" for action in setup.actions):
            raise InputError("every load is dead, so the multiplier has nothing to scale. Remove a dead = true.")
        cure = "Assess the collapse of a part of the frame, or remove collapse_multiplier and check it elastically."
        limits.require_within(len(setup.frame.ends), limits.COLLAPSE_MEMBERS, "members at collapse", cure)
        limits.require_within(setup.frame.redundancy, limits.COLLAPSE_REDUNDANTS, "redundant forces at collapse", cure)
        self.setup, self.mean = setup, setup.symbols.values(setup.symbols.centre[None])
        self._mean_sides = setup.sides(self.mean, 1)
        self.program = CollapseProgram(setup.frame, setup.side_owner, setup.axes(self.mean, 1), self._mean_sides)

    def _inputs(self, values: Values, count: int) -> tuple[Axes, FrameLoads, FrameLoads, Floats]:
        setup = self.setup
        given = (setup.amplitudes(values, count), axes := setup.axes(values, count), setup.area(values, count))
        return axes, setup.loads(*given, dead=True), setup.loads(*given, dead=False), setup.sides(values, count)

    def solve(self, values: Values, count: int) -> tuple[Floats, Floats]:
        """Multipliers (samples,), NaN for a sample that is not physical, and the active constraints of each."""
        setup = self.setup
        inadmissible = setup.admissibility.inadmissible(values, count, with_strengths=True)
        inadmissible |= ~(np.abs(setup.amplitudes(values, count)) < 1e100).all(axis=0)
        inadmissible |= ~(np.abs(setup.points(values, count)) < 1e100).all(axis=(0, 1))
        if inadmissible.any():
            values = {
                name: np.where(inadmissible, mean, values[name]) if np.ndim(mean) else mean
                for name, mean in self.mean.items()
            }
        # A random geometry gives each sample an equilibrium matrix of its own.
        numbers = 5 * len(setup.frame.ends) * (len(setup.frame.restrained) if setup.has_random_geometry else 1)
        batch = max(_NUMBERS_IN_A_BATCH // numbers, 1)
        solutions = []
        for start in range(0, count, batch):
            size = min(batch, count - start)
            part = values if size == count else sliced(values, start, start + size)
            solutions.append(self.program.solve(*self._inputs(part, size), size))
        multipliers, bases = (np.concatenate(parts) for parts in zip(*solutions))
        multipliers[inadmissible], bases[inadmissible, :, 0] = np.nan, -1
        return multipliers, bases

    def multipliers(self, values: Values, count: int) -> Floats:
        return self.solve(values, count)[0]

    def state(self, values: Values) -> CollapseState | None:
        solution = self.program.whole_solution(*self._inputs(values, 1))
        if solution is None:
            return None
        members = np.arange(len(self.setup.frame.ends))

        def member_forces(force: str, positions: Floats) -> Floats:
            return along_members(solution.forces.polynomial(force, members), positions)

        return CollapseState(
            solution.multiplier,
            [self._yielding_section(hinge) for hinge in solution.hinges],
            solution.deformations,
            solution.velocities,
            partial(self._member_velocities, solution, self.setup.axes(values, 1)),
            member_forces,
        )

    def _member_velocities(self, solution: Collapse, axes: Axes, positions: Floats) -> Floats:
        """(members, positions, 2): straight between the nodes, with a kink at each hinge inside a member."""
        first, second = solution.velocities[self.setup.frame.ends.T, None, :2]
        velocities = first + (second - first) * positions[:, None]
        for hinge, (_, rotation) in zip(solution.hinges, solution.deformations):
            member = self.setup.side_owner[hinge.facet]
            triangle = np.minimum(positions * (1 - hinge.position), hinge.position * (1 - positions))
            sag = rotation * axes.length[member] * triangle
            velocities[member] += np.outer(sag, [axes.sin[member, 0], -axes.cos[member, 0]])
        return velocities

    def mechanisms(self, values: Values, count: int) -> tuple[Floats, list[Mechanism], list[list[YieldingSection]]]:
        multipliers, bases = self.solve(values, count)
        mechanisms = []
        hinges_by_sample = []
        for multiplier, basis in zip(multipliers, bases):
            hinges = [self._yielding_section(hinge) for hinge in self.program.hinges_of(basis)]
            places = sorted({hinge.place for hinge in hinges})
            mechanisms.append(Mechanism(tuple(places), under_dead_load=multiplier == 0))
            hinges_by_sample.append(hinges)
        return multipliers, mechanisms, hinges_by_sample

    def _yielding_section(self, hinge: Hinge) -> YieldingSection:
        member = int(self.setup.side_owner[hinge.facet])
        bends = bool(self._mean_sides[1, hinge.facet, 0])
        return YieldingSection(member, hinge.position, hinge.work, bends, self.place(hinge))

    def place(self, hinge: Hinge) -> str:
        """Where two members meet, a hinge in either is the same mechanism, so it goes by the node alone."""
        layout, frame = self.setup.layout, self.setup.frame
        member = self.setup.side_owner[hinge.facet]
        name, (axial, bending) = layout.member_names[member], self._mean_sides[:, hinge.facet, 0]
        if not bending:
            return f"{name} in {'tension' if axial > 0 else 'compression'}"
        if _AT_AN_END < hinge.position < 1 - _AT_AN_END:
            return f"inside {name}"
        node = frame.ends[member, round(hinge.position)]
        meeting = (frame.ends[frame.rigid] == node).sum() + (frame.restrained | frame.sprung)[3 * node + 2]
        return layout.node_names[node] + (f" in {name}" if meeting > 2 else "")

    def starting_points(self) -> Floats:
        """(mechanisms, variables) for each mechanism that a wide scatter shows, the nearest point where it governs."""
        symbols = self.setup.symbols
        u = np.random.default_rng(0).normal(size=(1500, symbols.joint.dimension)) * np.linspace(1, 3, 1500)[:, None]
        with np.errstate(all="ignore"):
            multipliers, mechanisms, _ = self.mechanisms(symbols.values(symbols.joint.to_physical(u)), len(u))
        samples: dict[tuple[str, ...], list[int]] = {}
        for sample in np.flatnonzero((multipliers > 0) & (multipliers < np.inf)):
            samples.setdefault(mechanisms[sample].hinges, []).append(int(sample))
        weakest = sorted(samples.values(), key=lambda own: multipliers[own].min())
        commonest = sorted(samples.values(), key=len, reverse=True)
        return u[list(dict.fromkeys(own[0] for own in commonest[:12] + weakest[:12]))]
