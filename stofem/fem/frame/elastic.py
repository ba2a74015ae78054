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


@dataclass(frozen=True, eq=False)
class Rigidities:
    """Arrays (members, samples). Bending is infinite for a bar, and shear for all but a Timoshenko beam."""

    axial: Floats
    bending: Floats
    shear: Floats
    springs: Floats  # (unknowns, samples)


@dataclass(frozen=True, eq=False)
class MemberForces:
    """Arrays (members, samples)."""

    length: Floats
    basic: Floats  # (3, members, samples)
    along: Floats  # load per length
    across: Floats

    def polynomial(self, quantity: str, members: Indices) -> Polynomial:
        """N, V or M."""
        (axial, first, second), length = self.basic[:, members], self.length[members]
        if quantity == "N":
            total = self.along[members] * length
            return [axial + total / 2, -total]
        bow = self.across[members] * length**2 / 2
        slope = second - first - bow
        return [first, slope, bow] if quantity == "M" else [slope / length, 2 * bow / length]


@dataclass(frozen=True, eq=False)
class FrameState:
    frame: Frame
    axes: Axes
    rigidities: Rigidities
    forces: MemberForces
    displacements: Floats  # (unknowns, samples)
    reactions: Floats  # (unknowns, samples)

    def superposed(self, amplitudes: Floats) -> "FrameState":
        """Where the samples are load patterns on one structure: their sums for `amplitudes` (patterns, samples)."""
        own = self.forces
        forces = MemberForces(own.length, *(table @ amplitudes for table in (own.basic, own.along, own.across)))
        displacements, reactions = self.displacements @ amplitudes, self.reactions @ amplitudes
        return replace(self, forces=forces, displacements=displacements, reactions=reactions)

    def polynomial(self, quantity: str, members: Indices) -> Polynomial:
        """N, V, M, ux, uy or rz (of the cross-section) along members."""
        if quantity in ("N", "V", "M"):
            return self.forces.polynomial(quantity, members)
        length, cos, sin = self.axes.length[members], self.axes.cos[members], self.axes.sin[members]
        x1, y1, _, x2, y2, _ = self.displacements[self.frame.member_dofs[members].T]
        moment, shear = self.forces.polynomial("M", members), self.rigidities.shear[members]
        # The curvature integrated twice, measured from the chord.
        bent = [length**2 / self.rigidities.bending[members] * m / ((k + 1) * (k + 2)) for k, m in enumerate(moment)]
        bent = [-sum(bent), *bent]
        if quantity == "rz":
            slopes = [(k + 1) * term / length for k, term in enumerate(bent)]
            chord = (cos * (y2 - y1) - sin * (x2 - x1) + (moment[1] + moment[2]) / shear) / length
            return [chord + slopes[0], *slopes[1:]]
        start, end, along, across = (x1, x2, cos, -sin) if quantity == "ux" else (y1, y2, sin, cos)
        stretch = self.forces.along[members] * length**2 / (2 * self.rigidities.axial[members])
        bow = along * stretch + across * moment[2] / shear
        return [start, end - start + bow + across * bent[0], across * bent[1] - bow, across * bent[2], across * bent[3]]


