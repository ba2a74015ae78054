"""Each element's reliability, and the critical ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from stofem import results
from stofem.coupling.postprocess.critical_samples import governing_elements
from stofem.coupling.postprocess.element_reliability import (
    FEW_SAMPLES,
    FIRST_ORDER,
    SAMPLED,
    ElementReliability,
    element_reliability,
)
from stofem.coupling.postprocess.hot_spots import hot_spots, places_of
from stofem.coupling.postprocess.mechanism_shares import Governing
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Geometry
from stofem.coupling.structure.capabilities import MeshDependent
from stofem.drawing import Elements
from stofem.errors import AnalysisWarning, listed
from stofem.reliability.core.context import EstimatorOutput

_ROUGH_COV = 0.3


def blank_elements(problem: ModelProblem) -> Elements:
    structure = problem.quantities.structure
    geometry = structure.geometry
    zones = np.full(len(geometry.names), None)
    for name, elements in reversed(structure.subdomains.items()):
        zones[elements] = name
    excluded_from = np.full(len(geometry.names), None)
    for omission in problem.quantities.omissions:
        for element in omission.elements if omission.key == "exclude" else ():
            excluded_from[element] = ", ".join(filter(None, (excluded_from[element], omission.of)))
    x, y = geometry.centroids.T
    unknown = np.full(len(geometry.names), np.nan)
    names, instances = tuple(geometry.names), tuple(geometry.instances)
    return Elements(names, instances, tuple(zones), x, y, unknown, unknown, excluded_from=tuple(excluded_from))


def critical_elements(geometry: Geometry, elements: Elements) -> tuple[results.CriticalElement, ...]:
    x, y = places_of(geometry, elements.position).T
    return tuple(
        results.CriticalElement(
            elements.element[e],
            elements.instance[e],
            elements.subdomain[e],
            x=float(x[e]),
            y=float(y[e]),
            p=float(elements.p[e]),
            beta=float(elements.beta[e]),
            basis=elements.basis[e] if elements.basis else None,
        )
        for e in hot_spots(geometry, elements.beta)
    )


def worst_elements(maps: Sequence[Elements]) -> Elements:
    """Each element as it is in the load combination that is worst for it."""
    betas = np.array([elements.beta for elements in maps])
    worst = np.where(np.isnan(betas), np.inf, betas).argmin(axis=0)
    columns = np.arange(len(worst))
    basis = np.array([elements.basis or (None,) * len(worst) for elements in maps], dtype=object)[worst, columns]
    position = None
    if any(elements.position is not None for elements in maps):
        middles = np.full(len(worst), 0.5)
        position = np.array([middles if one.position is None else one.position for one in maps])[worst, columns]
    beta = betas[worst, columns]
    return replace(maps[0], beta=beta, p=ndtr(-beta), basis=tuple(basis), position=position)


def _hinge_reliability(governing: Governing) -> ElementReliability:
    """Of collapsing with a hinge in each member."""
    basis = np.where(governing.member_cov > _ROUGH_COV, FEW_SAMPLES, SAMPLED).astype(object)
    basis[np.isnan(governing.member_cov)] = FIRST_ORDER
    basis[np.isnan(governing.member_p)] = None
    nowhere = np.zeros(len(basis), dtype=bool)
    return ElementReliability(-ndtri(governing.member_p), tuple(basis), governing.member_position, nowhere)


def _beyond_run_warnings(elements: Elements, reliability: ElementReliability) -> list[AnalysisWarning]:
    rows = np.flatnonzero(reliability.beyond_run)
    if not len(rows):
        return []
    rows = rows[np.argsort(elements.beta[rows], kind="stable")]
    names = listed(dict.fromkeys(f"element {elements.element[e]}" for e in rows), 3)
    message = (
        f"The element map's own samples show that {names} can fail far more often, with p up to "
        f"{elements.p[rows[0]]:.2g}, than this run gives for the check there. "
        "The run has missed a way to fail, so its probability is too low. Use the method auto, or more samples."
    )
    return [AnalysisWarning("missed-failure-region", message)]


def element_results(
    problem: ModelProblem, outcome: EstimatorOutput, governing: Governing | None
) -> tuple[Elements | None, tuple[results.CriticalElement, ...], list[AnalysisWarning]]:
    if problem.structure is None:
        return None, (), []
    geometry = problem.structure.geometry
    elements = blank_elements(problem)
    warnings = []
    reliability = element_reliability(problem, outcome)
    if reliability is None and governing:
        reliability = _hinge_reliability(governing)
    if reliability:
        beta = reliability.beta
        elements = replace(elements, beta=beta, p=ndtr(-beta), basis=reliability.basis, position=reliability.position)
        warnings += _beyond_run_warnings(elements, reliability)
    if isinstance(problem.structure, MeshDependent):
        decisive = governing_elements(problem, outcome, hot_spots(geometry, elements.beta), elements.p)
        warnings += problem.structure.mesh_warnings(decisive)
    return elements, critical_elements(geometry, elements), warnings
