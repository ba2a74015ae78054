"""Each element's own reliability against the Rankine checks, and the hot spots among them."""

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure import Geometry
from stofem.reliability.study import FailingSamples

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
    if failing is None or len(failing.u) < 100:
        return betas
    sums = np.zeros((2, len(betas)))
    batch = max(2**21 // len(betas), 16)
    for start in range(0, len(failing.u), batch):
        u, shares = failing.u[start : start + batch], failing.shares[start : start + batch]
        values = problem.scope.values(problem.joint.to_physical(u))
        failed = np.zeros((len(betas), len(u)), dtype=bool)
        for check in checks:
            for limit in check.limits:
                failed[check.elements] |= structure.elements_passing(limit, values, len(u))[check.elements]
        hit = np.flatnonzero(failed.any(axis=1))
        sums[:, hit] += np.array([shares, shares**2]) @ failed[hit].T
    p, error = sums[0], np.sqrt(sums[1])
    contradicted = (p > 10 * error) & (np.abs(p - ndtr(-betas)) > np.maximum(4 * error, 0.1 * p)) & (p < 1)
    betas[contradicted] = -ndtri(p[contradicted])
    return betas


def hot_spots(geometry: Geometry, betas: Floats) -> Indices:
    """The worst element of each distinct hot spot, worst first."""
    ranked = np.where(np.isnan(betas), np.inf, betas)
    blocks = np.split(ranked, np.cumsum([len(nodes) for _, nodes in geometry.cells]))
    at_nodes = np.full(len(geometry.points), np.inf)
    for (_, nodes), own in zip(geometry.cells, blocks):
        np.minimum.at(at_nodes, nodes, own[:, None])
    around = np.concatenate([at_nodes[nodes].min(axis=1) for _, nodes in geometry.cells])
    waiting = np.flatnonzero((ranked <= around) & (ranked < np.inf))
    waiting = waiting[np.argsort(ranked[waiting], kind="stable")]
    radius, spots = _SPOT_RADIUS * np.linalg.norm(np.ptp(geometry.points, axis=0)), []
    while len(waiting) and len(spots) < _MOST_SPOTS:
        spots.append(waiting[0])
        waiting = waiting[np.linalg.norm(geometry.centroids[waiting] - geometry.centroids[waiting[0]], axis=1) > radius]
    return np.array(spots, dtype=np.int64)