class ElasticSolver:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._last: tuple[Floats, Floats, SparseStiffness] | None = None  # members, springs and their factors

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}  # SuperLU's factors cannot be sent to a worker

    @cached_property
    def is_sparse(self) -> bool:
        free, start = self._band
        return len(free) * int((np.arange(len(free)) - start).max(initial=0) + 1) > _MOST_BAND_ENTRIES

    @cached_property
    def _band(self) -> tuple[Indices, Indices]:
        """The free unknowns in an order that keeps the matrix narrow, and the first column of each row."""
        frame, nodes = self.frame, len(self.frame.restrained) // 3
        graph = sparse.csr_array((np.ones(len(frame.ends)), tuple(frame.ends.T.astype(np.int32))), shape=(nodes, nodes))
        order = (3 * reverse_cuthill_mckee(graph)[:, None].astype(np.int64) + np.arange(3)).ravel()
        free = order[(frame.active & ~frame.restrained)[order]]
        slot = np.full(len(frame.restrained), len(free))
        slot[free] = np.arange(len(free))
        slots, start = slot[frame.member_dofs], np.arange(len(free) + 1)
        np.minimum.at(start, slots, slots.min(axis=1, keepdims=True))
        return free, start[:-1]

    def __call__(self, axes: Axes, rigidities: Rigidities, loads: FrameLoads, count: int) -> FrameState:
        frame, length = self.frame, axes.length
        along, across = frame.span_loads(axes, loads)
        bending, shear = length / rigidities.bending, 1 / (length * rigidities.shear)
        own, other = bending / 3 + shear, bending / 6 - shear  # the flexibility of a simple beam's ends
        (first, second), both = frame.rigid.T[:, :, None], frame.rigid.all(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            determinant = bending / 2 * (own - other)
            direct, coupled = np.where(both, own / determinant, 1 / own), np.where(both, -other / determinant, 0)
        columns = [length, axes.cos, axes.sin, rigidities.axial / length, np.where(first, direct, 0), coupled]
        columns += [np.where(second, direct, 0), -across * length**2 * bending / 24]
        solve = self._solve_sparse if self.is_sparse else self._solve_banded
        tables = (rigidities.springs, frame.nodal_forces(axes, loads), loads.prescribed)
        displacements, natural, unbalanced = solve(columns, *tables, count)
        reactions = -unbalanced * (frame.restrained | frame.sprung)[:, None]
        forces = MemberForces(length, natural, *(np.broadcast_to(q, (len(length), count)) for q in (along, across)))
        return FrameState(frame, axes, rigidities, forces, displacements, reactions)

    def _solve_banded(
        self, columns: list[Floats], springs: Floats, loads: Floats, prescribed: Floats, count: int
    ) -> tuple[Floats, ...]:
        """`columns` are the eight arrays (members, samples or 1) that `solve_frames` describes."""
        members = np.empty((len(self.frame.ends), 8, count))
        for index, column in enumerate(columns):
            members[:, index] = column
        shape = (len(self.frame.restrained), count)
        nodal = (np.array(np.broadcast_to(table, shape), order="C") for table in (springs, loads, prescribed))
        return solve_frames(self.frame.member_dofs, *self._band, members, *nodal)

    def _solve_sparse(
        self, columns: list[Floats], springs: Floats, loads: Floats, prescribed: Floats, count: int
    ) -> tuple[Floats, ...]:
        *stiffnesses, rotations = columns
        members = np.stack(np.broadcast_arrays(*stiffnesses), axis=1)
        cases = [np.broadcast_to(table, (len(table), count)) for table in (rotations, loads, prescribed)]
        if members.shape[2] == springs.shape[1] == 1:
            return self._factorised(members[..., 0], springs[:, 0]).solve(*cases)
        members = np.broadcast_to(members, (*members.shape[:2], count))
        springs = np.broadcast_to(springs, (len(springs), count))
        solutions = [
            self._factorised(members[..., sample], springs[:, sample]).solve(*(table[:, [sample]] for table in cases))
            for sample in range(count)
        ]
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
    slope = [power * coefficient for power, coefficient in enumerate(polynomial)][1:]
    bend = [power * coefficient for power, coefficient in enumerate(slope)][1:]
    # Newton's method is exact for a parabola; a quartic has two crests at most, which these starts reach.
    for start in (0.5,) if len(polynomial) == 3 else (0.0, 0.3, 0.7, 1.0):
        position = np.full(best.shape, start)
        for _ in range(1 if len(polynomial) == 3 else 7):
            curvature = value_at(bend, position)
            step = value_at(slope, position) / np.where(curvature < 0, curvature, -np.inf)
            position = np.clip(position - step, 0, 1)
        best = np.maximum(best, value_at(polynomial, position))
    return best
