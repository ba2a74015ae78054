"""Each element's reliability, and the critical ones."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from stofem import results
from stofem.coupling.element_map import element_betas, hot_spots
from stofem.coupling.governing import governing_elements
from stofem.coupling.mechanisms import Governing
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure import Geometry, Structure
from stofem.drawing import Elements
from stofem.errors import Notice
from stofem.reliability.study import Findings


def blank_elements(structure: Structure) -> Elements:
    geometry = structure.geometry
    zones, unknown = np.full(len(geometry.names), None), np.full(len(geometry.names), np.nan)
    for name, own in reversed(structure.subdomains.items()):
        zones[own] = name
    x, y = geometry.centroids.T
    return Elements(tuple(geometry.names), tuple(geometry.instances), tuple(zones), x, y, unknown, unknown)


def critical_elements(geometry: Geometry, own: Elements) -> tuple[results.CriticalElement, ...]:
    numbers = np.array([own.x, own.y, own.p, own.beta]).T
    return tuple(
        results.CriticalElement(own.element[e], own.instance[e], own.subdomain[e], *numbers[e].tolist())
        for e in hot_spots(geometry, own.beta)
    )


def element_results(
    problem: ModelProblem, findings: Findings, governing: Governing | None
) -> tuple[Elements | None, tuple[results.CriticalElement, ...], list[Notice]]:
    if problem.structure is None:
        return None, (), []
    geometry, betas = problem.structure.geometry, element_betas(problem, findings)
    if betas is None:
        betas = -ndtri(governing.member_p) if governing else np.full(len(geometry.names), np.nan)
    elements = replace(blank_elements(problem.structure), beta=betas, p=(p := ndtr(-betas)))
    decisive = [] if geometry.is_frame else governing_elements(problem, findings, hot_spots(geometry, betas), p)
    return elements, critical_elements(geometry, elements), problem.structure.mesh_notices(decisive)
