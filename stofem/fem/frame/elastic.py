"""Linear elastic frames of Euler-Bernoulli and Timoshenko beams and bars, exact along each member."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from stofem.arrays import Floats, Indices
from stofem.fem.frame.elastic_kernel import solve_frames
from stofem.fem.frame.sparse import SparseStiffness
from stofem.fem.frame.topology import Axes, Frame, FrameLoads

Polynomial = list[Floats]  # coefficients (members, samples) of rising powers of the position, from 0 to 1

# The compiled kernel is the faster for a batch, but holds 32 bands at once: 134 MB on each core at this size.
_MOST_BAND_ENTRIES = 2**19
# A quartic has two crests at most, which Newton's method reaches from these positions in so many steps.
_NEWTON_STARTS = (0.0, 0.3, 0.7, 1.0)
_NEWTON_STEPS = 7


@dataclass(frozen=True, eq=False)
class Rigidities:
    """Arrays (members, samples). Bending is infinite for a bar, and shear for all but a Timoshenko beam."""

    axial: Floats
    bending: Floats
    shear: Floats
    springs: Floats  # (dofs, samples)


@dataclass(frozen=True, eq=False)
class MemberForces:
    """Arrays (members, samples)."""

    length: Floats
    basic: Floats  # (3, members, samples) N at midspan, and M at each end
    along: Floats  # load per length
    across: Floats

    def polynomial(self, quantity: str, members: Indices) -> Polynomial:
        """N, V or M along `members`, by statics."""
        axial, first_moment, second_moment = self.basic[:, members]
        length = self.length[members]
        if quantity == "N":
            axial_load = self.along[members] * length
            return [axial + axial_load / 2, -axial_load]
        quadratic = self.across[members] * length**2 / 2
        linear = second_moment - first_moment - quadratic
        if quantity == "M":
            return [first_moment, linear, quadratic]
        return [linear / length, 2 * quadratic / length]


@dataclass(frozen=True, eq=False)
class FrameState:
    """The elastic solution for a batch of samples."""

    frame: Frame
    axes: Axes
    rigidities: Rigidities
    forces: MemberForces
    displacements: Floats  # (dofs, samples)
    reactions: Floats  # (dofs, samples)

    def superposed(self, amplitudes: Floats) -> "FrameState":
        """Where the samples are load patterns on one structure: their sums for `amplitudes` (patterns, samples)."""
        patterns = self.forces
        forces = MemberForces(
            patterns.length, patterns.basic @ amplitudes, patterns.along @ amplitudes, patterns.across @ amplitudes
        )
        return replace(
            self, forces=forces, displacements=self.displacements @ amplitudes, reactions=self.reactions @ amplitudes
        )

    def polynomial(self, quantity: str, members: Indices) -> Polynomial:
        """N, V, M, ux, uy or rz (of the cross-section) along members."""
        if quantity in ("N", "V", "M"):
            return self.forces.polynomial(quantity, members)
        cos = self.axes.cos[members]
        sin = self.axes.sin[members]
        x1, y1, _, x2, y2, _ = self.displacements[self.frame.member_dofs[members].T]
        if quantity == "ux":
            return self._displacement(members, x1, x2, along=cos, across=-sin)
        if quantity == "rz":
            return self._rotation(members, drift=cos * (y2 - y1) - sin * (x2 - x1))
        return self._displacement(members, y1, y2, along=sin, across=cos)

    def _bending_deflection(self, members: Indices, moment: Polynomial) -> Polynomial:
        """The curvature integrated twice and measured from the chord, as coefficients of the powers 1 to 4."""
        flexibility = self.axes.length[members] ** 2 / self.rigidities.bending[members]
        integrated = [flexibility * term / ((power + 1) * (power + 2)) for power, term in enumerate(moment)]
        return [-sum(integrated, start=np.zeros(1)), *integrated]

    def _rotation(self, members: Indices, drift: Floats) -> Polynomial:
        """Of the cross-section. `drift` is how far the second end has moved to the left of the first."""
        length = self.axes.length[members]
        moment = self.forces.polynomial("M", members)
        deflection = self._bending_deflection(members, moment)
        slopes = [power * term / length for power, term in enumerate(deflection, start=1)]
        chord_rotation = (drift + (moment[1] + moment[2]) / self.rigidities.shear[members]) / length
        return [chord_rotation + slopes[0], *slopes[1:]]

    def _displacement(self, members: Indices, start: Floats, end: Floats, along: Floats, across: Floats) -> Polynomial:
        """In a direction with the components `along` and `across` the member, whose ends move by `start` and `end`."""
        moment = self.forces.polynomial("M", members)
        bending = [across * term for term in self._bending_deflection(members, moment)]
        # The axial load and the shear strain each add a multiple of x (1 - x).
        stretch = self.forces.along[members] * self.axes.length[members] ** 2 / (2 * self.rigidities.axial[members])
        parabola = along * stretch + across * moment[2] / self.rigidities.shear[members]
        return [start, end - start + parabola + bending[0], bending[1] - parabola, bending[2], bending[3]]


class ElasticSolver:
    """The direct stiffness method for batches of samples of one frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._last: tuple[Floats, Floats, SparseStiffness] | None = None  # members, springs and their factors

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}  # SuperLU's factors cannot be sent to a worker

    @cached_property
    def is_sparse(self) -> bool:
        free, first_column = self._band
        bandwidth = int((np.arange(len(free)) - first_column).max(initial=0) + 1)
        return len(free) * bandwidth > _MOST_BAND_ENTRIES

    @cached_property
    def _band(self) -> tuple[Indices, Indices]:
        """The free dofs in reverse Cuthill-McKee order, which keeps the matrix narrow, and each row's first column."""
        frame = self.frame
        links = (np.ones(len(frame.ends)), tuple(frame.ends.T.astype(np.int32)))
        graph = sparse.csr_array(links, shape=(frame.node_count, frame.node_count))
        order = (3 * reverse_cuthill_mckee(graph)[:, None].astype(np.int64) + np.arange(3)).ravel()
        free = order[(frame.active & ~frame.restrained)[order]]
        equation = np.full(frame.dof_count, len(free))  # one past the last, for the dofs that have none
        equation[free] = np.arange(len(free))
        member_equations = equation[frame.member_dofs]
        first_column = np.arange(len(free) + 1)
        np.minimum.at(first_column, member_equations, member_equations.min(axis=1, keepdims=True))
        return free, first_column[:-1]

    def __call__(self, axes: Axes, rigidities: Rigidities, loads: FrameLoads, count: int) -> FrameState:
        frame = self.frame
        along, across = frame.span_loads(axes, loads)
        columns = self._member_columns(axes, rigidities, across)
        solve = self._solve_sparse if self.is_sparse else self._solve_banded
        nodal_forces = frame.nodal_forces(axes, loads)
        displacements, basic, unbalanced = solve(columns, rigidities.springs, nodal_forces, loads.prescribed, count)
        reactions = -unbalanced * (frame.restrained | frame.sprung)[:, None]
        shape = (len(frame.ends), count)
        forces = MemberForces(axes.length, basic, np.broadcast_to(along, shape), np.broadcast_to(across, shape))
        return FrameState(frame, axes, rigidities, forces, displacements, reactions)

    def _member_columns(self, axes: Axes, rigidities: Rigidities, across: Floats) -> list[Floats]:
        """The eight arrays (members, samples or 1) that `solve_frames` describes.

        The bending stiffness is the inverse of a simple beam's flexibility, for the ends that carry a moment.
        """
        length = axes.length
        bending = length / rigidities.bending
        shear = 1 / (length * rigidities.shear)
        # The rotations that a unit end moment causes at the same end and at the other.
        near = bending / 3 + shear
        far = bending / 6 - shear
        first_is_rigid, second_is_rigid = self.frame.rigid.T[:, :, None]
        both_are_rigid = first_is_rigid & second_is_rigid
        with np.errstate(all="ignore"):
            determinant = bending / 2 * (near - far)
            direct = np.where(both_are_rigid, near / determinant, 1 / near)
            coupled = np.where(both_are_rigid, -far / determinant, 0)
        first = np.where(first_is_rigid, direct, 0)
        second = np.where(second_is_rigid, direct, 0)
        load_rotation = -across * length**2 * bending / 24
        return [length, axes.cos, axes.sin, rigidities.axial / length, first, coupled, second, load_rotation]

    def _solve_banded(
        self, columns: list[Floats], springs: Floats, loads: Floats, prescribed: Floats, count: int
    ) -> tuple[Floats, ...]:
        members = np.empty((len(self.frame.ends), 8, count))
        for index, column in enumerate(columns):
            members[:, index] = column
        shape = (self.frame.dof_count, count)
        nodal = (np.array(np.broadcast_to(table, shape), order="C") for table in (springs, loads, prescribed))
        return solve_frames(self.frame.member_dofs, *self._band, members, *nodal)

    def _solve_sparse(
        self, columns: list[Floats], springs: Floats, loads: Floats, prescribed: Floats, count: int
    ) -> tuple[Floats, ...]:
        *stiffnesses, load_rotations = columns
        members = np.stack(np.broadcast_arrays(*stiffnesses), axis=1)
        cases = [np.broadcast_to(table, (len(table), count)) for table in (load_rotations, loads, prescribed)]
        if members.shape[2] == springs.shape[1] == 1:
            return self._factorised(members[..., 0], springs[:, 0]).solve(*cases)
        members = np.broadcast_to(members, (*members.shape[:2], count))
        springs = np.broadcast_to(springs, (len(springs), count))
        solutions = []
        for sample in range(count):
            stiffness = self._factorised(members[..., sample], springs[:, sample])
            solutions.append(stiffness.solve(*(table[:, [sample]] for table in cases)))
        return tuple(np.concatenate(parts, axis=-1) for parts in zip(*solutions))

    def _factorised(self, members: Floats, springs: Floats) -> SparseStiffness:
        """Samples that differ only in their loads share the factors."""
        last = self._last  # read once, since another thread may replace it
        if last and np.array_equal(last[0], members) and np.array_equal(last[1], springs):
            return last[2]
        stiffness = SparseStiffness(self.frame.member_dofs, np.sort(self._band[0]), members, springs)
        self._last = (members, springs, stiffness)
        return stiffness


def value_at(polynomial: Polynomial, position: Floats | float) -> Floats:
    value = polynomial[-1]
    for coefficient in reversed(polynomial[:-1]):
        value = value * position + coefficient
    return value


def largest(polynomial: Polynomial) -> Floats:
    """(members, samples) the largest value between the ends, wherever it lies."""
    best = np.maximum(polynomial[0], value_at(polynomial, 1.0))
    if len(polynomial) <= 2:
        return best
    slope = _derivative(polynomial)
    bend = _derivative(slope)
    starts: tuple[float, ...] = _NEWTON_STARTS
    steps = _NEWTON_STEPS
    if len(polynomial) == 3:  # Newton's method is exact for a parabola
        starts = (0.5,)
        steps = 1
    for start in starts:
        position = np.full(best.shape, start)
        for _ in range(steps):
            curvature = value_at(bend, position)
            step = value_at(slope, position) / np.where(curvature < 0, curvature, -np.inf)
            position = np.clip(position - step, 0, 1)
        best = np.maximum(best, value_at(polynomial, position))
    return best


def _derivative(polynomial: Polynomial) -> Polynomial:
    return [power * coefficient for power, coefficient in enumerate(polynomial[1:], start=1)]
