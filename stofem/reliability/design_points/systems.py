"""Events made of linearised modes: their probability, their nearest points, and classical bounds."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.probability.multinormal import pair_probabilities, union_probability
from stofem.reliability.core.estimate import Estimate, from_beta
from stofem.reliability.core.problem import Event, Mode
from stofem.reliability.design_points.thinning import thinned

Modes = Mapping[Event, list[Mode]]
_MOST_CUT_SETS = 300


def cut_sets(event: Event, modes: Modes) -> list[tuple[Mode, ...]]:
    """The sets of modes that make the event happen when all of one set do; the likeliest, if there are very many."""
    if not event.parts:
        return [(mode,) for mode in modes.get(event, ())]
    parts = [cut_sets(part, modes) for part in event.parts]
    if not event.needs_all_parts:
        sets = [members for part in parts for members in part]
        single = thinned([members[0] for members in sets if len(members) == 1], 0.01)
        return [(mode,) for mode in single] + [members for members in sets if len(members) > 1]
    sets = parts[0]
    for part in parts[1:]:
        sets = [tuple(dict.fromkeys(first + second)) for first, second in product(sets, part)]
        if len(sets) > _MOST_CUT_SETS:
            sets = sorted(sets, key=_distance)[:_MOST_CUT_SETS]
    return sets


def _arrays(modes: list[Mode] | tuple[Mode, ...]) -> tuple[Floats, Floats]:
    return np.array([mode.direction for mode in modes]), np.array([mode.beta for mode in modes])


def nearest_point(members: tuple[Mode, ...]) -> Floats | None:
    """The nearest point that is in all the half-spaces, if any is (Lawson and Hanson's least-distance program)."""
    from scipy.optimize import nnls

    directions, beta = _arrays(members)
    matrix, target = np.vstack([directions.T, np.clip(beta, -40, 40)]), np.eye(directions.shape[1] + 1)[-1]
    residual = matrix @ nnls(matrix, target, maxiter=50 * len(members))[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None


def _distance(members: tuple[Mode, ...]) -> float:
    point = nearest_point(members)
    return np.inf if point is None else float(np.linalg.norm(point))


def first_order(event: Event, modes: Modes) -> Estimate:
    sets = cut_sets(event, modes)
    if not sets:
        return from_beta(np.inf)
    members = list(dict.fromkeys(mode for each in sets for mode in each))
    least = min(max(mode.beta for mode in each) for each in sets)
    if len(members) == 1 or least > 35 or (least < -7 and len(members) == len(sets)):
        return from_beta(least)
    p = union_probability(*_arrays(members), [[members.index(mode) for mode in each] for each in sets])
    return from_beta(float(-ndtri(p)))


def _ditlevsen(p: Floats, pairs: Floats) -> tuple[float, float]:
    order = np.argsort(-p, kind="stable")
    earlier = np.tril(pairs[np.ix_(order, order)], -1)
    return float(np.maximum(p[order] - earlier.sum(axis=1), 0).sum()), min(
        float(p.sum() - earlier.max(axis=1).sum()), 1
    )


def bounds(event: Event, modes: Modes) -> dict[str, tuple[float, float]] | None:
    """For a series or a parallel system of the linearised modes; None for any other arrangement or a single mode."""
    sets = cut_sets(event, modes)
    members = list(dict.fromkeys(mode for each in sets for mode in each))
    is_series = len(members) == len(sets) and all(len(each) == 1 for each in sets)
    if len(members) < 2 and not event.parts:
        return None
    if not (is_series or len(sets) == 1) or not members:
        return _parallel_of_unions(event, modes) if event.needs_all_parts else None
    directions, beta = _arrays(members)
    correlation, p = directions @ directions.T, ndtr(-beta)
    pairs = pair_probabilities(beta, correlation)
    # The products of the textbooks are bounds only if no two modes are negatively correlated (Slepian).
    associated = correlation.min() >= -1e-6
    if is_series:
        with np.errstate(divide="ignore"):
            high = float(-np.expm1(np.log1p(-p).sum())) if associated else min(float(p.sum()), 1.0)
        low, second_high = _ditlevsen(p, pairs)
        return {"first_order": (float(p.max()), high), "second_order": (min(low, high), min(high, second_high))}
    low = float(p.prod()) if associated else max(float(p.sum()) - len(p) + 1, 0.0)
    by_complement = 1 - _ditlevsen(ndtr(beta), pair_probabilities(-beta, correlation))[1] - 1e-12
    second_low = float(pairs.min()) if len(p) == 2 else max(low, by_complement)
    second_high = max(float(pairs.min()), low)
    return {"first_order": (low, float(p.min())), "second_order": (max(second_low, low), second_high)}


def _parallel_of_unions(event: Event, modes: Modes) -> dict[str, tuple[float, float]]:
    """Frechet's bounds, and the least likely pair, which hold whatever the parts are made of."""
    p = [first_order(part, modes).p for part in event.parts]
    pairs = [
        first_order(Event(event.output, 0, False, "", (first, second), True), modes).p
        for index, first in enumerate(event.parts)
        for second in event.parts[:index]
    ]
    low = max(sum(p) - len(p) + 1, 0.0)
    return {"first_order": (low, min(p)), "second_order": (pairs[0] if len(p) == 2 else low, min(pairs))}
