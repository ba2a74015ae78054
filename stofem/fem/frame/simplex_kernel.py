"""A compiled dual simplex method for the static theorem, with yield checked at every point of every member.

Equilibrium is eliminated beforehand, which leaves the redundant forces and the multiplier as the only variables. Each
step brings in the point that is most overstressed, found in closed form, so hinges land exactly where they belong.
A general solver would need a fixed grid of stations, and spends more on a call than this does on the whole solution.
"""

import numba
import numpy as np

from stofem.arrays import Floats, Indices

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_TOLERANCE = 1e-11  # on the utilisation of a section
_NUDGE = 1e-10  # added to the objective, so that no dual is exactly zero and the method cannot cycle

# A member's state is N at midspan, M at each end, the load along it times its length, and the load across it times
# half its length squared. A side (a, b) of its yield domain requires a N + b M <= 1.


@_compiled
def _utilisation(state: Floats, at: int, a: float, b: float, x: float) -> float:
    moment = state[at + 1] * (1 - x) + state[at + 2] * x - state[at + 4] * x * (1 - x)
    return a * (state[at] + state[at + 3] * (0.5 - x)) + b * moment


@_compiled
def _worst(state: Floats, owner: Indices, sides: Floats) -> tuple[float, int, float]:
    """The largest utilisation, with its side and position."""
    worst, side, position = -np.inf, 0, 0.0
    for index in range(len(owner)):
        at, a, b = 5 * owner[index], sides[index, 0], sides[index, 1]
        bend = b * state[at + 4]
        slope = b * (state[at + 2] - state[at + 1]) - a * state[at + 3] - bend
        x = min(max(-slope / (2 * bend), 0.0), 1.0) if bend < 0 else 1.0 if slope + bend > 0 else 0.0
        value = _utilisation(state, at, a, b, x)
        if value > worst:
            worst, side, position = value, index, x
    return worst, side, position


@_compiled
def _maximise(
    columns: Floats, fixed: Floats, owner: Indices, sides: Floats, far: float, seed: int, z: Floats, basis: Floats
) -> bool:
    """Maximise z[-1] over the states `fixed + z @ columns`; false if it does not converge.

    `basis` (variables, 3) returns the side, position and dual of each active constraint. Side -1 is the artificial
    bound z <= far, from which the method starts.
    """
    size = len(z)
    rows, inverse, limits = np.eye(size), np.eye(size), np.full(size, far)  # z = limits @ inverse
    state, row, along, dual = np.empty(len(fixed)), np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        z[i], basis[i, 0], dual[i] = far, -1, _NUDGE * (1 + (0.6180339887 * (i + 1) * seed) % 1)
    dual[-1], refined, most = 1.0, False, 200 + 100 * size
    for step in range(most):
        largest = 0.0
        for k in range(len(state)):
            state[k] = fixed[k]
        for i in range(size):
            amount, column = z[i], columns[i]
            largest = max(largest, abs(amount))
            for k in range(len(state)):
                state[k] += amount * column[k]
        worst, side, x = _worst(state, owner, sides)
        if worst - 1 <= (_TOLERANCE if 2 * step < most else 1e-6) + 4e-15 * largest:
            if refined:
                for i in range(size):
                    basis[i, 2] = inverse[i, -1]
                return True
            for i in range(size):  # remove the rounding that the steps in from far away left
                along[i] = limits[i]
                for j in range(size):
                    along[i] -= rows[i, j] * z[j]
            for i in range(size):
                for j in range(size):
                    z[j] += along[i] * inverse[i, j]
            refined = True
            continue
        refined, at, a, b = False, 5 * owner[side], sides[side, 0], sides[side, 1]
        for i in range(size):
            row[i] = _utilisation(columns[i], at, a, b, x)
        steepest = 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, j] * row[j]
            along[i], steepest = total, max(steepest, abs(total))
        leaving, ratio = -1, np.inf
        for i in range(size):
            if along[i] > 1e-9 * steepest and dual[i] < ratio * along[i]:
                leaving, ratio = i, dual[i] / along[i]
        if leaving < 0:
            return False
        for j in range(size):
            inverse[leaving, j] /= along[leaving]
            z[j] -= (worst - 1) * inverse[leaving, j]
            rows[leaving, j] = row[j]
        for i in range(size):
            if i != leaving:
                dual[i] = max(dual[i] - ratio * along[i], 0.0)
                for j in range(size):
                    inverse[i, j] -= along[i] * inverse[leaving, j]
        dual[leaving], limits[leaving] = ratio, 1 - _utilisation(fixed, at, a, b, x)
        basis[leaving, 0], basis[leaving, 1] = side, x
    return False


@_compiled
def _multiplier(
    columns: Floats, fixed: Floats, growing: Floats, owner: Indices, sides: Floats, far: float, z: Floats, basis: Floats
) -> float:
    """The largest multiple of `growing` that can be added to `fixed`; infinite if unbounded, -1 if unsolved."""
    scale = np.abs(growing).max()
    if scale > 0:
        columns[-1] = growing / scale
        for seed in range(1, 4):
            if _maximise(columns, fixed, owner, sides, far, seed, z, basis):
                # A bound from the start that still holds the multiplier back means that nothing else does.
                if not ((basis[:, 0] < 0) & (basis[:, 2] > 1e-7)).any():
                    return z[-1] / scale
                break
        else:
            return -1.0
    basis[:, 0] = -1
    return np.inf


@_compiled
def collapse_multipliers(
    redundant: Floats, dead: Floats, live: Floats, owner: Indices, sides: Floats, far: float
) -> tuple[Floats, Floats]:
    """Multipliers (samples,), -1 where unsolved, and the active constraints (samples, variables, 3).

    `redundant` is (samples or 1, redundants, 5 * members), `dead` and `live` are (samples, 5 * members) states in
    equilibrium with those loads, and `sides` is (samples, sides, 2).
    """
    count, size = len(live), redundant.shape[1] + 1
    multipliers, bases = np.empty(count), np.empty((count, size, 3))
    columns, nothing, z = np.empty((size, live.shape[1])), np.zeros(live.shape[1]), np.empty(size)
    for s in range(count):
        if s < len(redundant):
            columns[:-1] = redundant[s]
        # The dead load must stand by itself, even where the live load would relieve it.
        alone = 1.0
        if _worst(dead[s], owner, sides[s])[0] > 1:
            alone = _multiplier(columns, nothing, dead[s], owner, sides[s], far, z, bases[s])
        if alone < 1:
            multipliers[s] = min(alone, 0.0)
        else:
            found = _multiplier(columns, dead[s], live[s], owner, sides[s], far, z, bases[s])
            multipliers[s] = -1.0 if found == -1 else max(found, 0.0)
    return multipliers, bases
