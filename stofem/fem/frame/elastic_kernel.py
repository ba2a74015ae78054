"""The compiled direct stiffness method, for a batch of frames that share their connections.

Samples are solved `_LANES` at a time along the last axis of every array, so that each innermost loop is SIMD.
"""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
MOST_REFINEMENTS = 8
# The energy of a correction, over that of the first, at which refinement stops; the second holds once it stalls.
SETTLED = 1e-21
SETTLED_AT_LAST = 1e-14
_LANES = 32


@_compiled
def _deformation_rows(member: Floats, rows: Floats) -> None:
    """`rows` (members, 3, 6, lanes) take a member's end displacements to its stretch and its two end rotations."""
    for m in range(len(member)):
        own = rows[m]
        for k in range(member.shape[2]):
            c, s = member[m, 1, k], member[m, 2, k]
            own[0, 0, k], own[0, 1, k], own[0, 3, k], own[0, 4, k] = -c, -s, c, s
            c, s = c / member[m, 0, k], s / member[m, 0, k]
            own[1, 0, k], own[1, 1, k], own[1, 2, k], own[1, 3, k], own[1, 4, k] = s, -c, -1.0, -s, c
            own[2, 0, k], own[2, 1, k], own[2, 3, k], own[2, 4, k], own[2, 5, k] = -s, c, s, -c, 1.0


@_compiled
def _assemble(band: Floats, width: int, slots: Indices, member: Floats, rows: Floats) -> None:
    """Add the members to the lower band, in which entry (i, j) is at (width - 1) * (i + 1) + j."""
    n, p, q = np.empty(band.shape[1]), np.empty(band.shape[1]), np.empty(band.shape[1])
    for m in range(len(slots)):
        for a in range(6):
            i = slots[m, a]
            if i < 0:
                continue
            for k in range(len(n)):
                n[k] = member[m, 3, k] * rows[m, 0, a, k]
                p[k] = member[m, 4, k] * rows[m, 1, a, k] + member[m, 5, k] * rows[m, 2, a, k]
                q[k] = member[m, 5, k] * rows[m, 1, a, k] + member[m, 6, k] * rows[m, 2, a, k]
            for b in range(6):
                if 0 <= slots[m, b] <= i:
                    at = np.uint64((width - 1) * (i + 1) + slots[m, b])
                    for k in range(len(n)):
                        band[at, k] += n[k] * rows[m, 0, b, k] + p[k] * rows[m, 1, b, k] + q[k] * rows[m, 2, b, k]


@numba.njit(inline="always")
def _less_overlap(total: Floats, first: Floats, at: int, second: Floats, other: int, length: int) -> None:
    """Take the product of two stretches of rows off `total`. Unsigned indices spare a test for negative ones."""
    for step in range(length):
        a, b = np.uint64(at + step), np.uint64(other + step)
        for k in range(len(total)):
            total[k] -= first[a, k] * second[b, k]


@_compiled
def _factorise(band: Floats, width: int, start: Indices) -> None:
    """Cholesky's factor in place, with the diagonal inverted, or NaN; row i begins at column `start[i]`."""
    total = np.empty(band.shape[1])
    for i in range(len(start)):
        row = (width - 1) * (i + 1)
        for j in range(start[i], i + 1):
            first, other = max(start[i], start[j]), (width - 1) * (j + 1)
            at, pivot = np.uint64(row + j), np.uint64(other + j)
            for k in range(len(total)):
                total[k] = band[at, k]
            _less_overlap(total, band, row + first, band, other + first, j - first)
            if j < i:
                for k in range(len(total)):
                    total[k] *= band[pivot, k]
            else:
                for k in range(len(total)):
                    total[k] = 1 / math.sqrt(total[k]) if total[k] > 0 else np.nan
            for k in range(len(total)):
                band[at, k] = total[k]


@_compiled
def _substitute(band: Floats, width: int, start: Indices, x: Floats) -> None:
    total = np.empty(band.shape[1])
    for i in range(len(x)):
        row = (width - 1) * (i + 1)
        for k in range(len(total)):
            total[k] = x[i, k]
        _less_overlap(total, band, row + start[i], x, start[i], i - start[i])
        for k in range(len(total)):
            x[i, k] = total[k] * band[row + i, k]
    for i in range(len(x) - 1, -1, -1):
        row = (width - 1) * (i + 1)
        for k in range(len(total)):
            total[k] = x[i, k] = x[i, k] * band[row + i, k]
        for j in range(np.uint64(start[i]), np.uint64(i)):
            for k in range(len(total)):
                x[j, k] -= band[np.uint64(row) + j, k] * total[k]


