"""Builds a plane model on the cheapest path that is exact for it."""

from pathlib import Path

import numpy as np

from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.elastic.base import PlaneStructure
from stofem.coupling.plane.elastic.loads import PlaneLoads
from stofem.coupling.plane.elastic.locking import locking_warnings
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.mesh import plane_mesh
from stofem.coupling.plane.elastic.system import PlaneSystem
from stofem.coupling.plane.superposition.structure import FixedPlane, is_only_scaled
from stofem.errors import AnalysisWarning
from stofem.model.formulas.expressions import parse
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.model import Model, Stress

_LEAST_VARIANCE = 0.95


def plane_structure(
    model: Model, symbols: SymbolTable, mesh_path: Path | None, analysis: Analysis, once: bool
) -> PlaneStructure:
    """`once` says that only the mean will be solved."""
    mesh, admissibility = plane_mesh(model, symbols, mesh_path, analysis.refine), Admissibility(symbols)
    setup = PlaneSetup(model, symbols, mesh, admissibility)
    checks = [state for state in model.limit_states.values() if isinstance(state, LimitStateTable)]
    strengths = {name for check in checks for given in check.strengths() for name in parse(given).names}
    warnings = [warning for name in symbols.fields for warning in _expand(name, setup, name in strengths)]
    system, stress = (
        PlaneSystem(setup, PlaneLoads(model, setup, admissibility), admissibility),
        model.stress or Stress(),
    )
    if is_only_scaled(system) and not strengths & symbols.fields.keys():
        structure: PlaneStructure = FixedPlane(system, stress, analysis.solver)
    else:
        from stofem.coupling.plane.random_stiffness.structure import VaryingPlane

        structure = VaryingPlane(system, stress, analysis.solver, once)
    structure.warnings += warnings + locking_warnings(structure)
    return structure


def _expand(name: str, setup: PlaneSetup, everywhere: bool) -> list[AnalysisWarning]:
    """Over just the materials that use the field, where its terms do the most good."""
    mesh, symbols = setup.mesh, setup.symbols
    used = np.array([everywhere or name in material.names for material in setup.materials])[setup.material]
    if not used.any():
        return []
    points, areas = mesh.centroids[used], mesh.areas[used]
    if everywhere:
        # A strength is read at the nodes too. Centroids alone would leave no variation across a single row of elements.
        owner, nodes = mesh.incidence
        tributary = np.bincount(nodes, (mesh.areas / np.bincount(owner))[owner], len(mesh.points))
        points = np.vstack([points, mesh.points[tributary > 0]])
        areas = np.append(areas, tributary[tributary > 0])
    symbols.expand_field(name, points, areas)
    expansion, warnings = symbols.expansions[name], []
    if expansion.variance_kept < _LEAST_VARIANCE:
        message = (
            f"The {expansion.terms} terms of the field {name} hold only {expansion.variance_kept:.0%} of its variance. "
            "The rest is spread over them, so the field is smoother than asked: it has too few weak spots, and its "
            "averages vary too much. Raise its terms."
        )
        warnings.append(AnalysisWarning("field-truncated", message))
    if everywhere and expansion.field.correlation == "exponential":
        message = (
            f"The strength field {name} is exponential, and so rough: a finer mesh and more terms keep finding weaker "
            "points, and the probability is too low, by a factor of three or more on a coarse mesh. Use the gaussian "
            "correlation, or show with stofem mesh-study that it has settled."
        )
        warnings.append(AnalysisWarning("coarse-mesh", message))
    extents = np.concatenate([np.ptp(mesh.points[block.nodes], axis=1) for block in mesh.blocks])[used]
    if (ratio := np.average((extents / expansion.field.length).max(axis=1), weights=mesh.areas[used])) > 0.5:
        message = (
            f"The mesh is too coarse for the field {name}: its elements span {ratio:.2g} correlation lengths, and each "
            "has one value. Bring that below 0.5, by meshing finer or with --refine."
        )
        warnings.append(AnalysisWarning("coarse-mesh", message))
    return warnings
