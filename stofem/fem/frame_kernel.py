"""The compiled direct stiffness method, for a batch of frames that share their connections."""

import math

import numba
import numpy as np

from stofem.arrays import Floats, Indices

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_MOST_REFINEMENTS = 8


@_compiled
def _assemble(band: Floats, slots: Indices, member: Floats, rows: Floats) -> None:
    """Add the members to the lower band, in which entry (i, j) is at [i, width - 1 - i + j]."""
    last = band.shape[1] - 1
    flat = band.reshape(-1)
    for m in range(len(slots)):
        axial, first, both, second = member[m, 3], member[m, 4], member[m, 5], member[m, 6]
        for a in range(6):
            i = slots[m, a]
            if i >= 0:
                n = axial * rows[m, 0, a]
                p, q = first * rows[m, 1, a] + both * rows[m, 2, a], both * rows[m, 1, a] + second * rows[m, 2, a]
                for b in range(6):
                    if 0 <= slots[m, b] <= i:
                        flat[np.uint64(last * (i + 1) + slots[m, b])] += (
                            n * rows[m, 0, b] + p * rows[m, 1, b] + q * rows[m, 2, b]
                        )


@numba.njit(inline="always")
def _overlap(first: Floats, at: int, second: Floats, other: int, length: int) -> float:
    """The product of two stretches of flat arrays. Unsigned indices spare a test for negative ones at each step."""
    total = 0.0
    for k in range(np.uint64(length)):
        total += first[np.uint64(at) + k] * second[np.uint64(other) + k]
    return total


@_compiled
def _factorise(band: Floats, start: Indices) -> bool:
    """Cholesky's factor in place, with the diagonal inverted; row i begins at column `start[i]`."""
    flat, last = band.reshape(-1), band.shape[1] - 1
    for i in range(len(band)):
        row = last * (i + 1)  # entry (i, j) is at row + j
        for j in range(start[i], i + 1):
            first, other = max(start[i], start[j]), last * (j + 1)
            total = flat[row + j] - _overlap(flat, row + first, flat, other + first, j - first)
            if j < i:
                flat[row + j] = total * flat[other + j]
            elif total > 0:
                flat[row + i] = 1 / math.sqrt(total)
            else:
                return False
    return True


@_compiled
def _substitute(band: Floats, start: Indices, x: Floats) -> None:
    flat, last = band.reshape(-1), band.shape[1] - 1
    for i in range(len(x)):
        row = last * (i + 1)
        x[i] = (x[i] - _overlap(flat, row + start[i], x, start[i], i - start[i])) * flat[row + i]
    for i in range(len(x) - 1, -1, -1):
        row = last * (i + 1)
        value = x[i] = x[i] * flat[row + i]
        for j in range(np.uint64(start[i]), np.uint64(i)):
            x[j] -= flat[np.uint64(row) + j] * value


@_compiled
def _subtract_members(unknowns: Indices, member: Floats, rows: Floats, u: Floats, forces: Floats, left: Floats) -> None:
    """Natural `forces` for displacements `u`, taken off the nodal forces `left`."""
    for m in range(len(unknowns)):
        one, two, length, c, s = unknowns[m, 0], unknowns[m, 3], member[m, 0], member[m, 1], member[m, 2]
        # Differences first: they keep the digits that a product with the assembled matrix would lose.
        dx, dy = u[two] - u[one], u[two + 1] - u[one + 1]
        chord = (c * dy - s * dx) / length
        first, second = chord - u[one + 2] - member[m, 7], u[two + 2] - chord - member[m, 7]
        n = forces[m, 0] = member[m, 3] * (c * dx + s * dy)
        p = forces[m, 1] = member[m, 4] * first + member[m, 5] * second
        q = forces[m, 2] = member[m, 5] * first + member[m, 6] * second
        for a in range(6):
            left[np.uint64(unknowns[m, a])] -= n * rows[m, 0, a] + p * rows[m, 1, a] + q * rows[m, 2, a]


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
    """Displacements, natural forces (samples, members, 3) and unbalanced nodal forces; NaN if ill-conditioned.

    `members` (members, 8, samples) holds the length, cosine, sine, axial stiffness, the three of bending, and the end
    rotation of a simple beam under its load. The other floats are (samples, unknowns). `free` orders the band.
    """
    count, size = loads.shape
    slot = np.full(size, -1)
    slot[free] = np.arange(len(free))
    slots = slot[unknowns.ravel()].reshape(unknowns.shape)
    band = np.empty((len(free), (np.arange(len(free)) - start).max() + 1 if len(free) else 1))
    member, rows, step = np.empty((len(unknowns), 8)), np.zeros((len(unknowns), 3, 6)), np.empty(len(free))
    displacements, forces, unbalanced = prescribed.copy(), np.empty((count, len(unknowns), 3)), np.empty((count, size))
    for sample in range(count):
        u, left = displacements[sample], unbalanced[sample]
        for m in range(len(member)):
            for k in range(8):
                member[m, k] = members[m, k, sample]
            c, s = member[m, 1], member[m, 2]
            rows[m, 0, 0], rows[m, 0, 1], rows[m, 0, 3], rows[m, 0, 4] = -c, -s, c, s
            c, s = c / member[m, 0], s / member[m, 0]
            rows[m, 1, 0], rows[m, 1, 1], rows[m, 1, 2], rows[m, 1, 3], rows[m, 1, 4] = s, -c, -1.0, -s, c
            rows[m, 2, 0], rows[m, 2, 1], rows[m, 2, 3], rows[m, 2, 4], rows[m, 2, 5] = -s, c, s, -c, 1.0
        band[:] = 0
        for i in range(len(free)):
            band[i, -1] = springs[sample, free[i]]
        _assemble(band, slots, member, rows)
        settled, work, first_work = False, 0.0, 0.0
        for attempt in range(_MOST_REFINEMENTS if _factorise(band, start) else 0):
            for i in range(size):
                left[i] = loads[sample, i]
            _subtract_members(unknowns, member, rows, u, forces[sample], left)
            for i in range(len(free)):
                step[i] = left[free[i]] - springs[sample, free[i]] * u[free[i]]
            _substitute(band, start, step)
            work = 0.0
            for i in range(len(free)):
                work += step[i] * (left[free[i]] - springs[sample, free[i]] * u[free[i]])
            first_work = first_work if attempt else abs(work)
            # The energy of the correction measures the error that is left.
            settled = abs(work) <= (1e-21 if attempt < 3 else 1e-14) * first_work
            if settled:
                break
            for i in range(len(free)):
                u[free[i]] += step[i]
        if not settled:
            u[:], left[:] = np.nan, np.nan
            forces[sample] = np.nan
    return displacements, forces, unbalanced
