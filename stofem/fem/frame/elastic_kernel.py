"""The compiled direct stiffness method, for a batch of frames that share their connections.

Samples are solved `_LANES` at a time along the last axis of every array, so that each innermost loop, always over k,
is SIMD. Indices are made unsigned where that spares the compiled code a test for negative ones.

The stiffness matrix is kept as its lower band, in which entry (i, j) is at (width - 1) * (i + 1) + j.
"""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices, Mask

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_LANES = 32  # several SIMD registers, and few enough that a small frame's band stays in the cache

# Iterative refinement stops when a correction has this share of the first one's energy. If it has not after a few
# passes, it has stalled on rounding, and a looser share is accepted. A sample that misses that too is ill-conditioned.
STRICT_ENERGY_SHARE = 1e-21
STRICT_REFINEMENTS = 3
STALLED_ENERGY_SHARE = 1e-14
MOST_REFINEMENTS = 8
# Loads that the supports take whole leave a first correction of mere rounding, which no later one can beat. The first
# is taken to have at least this share of the energy of the fixed-end moments.
LEAST_ENERGY_SHARE = 1e-6

# The columns of the table of members. Three bending stiffnesses follow the axial one: of the first end, between the
# ends, and of the second end. The last is the rotation at the ends of a simple beam under the member's load.
_COLUMNS = 8
_LENGTH, _COS, _SIN, _AXIAL, _FIRST, _COUPLED, _SECOND, _LOAD_ROTATION = range(_COLUMNS)


@_compiled
def _fill_compatibility(members: Floats, compatibility: Floats) -> None:
    """(members, 3, 6, lanes) from a member's end displacements to its stretch and its two end rotations."""
    for m in range(len(members)):
        rows = compatibility[m]
        for k in range(members.shape[2]):
            cos = members[m, _COS, k]
            sin = members[m, _SIN, k]
            rows[0, 0, k] = -cos
            rows[0, 1, k] = -sin
            rows[0, 3, k] = cos
            rows[0, 4, k] = sin
            cos_per_length = cos / members[m, _LENGTH, k]
            sin_per_length = sin / members[m, _LENGTH, k]
            rows[1, 0, k] = rows[2, 3, k] = sin_per_length
            rows[1, 1, k] = rows[2, 4, k] = -cos_per_length
            rows[1, 3, k] = rows[2, 0, k] = -sin_per_length
            rows[1, 4, k] = rows[2, 1, k] = cos_per_length
            rows[1, 2, k] = -1.0
            rows[2, 5, k] = 1.0


@_compiled
def _assemble(band: Floats, width: int, equations: Indices, members: Floats, rows: Floats) -> None:
    """Add the members to the band. `equations` (members, 6) is -1 where a dof has none; `rows` is the compatibility."""
    lanes = band.shape[1]
    # The basic forces that a unit displacement of one dof causes.
    n = np.empty(lanes)
    m1 = np.empty(lanes)
    m2 = np.empty(lanes)
    for m in range(len(equations)):
        for a in range(6):
            i = equations[m, a]
            if i < 0:
                continue
            for k in range(len(n)):
                n[k] = members[m, _AXIAL, k] * rows[m, 0, a, k]
                m1[k] = members[m, _FIRST, k] * rows[m, 1, a, k] + members[m, _COUPLED, k] * rows[m, 2, a, k]
                m2[k] = members[m, _COUPLED, k] * rows[m, 1, a, k] + members[m, _SECOND, k] * rows[m, 2, a, k]
            for b in range(6):
                if 0 <= equations[m, b] <= i:
                    entry = np.uint64((width - 1) * (i + 1) + equations[m, b])
                    for k in range(len(n)):
                        band[entry, k] += n[k] * rows[m, 0, b, k] + m1[k] * rows[m, 1, b, k] + m2[k] * rows[m, 2, b, k]


@numba.njit(inline="always")
def _subtract_dot(total: Floats, left: Floats, left_start: int, right: Floats, right_start: int, length: int) -> None:
    """Take the dot product of `length` rows of `left` and of `right` off `total` (lanes,)."""
    for offset in range(length):
        a = np.uint64(left_start + offset)
        b = np.uint64(right_start + offset)
        for k in range(len(total)):
            total[k] -= left[a, k] * right[b, k]


