"""Each element's own reliability against the Rankine checks, and the hot spots among them."""

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices
from stofem.coupling.problem import ModelProblem
from stofem.coupling.questions import LimitState
from stofem.coupling.structure import Geometry, Limit
from stofem.reliability.study import FailingSamples

_PILOT = 128
_MOST_SPOTS = 10
_SPOT_RADIUS = 0.04  # as a share of the structure's size


def element_betas(problem: ModelProblem, failing: FailingSamples | None) -> Floats | None:
    """(elements,) reliability indices; NaN for an element that nothing checks, None if no element is checked.

    They are first-order, so that they exist however rare failure is, except where the samples show otherwise.
    """
    structure = problem.structure
    checks = [state for state in problem.questions.limit_states.values() if state.limits]
    if structure is None or not checks:
        return None
    betas = np.full(len(structure.geometry.names), np.nan)
    for check in checks:
        own = np.min([structure.element_betas(limit) for limit in check.limits], axis=0)
        betas[check.elements] = np.fmin(betas[check.elements], own[check.elements])
    if failing is None or len(failing.u) < _PILOT:
        return betas
    # A few of the samples show which elements fail often enough for all of them to be worth testing.
    few = FailingSamples(failing.u[:_PILOT], failing.shares[:_PILOT])
    frequent = _sampled(problem, checks, few, np.arange(len(betas)))[0] > 0.003 * few.shares.sum()
    p, error = _sampled(problem, checks, failing, np.flatnonzero(frequent))
    contradicted = (p > 10 * error) & (np.abs(p - ndtr(-betas)) > np.maximum(4 * error, 0.1 * p)) & (p < 1)
    betas[contradicted] = -ndtri(p[contradicted])
    return betas


def _sampled(
    problem: ModelProblem, checks: list[LimitState], failing: FailingSamples, elements: Indices
) -> tuple[Floats, Floats]:
    """(all elements,) the sampled probability of failing of `elements`, and its standard error."""
    structure = problem.questions.structure
    limits = [
        (own, Limit(structure.peak(limit.probe.quantity, limit.probe.take, own), limit.level))
        for check in checks
        if len(own := np.intersect1d(elements, check.elements))
        for limit in check.limits
    ]
    sums, batch = np.zeros((2, len(structure.geometry.names))), max(2**19 // (len(elements) + 1), 16)
    for start in range(0, len(failing.u), batch):
        u, shares = failing.u[start : start + batch], failing.shares[start : start + batch]
        values = problem.scope.values(problem.joint.to_physical(u))
        failed = np.zeros((len(elements), len(u)), dtype=bool)
        for own, limit in limits:
            failed[np.searchsorted(elements, own)] |= structure.elements_passing(limit, own, values, len(u))
        hit = np.flatnonzero(failed.any(axis=1))
        sums[:, elements[hit]] += np.array([shares, shares**2]) @ failed[hit].T
    return sums[0], np.sqrt(sums[1])


def hot_spots(geometry: Geometry, betas: Floats) -> Indices:
    """The worst element of each distinct hot spot, worst first."""
    ranked = np.where(np.isnan(betas), np.inf, betas)
    if geometry.is_frame:  # each member is a spot of its own
        return np.argsort(ranked, kind="stable")[: min(_MOST_SPOTS, (ranked < np.inf).sum())]
    blocks = np.split(ranked, np.cumsum([len(nodes) for _, nodes in geometry.cells]))
    at_nodes = np.full(len(geometry.points), np.inf)
    for (_, nodes), own in zip(geometry.cells, blocks):
        np.minimum.at(at_nodes, nodes, own[:, None])
    around = np.concatenate([at_nodes[nodes].min(axis=1) for _, nodes in geometry.cells])
    waiting = np.flatnonzero((ranked <= around) & (ranked < np.inf))
    waiting = waiting[np.argsort(ranked[waiting], kind="stable")]
    radius = _SPOT_RADIUS * np.linalg.norm(np.ptp(geometry.points, axis=0))
    spots: list[int] = []
    while len(waiting) and len(spots) < _MOST_SPOTS:
        spots.append(waiting[0])
        waiting = waiting[np.linalg.norm(geometry.centroids[waiting] - geometry.centroids[waiting[0]], axis=1) > radius]
    return np.array(spots, dtype=np.int64)
