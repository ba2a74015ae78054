"""Expands each random field over the mesh, and warns where the expansion or the mesh cannot follow it."""

import numpy as np

from stofem.arrays import Mask
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.errors import AnalysisWarning
from stofem.fem.mesh.mesh import Mesh
from stofem.probability.random_fields import Expansion

_LEAST_VARIANCE = 0.95  # the share that the terms must hold; with less, the field is noticeably too smooth
_WIDEST_ELEMENT = 0.5  # in correlation lengths; an element has one value, so a wider one misses the variation


def expand_field(name: str, setup: PlaneSetup, is_strength: bool) -> list[AnalysisWarning]:
    """Adds the field's terms to the variables. They cover just the elements that use it, where they do most good."""
    mesh = setup.mesh
    used = np.array([is_strength or name in material.names for material in setup.materials])[setup.material]
    if not used.any():
        return []
    points = mesh.centroids[used]
    areas = mesh.areas[used]
    if is_strength:
        # A strength is read at the nodes too. Centroids alone would leave no variation across a single row of elements.
        owner, nodes = mesh.incidence
        tributary = np.bincount(nodes, (mesh.areas / np.bincount(owner))[owner], len(mesh.points))
        points = np.vstack([points, mesh.points[tributary > 0]])
        areas = np.append(areas, tributary[tributary > 0])
    setup.symbols.expand_field(name, points, areas)
    return _warnings(name, setup.symbols.expansions[name], mesh, used, is_strength)


def _warnings(name: str, expansion: Expansion, mesh: Mesh, used: Mask, is_strength: bool) -> list[AnalysisWarning]:
    warnings = []
    if expansion.variance_kept < _LEAST_VARIANCE:
        message = (
            f"The {expansion.terms} terms of the field {name} hold only {expansion.variance_kept:.0%} of its variance. "
            "The rest is spread over them, so the field is smoother than asked: it has too few weak spots, and its "
            "averages vary too much. Raise its terms."
        )
        warnings.append(AnalysisWarning("field-truncated", message))
    if is_strength and expansion.field.correlation == "exponential":
        message = (
            f"The strength field {name} is exponential, and so rough: a finer mesh and more terms keep finding weaker "
            "points, and the probability is too low, by a factor of three or more on a coarse mesh. Use the gaussian "
            "correlation, or show with stofem mesh-study that it has settled."
        )
        warnings.append(AnalysisWarning("coarse-mesh", message))
    extents = np.concatenate([np.ptp(mesh.points[block.nodes], axis=1) for block in mesh.blocks])[used]
    ratio = np.average((extents / expansion.field.length).max(axis=1), weights=mesh.areas[used])
    if ratio > _WIDEST_ELEMENT:
        message = (
            f"The mesh is too coarse for the field {name}: its elements span {ratio:.2g} correlation lengths, and each "
            f"has one value. Bring that below {_WIDEST_ELEMENT}, by meshing finer or with --refine."
        )
        warnings.append(AnalysisWarning("coarse-mesh", message))
    return warnings