@_compiled
def _factorise(band: Floats, width: int, first_column: Indices) -> None:
    """Cholesky's factor in place, with the diagonal inverted, or NaN. Row i begins at `first_column[i]`."""
    total = np.empty(band.shape[1])
    for i in range(len(first_column)):
        row_i = (width - 1) * (i + 1)
        for j in range(first_column[i], i + 1):
            first_shared = max(first_column[i], first_column[j])
            row_j = (width - 1) * (j + 1)
            entry = np.uint64(row_i + j)
            pivot = np.uint64(row_j + j)
            for k in range(len(total)):
                total[k] = band[entry, k]
            _subtract_dot(total, band, row_i + first_shared, band, row_j + first_shared, j - first_shared)
            if j < i:
                for k in range(len(total)):
                    total[k] *= band[pivot, k]
            else:
                for k in range(len(total)):
                    total[k] = 1 / math.sqrt(total[k]) if total[k] > 0 else np.nan
            for k in range(len(total)):
                band[entry, k] = total[k]


@_compiled
def _substitute(band: Floats, width: int, first_column: Indices, x: Floats) -> None:
    """Forward and back substitution, in place on `x` (equations, lanes)."""
    total = np.empty(band.shape[1])
    for i in range(len(x)):
        row = (width - 1) * (i + 1)
        for k in range(len(total)):
            total[k] = x[i, k]
        _subtract_dot(total, band, row + first_column[i], x, first_column[i], i - first_column[i])
        for k in range(len(total)):
            x[i, k] = total[k] * band[row + i, k]
    for i in range(len(x) - 1, -1, -1):
        row = (width - 1) * (i + 1)
        for k in range(len(total)):
            total[k] = x[i, k] = x[i, k] * band[row + i, k]
        for j in range(np.uint64(first_column[i]), np.uint64(i)):
            for k in range(len(total)):
                x[j, k] -= band[np.uint64(row) + j, k] * total[k]


@_compiled
def _subtract_members(
    member_dofs: Indices, members: Floats, rows: Floats, u: Floats, basic: Floats, unbalanced: Floats
) -> None:
    """Fill in the `basic` forces (3, members, lanes) for displacements `u`, and take them off the nodal forces."""
    for m in range(len(member_dofs)):
        x1 = member_dofs[m, 0]
        x2 = member_dofs[m, 3]
        member = members[m]
        n = basic[0, m]
        m1 = basic[1, m]
        m2 = basic[2, m]
        for k in range(u.shape[1]):
            # Differences first: they keep the digits that a product with the assembled matrix would lose.
            dx = u[x2, k] - u[x1, k]
            dy = u[x2 + 1, k] - u[x1 + 1, k]
            chord_rotation = (member[_COS, k] * dy - member[_SIN, k] * dx) / member[_LENGTH, k]
            at_first = chord_rotation - u[x1 + 2, k] - member[_LOAD_ROTATION, k]
            at_second = u[x2 + 2, k] - chord_rotation - member[_LOAD_ROTATION, k]
            n[k] = member[_AXIAL, k] * (member[_COS, k] * dx + member[_SIN, k] * dy)
            first_moment = member[_FIRST, k] * at_first + member[_COUPLED, k] * at_second
            second_moment = member[_COUPLED, k] * at_first + member[_SECOND, k] * at_second
            m1[k] = first_moment
            m2[k] = second_moment
        for a in range(6):
            dof = np.uint64(member_dofs[m, a])
            for k in range(u.shape[1]):
                unbalanced[dof, k] -= n[k] * rows[m, 0, a, k] + m1[k] * rows[m, 1, a, k] + m2[k] * rows[m, 2, a, k]


@_compiled
def _copy_lanes(source: Floats, source_start: int, target: Floats, target_start: int, lanes: int) -> None:
    for row in range(len(source)):
        for k in range(lanes):
            target[row, np.uint64(target_start + k)] = source[row, np.uint64(source_start + k)]


@_compiled
def _least_energy(members: Floats) -> Floats:
    """(lanes,) the floor under the energy of the first correction."""
    energy = np.zeros(members.shape[2])
    for m in range(len(members)):
        for k in range(len(energy)):
            stiffness = members[m, _FIRST, k] + 2 * members[m, _COUPLED, k] + members[m, _SECOND, k]
            energy[k] += LEAST_ENERGY_SHARE * stiffness * members[m, _LOAD_ROTATION, k] ** 2
    return energy


