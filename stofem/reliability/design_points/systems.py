"""Systems of linearised failure modes: their probability, their nearest points, and the classical bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.probability.multinormal import pair_probabilities, union_probability
from stofem.reliability.core.estimate import Estimate, from_beta
from stofem.reliability.core.problem import Event, Mode
from stofem.reliability.design_points.thinning import thinned

Modes = Mapping[Event, list[Mode]]
CutSet = tuple[Mode, ...]
Bounds = dict[str, tuple[float, float]]  # the lower and the upper bound on the probability, of first and second order

_MOST_CUT_SETS = 300  # their number multiplies with each part of a parallel system
_SAME_MODE = 0.01  # design points closer than this are one, reached through two parts of a series system
_LARGEST_BETA = 40  # stands in for an infinite one, which least squares cannot take
_EMPTY_RESIDUAL = 1e-9  # a smaller residual of the least-distance program means that the half-spaces do not meet
# Beyond these the probability is too near 0 or 1 to be integrated, and the governing mode stands for the system.
_BETA_OF_IMPOSSIBLE = 35
_BETA_OF_CERTAIN = -7
_CORRELATION_ROUNDING = 1e-6  # independent modes come out of a search a little correlated either way
_COMPLEMENT_ROUNDING = 1e-12  # taken off 1 - p, so that rounding cannot lift a lower bound


def cut_sets(event: Event, modes: Modes) -> list[CutSet]:
    """The sets of modes that make the event happen when all of one set do; the likeliest, if there are very many."""
    if not event.parts:
        return [(mode,) for mode in modes.get(event, ())]
    sets_of_parts = [cut_sets(part, modes) for part in event.parts]
    if event.is_complement:
        return _survival_sets(modes_in(sets_of_parts[0]), modes)
    if not event.needs_all_parts:
        sets = [cut_set for part_sets in sets_of_parts for cut_set in part_sets]
        single = thinned([cut_set[0] for cut_set in sets if len(cut_set) == 1], _SAME_MODE)
        return [(mode,) for mode in single] + [cut_set for cut_set in sets if len(cut_set) > 1]
    sets = sets_of_parts[0]
    for part_sets in sets_of_parts[1:]:
        sets = [tuple(dict.fromkeys(first + second)) for first, second in product(sets, part_sets)]
        if len(sets) > _MOST_CUT_SETS:
            sets = sorted(sets, key=_distance)[:_MOST_CUT_SETS]
    return sets


def _survival_sets(failures: list[Mode], modes: Modes) -> list[CutSet]:
    """A limit state holds where every one of its `failures` is avoided."""
    if failures:
        return [tuple(_opposite(mode, -mode.beta) for mode in failures)]
    # It never fails, which a half-space in any direction can say if it holds everything.
    any_mode = next((mode for known in modes.values() for mode in known), None)
    if any_mode is None:
        return []
    return [(_opposite(any_mode, -_LARGEST_BETA),)]


def _opposite(mode: Mode, beta: float) -> Mode:
    return replace(mode, beta=beta, direction=-mode.direction, margin=lambda u: -mode.margin(u))


def modes_in(sets: list[CutSet]) -> list[Mode]:
    """Each mode once, in the order of the cut sets."""
    return list(dict.fromkeys(mode for cut_set in sets for mode in cut_set))


def largest_beta(cut_set: CutSet) -> float:
    """A lower bound on the reliability index of a cut set."""
    return max(mode.beta for mode in cut_set)


def _half_spaces(modes: Sequence[Mode]) -> tuple[Floats, Floats]:
    """Unit normals (modes, variables) and reliability indices (modes,)."""
    return np.array([mode.direction for mode in modes]), np.array([mode.beta for mode in modes])


def nearest_point(cut_set: CutSet) -> Floats | None:
    """The nearest point that is in all the half-spaces, if any is (Lawson and Hanson's least-distance program)."""
    from scipy.optimize import nnls

    directions, beta = _half_spaces(cut_set)
    matrix = np.vstack([directions.T, np.clip(beta, -_LARGEST_BETA, _LARGEST_BETA)])
    target = np.eye(directions.shape[1] + 1)[-1]
    residual = matrix @ nnls(matrix, target, maxiter=50 * len(cut_set))[0] - target
    if residual[-1] < -_EMPTY_RESIDUAL:
        return -residual[:-1] / residual[-1]
    return None


def _distance(cut_set: CutSet) -> float:
    point = nearest_point(cut_set)
    if point is None:
        return np.inf
    return float(np.linalg.norm(point))


def first_order(event: Event, modes: Modes) -> Estimate:
    """The multinormal probability of the union of the event's cut sets."""
    sets = cut_sets(event, modes)
    if not sets:
        return from_beta(np.inf)
    members = modes_in(sets)
    governing_beta = min(largest_beta(cut_set) for cut_set in sets)
    is_certain = governing_beta < _BETA_OF_CERTAIN and len(members) == len(sets)
    if len(members) == 1 or governing_beta > _BETA_OF_IMPOSSIBLE or is_certain:
        return from_beta(governing_beta)
    positions = [[members.index(mode) for mode in cut_set] for cut_set in sets]
    p = union_probability(*_half_spaces(members), positions)
    return from_beta(float(-ndtri(p)))


def bounds(event: Event, modes: Modes) -> Bounds | None:
    """For a series or a parallel system of the linearised modes; None for any other arrangement or a single mode."""
    sets = cut_sets(event, modes)
    members = modes_in(sets)
    if len(members) < 2 and not event.parts:
        return None
    is_series = len(members) == len(sets) and all(len(cut_set) == 1 for cut_set in sets)
    if members and (is_series or len(sets) == 1):
        directions, beta = _half_spaces(members)
        correlation = directions @ directions.T
        if is_series:
            return _series_bounds(beta, correlation)
        return _parallel_bounds(beta, correlation)
    if event.needs_all_parts:
        return _frechet_bounds(event, modes)
    return None


def _are_associated(correlation: Floats) -> bool:
    """The products of the textbooks are bounds only if no two modes are negatively correlated (Slepian)."""
    return bool(correlation.min() >= -_CORRELATION_ROUNDING)


def _ditlevsen_bounds(p: Floats, pairs: Floats) -> tuple[float, float]:
    """On a union, from the probability of each event (events,) and of each two together (events, events)."""
    order = np.argsort(-p, kind="stable")
    with_likelier = np.tril(pairs[np.ix_(order, order)], -1)
    low = float(np.maximum(p[order] - with_likelier.sum(axis=1), 0).sum())
    high = float(p.sum() - with_likelier.max(axis=1).sum())
    return low, min(high, 1)


def _series_bounds(beta: Floats, correlation: Floats) -> Bounds:
    p = ndtr(-beta)
    if _are_associated(correlation):
        with np.errstate(divide="ignore"):
            high = float(-np.expm1(np.log1p(-p).sum()))
    else:
        high = min(float(p.sum()), 1.0)
    second_low, second_high = _ditlevsen_bounds(p, pair_probabilities(beta, correlation))
    return {"first_order": (float(p.max()), high), "second_order": (min(second_low, high), min(high, second_high))}


def _parallel_bounds(beta: Floats, correlation: Floats) -> Bounds:
    p = ndtr(-beta)
    least_likely_pair = float(pair_probabilities(beta, correlation).min())
    low = float(p.prod()) if _are_associated(correlation) else max(float(p.sum()) - len(p) + 1, 0.0)
    if len(p) == 2:
        second_low = least_likely_pair
    else:  # a parallel system survives if any mode does, which is a union
        most_survival = _ditlevsen_bounds(ndtr(beta), pair_probabilities(-beta, correlation))[1]
        second_low = max(low, 1 - most_survival - _COMPLEMENT_ROUNDING)
    return {"first_order": (low, float(p.min())), "second_order": (max(second_low, low), max(least_likely_pair, low))}


def _frechet_bounds(event: Event, modes: Modes) -> Bounds:
    """On an intersection: Frechet's bounds, and the least likely pair, which hold whatever the parts are made of."""
    p = [first_order(part, modes).p for part in event.parts]
    pairs = []
    for index, first in enumerate(event.parts):
        for second in event.parts[:index]:
            both = Event(event.output, 0, False, "", (first, second), True)
            pairs.append(first_order(both, modes).p)
    low = max(sum(p) - len(p) + 1, 0.0)
    second_low = low
    if len(p) == 2:
        second_low = pairs[0]
    return {"first_order": (low, min(p)), "second_order": (second_low, min(pairs))}
