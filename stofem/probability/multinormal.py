"""Probabilities of half-spaces `normal @ u > beta` in standard normal space.

SciPy's multinormal integral controls the absolute error; a probability of 1e-15 needs the relative one.
"""

from collections.abc import Sequence
from functools import cache
from itertools import count, islice

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from stofem.arrays import Floats


def both_exceed(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """The probability that two normal scores exceed their levels, by Plackett's integral over the correlation."""
    points, weights = np.polynomial.legendre.leggauss(96)
    a, b, top = np.clip(first, -40, 40), np.clip(second, -40, 40), np.arcsin(np.clip(correlation, -1, 1))
    joint = ndtr(-a) * ndtr(-b)
    for point, weight in zip(points, weights):
        angle = top * (point + 1) / 2
        exponent = (a - b * np.sin(angle)) ** 2 / np.cos(angle) ** 2 + b**2
        joint = joint + weight * top / (4 * np.pi) * np.exp(-exponent / 2)
    return np.clip(joint, 0, ndtr(-np.maximum(a, b)))


def pair_probabilities(beta: Floats, correlation: Floats) -> Floats:
    """(modes, modes) probability of each two half-spaces together."""
    return both_exceed(beta[:, None], beta, correlation)


@cache
def _lattice(points: int, dimension: int) -> Floats:
    """Evenly spread points of the unit cube: midpoints on the first axis, Richtmyer's sequence on the others."""
    primes = list(islice((n for n in count(2) if all(n % k for k in range(2, int(n**0.5) + 1))), dimension - 1))
    index = np.arange(points) + 0.5
    return np.column_stack(
        [index / points, np.clip(np.abs(2 * (np.outer(index, np.sqrt(primes)) % 1) - 1), 1e-9, 1 - 1e-9)]
    )


def _points_inside(normals: Floats, beta: Floats, uniform: Floats) -> tuple[Floats, Floats]:
    """Points in the intersection, with weights whose mean is its probability (Genz's separation of variables)."""
    order = np.argsort(-beta, kind="stable")
    axes = np.empty((0, normals.shape[1]))
    coordinates, log_weights = np.empty((len(uniform), 0)), np.zeros(len(uniform))
    for normal, level in zip(normals[order], beta[order]):
        along = axes @ normal
        rest, wanting = normal - along @ axes, level - coordinates @ along
        if (length := np.linalg.norm(rest)) < 1e-6:  # fixed by the earlier ones
            log_weights[wanting > 0] = -np.inf
            continue
        log_share = log_ndtr(-wanting / length)
        coordinates = np.column_stack([coordinates, -ndtri_exp(log_share + np.log(uniform[:, len(axes)]))])
        axes, log_weights = np.vstack([axes, rest / length]), log_weights + log_share
    others = np.linalg.svd(axes)[2][len(axes) :]
    return coordinates @ axes + ndtri(uniform[:, len(axes) :]) @ others, np.exp(log_weights)


def union_probability(normals: Floats, beta: Floats, cut_sets: Sequence[Sequence[int]]) -> float:
    """The probability that all the half-spaces of at least one cut set hold; `normals` is (modes, variables)."""
    beta = np.clip(beta, -40, 40)
    _, singular, span = np.linalg.svd(normals, full_matrices=False)
    normals = normals @ span[singular > 1e-7].T
    uniform = _lattice(2**15 if len(cut_sets) <= 8 else 2**12, normals.shape[1])
    total = 0.0
    earlier: list[list[int]] = []
    for members in sorted(map(list, cut_sets), key=lambda members: beta[members].max()):
        points, weights = _points_inside(normals[members], beta[members], uniform)
        if earlier:
            holds = normals @ points.T > beta[:, None]
            weights = weights * ~np.any([holds[other].all(axis=0) for other in earlier], axis=0)
        total += weights.mean()
        earlier.append(members)
    return min(float(total), 1.0)