@_compiled
def _mark_converged(refinement: int, step: Floats, residual: Floats, first_energy: Floats, converged: Mask) -> None:
    """The energy of the correction `step` measures the error that is left. The first one's is kept for comparison."""
    energy = np.zeros(len(converged))
    for i in range(len(step)):
        for k in range(len(energy)):
            energy[k] += step[i, k] * residual[i, k]
    share = STRICT_ENERGY_SHARE if refinement < STRICT_REFINEMENTS else STALLED_ENERGY_SHARE
    for k in range(len(energy)):
        if refinement == 0:
            first_energy[k] = max(abs(energy[k]), first_energy[k])
        converged[k] |= abs(energy[k]) <= share * first_energy[k]


@_compiled
def _correct(free: Indices, step: Floats, converged: Mask, u: Floats) -> None:
    for i, dof in enumerate(free):
        for k in range(len(converged)):
            u[dof, k] += 0.0 if converged[k] else step[i, k]


@_compiled
def _void_unconverged(converged: Mask, u: Floats, basic: Floats, unbalanced: Floats) -> None:
    for k in range(len(converged)):
        if not converged[k]:
            u[:, k] = np.nan
            basic[:, :, k] = np.nan
            unbalanced[:, k] = np.nan


@_compiled
def solve_frames(
    member_dofs: Indices,
    free: Indices,
    first_column: Indices,
    members: Floats,
    springs: Floats,
    loads: Floats,
    prescribed: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Displacements, basic forces (3, members, samples) and unbalanced nodal forces; NaN if ill-conditioned.

    `members` (members, 8, samples) has the columns from `_LENGTH` to `_LOAD_ROTATION`, and the other floats are
    (dofs, samples). `free` lists the dofs in the order of the band's rows, which begin at `first_column`.
    """
    dofs, count = loads.shape
    lanes = min(count, _LANES)
    equation_of_dof = np.full(dofs, -1)
    equation_of_dof[free] = np.arange(len(free))
    equations = equation_of_dof[member_dofs.ravel()].reshape(member_dofs.shape)
    width = 1
    if len(free):
        width = (np.arange(len(free)) - first_column).max() + 1

    band = np.empty((len(free) * width, lanes))
    step = np.empty((len(free), lanes))
    residual = np.empty((len(free), lanes))
    compatibility = np.zeros((len(members), 3, 6, lanes))
    lane_members = np.empty((len(members), _COLUMNS, lanes))
    lane_springs = np.empty((dofs, lanes))
    lane_u = np.empty((dofs, lanes))
    lane_basic = np.empty((3, len(members), lanes))
    lane_unbalanced = np.empty((dofs, lanes))
    displacements = np.empty((dofs, count))
    basic = np.empty((3, len(members), count))
    unbalanced = np.empty((dofs, count))
    for block in range(0, count, _LANES):
        start = min(block, count - lanes)  # the last block overlaps the one before
        _copy_lanes(members.reshape(-1, count), start, lane_members.reshape(-1, lanes), 0, lanes)
        _copy_lanes(springs, start, lane_springs, 0, lanes)
        _copy_lanes(prescribed, start, lane_u, 0, lanes)
        _fill_compatibility(lane_members, compatibility)
        band.fill(0)
        for i in range(len(free)):
            for k in range(lanes):
                band[width * (i + 1) - 1, k] = lane_springs[free[i], k]
        _assemble(band, width, equations, lane_members, compatibility)
        _factorise(band, width, first_column)

        converged = np.zeros(lanes, np.bool_)
        first_energy = _least_energy(lane_members)
        for refinement in range(MOST_REFINEMENTS):
            _copy_lanes(loads, start, lane_unbalanced, 0, lanes)
            _subtract_members(member_dofs, lane_members, compatibility, lane_u, lane_basic, lane_unbalanced)
            for i, dof in enumerate(free):
                for k in range(lanes):
                    residual[i, k] = step[i, k] = lane_unbalanced[dof, k] - lane_springs[dof, k] * lane_u[dof, k]
            _substitute(band, width, first_column, step)
            _mark_converged(refinement, step, residual, first_energy, converged)
            if converged.all():
                break
            _correct(free, step, converged, lane_u)
        _void_unconverged(converged, lane_u, lane_basic, lane_unbalanced)

        _copy_lanes(lane_u, 0, displacements, start, lanes)
        _copy_lanes(lane_unbalanced, 0, unbalanced, start, lanes)
        _copy_lanes(lane_basic.reshape(-1, lanes), 0, basic.reshape(-1, count), start, lanes)
    return displacements, basic, unbalanced