@_compiled
def _subtract_members(unknowns: Indices, member: Floats, rows: Floats, u: Floats, forces: Floats, left: Floats) -> None:
    """Natural `forces` (3, members, lanes) for displacements `u`, taken off the nodal forces `left`."""
    for m in range(len(unknowns)):
        one, two, own, (n, p, q) = unknowns[m, 0], unknowns[m, 3], member[m], (forces[0, m], forces[1, m], forces[2, m])
        for k in range(u.shape[1]):
            # Differences first: they keep the digits that a product with the assembled matrix would lose.
            dx, dy = u[two, k] - u[one, k], u[two + 1, k] - u[one + 1, k]
            chord = (own[1, k] * dy - own[2, k] * dx) / own[0, k]
            first, second = chord - u[one + 2, k] - own[7, k], u[two + 2, k] - chord - own[7, k]
            n[k] = own[3, k] * (own[1, k] * dx + own[2, k] * dy)
            p[k], q[k] = own[4, k] * first + own[5, k] * second, own[5, k] * first + own[6, k] * second
        for a in range(6):
            at = np.uint64(unknowns[m, a])
            for k in range(u.shape[1]):
                left[at, k] -= n[k] * rows[m, 0, a, k] + p[k] * rows[m, 1, a, k] + q[k] * rows[m, 2, a, k]


@_compiled
def _copy(source: Floats, first: int, target: Floats, at: int, lanes: int) -> None:
    for row in range(len(source)):
        for k in range(lanes):
            target[row, np.uint64(at + k)] = source[row, np.uint64(first + k)]


@_compiled
def solve_frames(
    unknowns: Indices,
    free: Indices,
    start: Indices,
    members: Floats,
    springs: Floats,
    loads: Floats,
    prescribed: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Displacements, natural forces (3, members, samples) and unbalanced nodal forces; NaN if ill-conditioned.

    `members` (members, 8, samples) holds the length, cosine, sine, axial stiffness, the three of bending, and the end
    rotation of a simple beam under its load. The other floats are (unknowns, samples). `free` orders the band.
    """
    (size, count), many = loads.shape, len(unknowns)
    slot, lanes = np.full(size, -1), min(count, _LANES)
    slot[free] = np.arange(len(free))
    slots = slot[unknowns.ravel()].reshape(unknowns.shape)
    width = (np.arange(len(free)) - start).max() + 1 if len(free) else 1
    band, step, residual = np.empty((len(free) * width, lanes)), np.empty((len(free), lanes)), np.empty((size, lanes))
    member, rows, forces = np.empty((many, 8, lanes)), np.zeros((many, 3, 6, lanes)), np.empty((3, many, lanes))
    spring, u, left = np.empty((size, lanes)), np.empty((size, lanes)), np.empty((size, lanes))
    displacements, natural, unbalanced = np.empty((size, count)), np.empty((3, many, count)), np.empty((size, count))
    for block in range(0, count, _LANES):
        at = min(block, count - lanes)  # the last block overlaps the one before
        _copy(members.reshape(-1, count), at, member.reshape(-1, lanes), 0, lanes)
        _copy(springs, at, spring, 0, lanes)
        _copy(prescribed, at, u, 0, lanes)
        _deformation_rows(member, rows)
        band.fill(0)
        for i in range(len(free)):
            for k in range(lanes):
                band[width * (i + 1) - 1, k] = spring[free[i], k]
        _assemble(band, width, slots, member, rows)
        _factorise(band, width, start)
        settled, first_work = np.zeros(lanes, np.bool_), np.zeros(lanes)
        for attempt in range(MOST_REFINEMENTS):
            _copy(loads, at, left, 0, lanes)
            _subtract_members(unknowns, member, rows, u, forces, left)
            for i, unknown in enumerate(free):
                for k in range(lanes):
                    residual[i, k] = step[i, k] = left[unknown, k] - spring[unknown, k] * u[unknown, k]
            _substitute(band, width, start, step)
            work = np.zeros(lanes)  # the energy of the correction measures the error that is left
            for i in range(len(free)):
                for k in range(lanes):
                    work[k] += step[i, k] * residual[i, k]
            for k in range(lanes):
                first_work[k] = first_work[k] if attempt else abs(work[k])
                settled[k] |= abs(work[k]) <= (SETTLED if attempt < 3 else SETTLED_AT_LAST) * first_work[k]
            if settled.all():
                break
            for i, unknown in enumerate(free):
                for k in range(lanes):
                    u[unknown, k] += 0.0 if settled[k] else step[i, k]
        for k in range(lanes):
            if not settled[k]:
                u[:, k], left[:, k], forces[:, :, k] = np.nan, np.nan, np.nan
        _copy(u, 0, displacements, at, lanes)
        _copy(left, 0, unbalanced, at, lanes)
        _copy(forces.reshape(-1, lanes), 0, natural.reshape(-1, count), at, lanes)
    return displacements, natural, unbalanced
