"""Each element's own reliability against the Rankine checks, and the hot spots among them."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.problem import ModelProblem
from stofem.coupling.questions import LimitState
from stofem.coupling.structure import Geometry, Limit
from stofem.reliability.study import Findings

_PILOT = 128
_MOST_SPOTS = 10
_SPOT_RADIUS = 0.04  # as a share of the structure's size


def element_betas(problem: ModelProblem, findings: Findings) -> Floats | None:
    """(elements,) reliability indices; NaN for an element that nothing checks, None if no element is checked.

    They are first-order, so that they exist however rare failure is, except where the run shows otherwise.
    """
    structure = problem.structure
    checks = [state for state in problem.questions.limit_states.values() if state.limits]
    if structure is None or not checks:
        return None
    betas, most = np.full(len(structure.geometry.names), np.nan), np.zeros(len(structure.geometry.names))
    for check in checks:
        own = np.min([structure.element_betas(limit) for limit in check.limits], axis=0)
        betas[check.elements] = np.fmin(betas[check.elements], own[check.elements])
        own = np.full(len(betas), findings.estimates[check.event].p)
        for zone, event in (check.subdomains or {}).items():
            own[structure.subdomains[zone]] = findings.estimates[event].p
        most[check.elements] += own[check.elements]
    _lower_to_known_failures(problem, checks, findings, betas)
    if (failing := findings.failing) is None or len(failing.u) < _PILOT:
        return betas
    # A few of the samples show which elements fail often enough for all of them to be worth testing.
    everything, kept = np.arange(len(betas)), min(len(failing.u), 2 * problem.effort.exploration)
    pilot = _failures(problem, checks, failing.u[:_PILOT], everything) @ failing.shares[:_PILOT]
    frequent = np.flatnonzero(pilot > 0.003 * failing.shares[:_PILOT].sum())
    shares = failing.shares[:kept] * failing.shares.sum() / failing.shares[:kept].sum()
    failed = _failures(problem, checks, failing.u[:kept], frequent)
    p, error = np.einsum("es,s->e", failed, shares), np.sqrt(np.einsum("es,s->e", failed, shares**2))
    contradicted = (p > 10 * error) & (np.abs(p - ndtr(-betas[frequent])) > np.maximum(4 * error, 0.1 * p))
    p = np.minimum(p, most[frequent])  # by chance, these few samples can show more than all of them did
    contradicted &= (p > 0) & (p < 1)
    betas[frequent[contradicted]] = -ndtri(p[contradicted])
    return betas


def _lower_to_known_failures(
    problem: ModelProblem, checks: list[LimitState], findings: Findings, betas: Floats
) -> None:
    """An element's own search can miss a mode behind a kink. It is no safer than any point at which it fails."""
    parts = [part for check in checks for part in check.event.alternatives()]
    points = [mode.point for part in parts for mode in findings.modes.get(part, ()) if 0 < mode.beta < 40]
    points = sorted(points + findings.corners, key=np.linalg.norm)[:30]
    if points:
        u = (np.array([1.001, 1.1, 1.25])[:, None, None] * np.array(points)).reshape(-1, len(points[0]))
        failed = _failures(problem, checks, u, np.arange(len(betas)))
        nearest = np.where(failed, np.linalg.norm(u, axis=1), np.inf).min(axis=1)
        betas[:] = np.where(nearest < 0.99 * betas, nearest, betas)


def _failures(problem: ModelProblem, checks: list[LimitState], u: Floats, elements: Indices) -> Mask:
    """(elements, samples) which of `elements` fail a check."""
    structure = problem.questions.structure
    limits = [
        (
            own,
            Limit(
                replace(limit.probe, key=structure.peak(limit.probe.quantity, limit.probe.take, own).key), limit.level
            ),
        )
        for check in checks
        if len(own := np.intersect1d(elements, check.elements))
        for limit in check.limits
    ]
    failed, batch = np.zeros((len(elements), len(u)), dtype=bool), max(2**19 // (len(elements) + 1), 16)
    for start in range(0, len(u) if limits else 0, batch):
        values = problem.scope.values(problem.joint.to_physical(part := u[start : start + batch]))
        for own, limit in limits:
            rows = np.searchsorted(elements, own)
            failed[rows, start : start + batch] |= ~(structure.element_margins(limit, own, values, len(part)) >= 0)
    return failed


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
