"""Warns of linear elements that lock: nearly incompressible in plane strain, or too few through a part that bends."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.plane.elastic.base import PlaneStructure
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.errors import AnalysisWarning
from stofem.fem.plane.thin_parts import edge_strains, thin_sections
from stofem.model.formulas.expressions import Expression

# In Lame's cylinder, with 8 or 16 linear elements through the wall, the peak hoop stress is 2 to 6% too high at
# nu = 0.3, 6 to 16% at 0.4, 14 to 37% at 0.45 and 55 to 200% at 0.49. Quadratic elements stay within 3%.
_HIGHEST_SAFE_NU = 0.4
# A random nu is judged by this fractile, since failures come from the tails.
_FRACTILE = 0.99
_SAMPLES = 2000  # puts twenty beyond that fractile
# The bending stress that the elements may miss, as a share of the highest stress along the boundary. It passes two
# square quadrilaterals through the depth, or five rows of triangles.
_MOST_MISSED = 0.15
_CURE = 'Use quadratic elements: mesh with order 2, or give blocks element = "quad8".'


def locking_warnings(structure: PlaneStructure) -> list[AnalysisWarning]:
    return _volumetric_locking(structure.setup) or _shear_locking(structure)


def _shear_locking(structure: PlaneStructure) -> list[AnalysisWarning]:
    """A tie or a strut is exact with one linear element through its depth, so only a solution can tell."""
    mesh = structure.mesh
    sections = thin_sections(mesh)
    is_coarse = sections.excess > _MOST_MISSED
    if not is_coarse.any():
        return []
    faces = sections.faces[is_coarse]
    excess = sections.excess[is_coarse]
    boundary = np.flatnonzero(mesh.edges.neighbour < 0)
    modulus = structure.setup.mean_of("E")[mesh.edges.owner]
    for displacements in _typical_displacements(structure):
        peak = np.abs(modulus[boundary] * edge_strains(mesh, boundary, displacements)).max()
        near, far = edge_strains(mesh, faces, displacements).T
        missed = excess * modulus[faces[:, 0]] * np.abs(near - far) / 2
        worst = np.argmax(missed)
        if missed[worst] > _MOST_MISSED * peak:
            message = (
                "Linear elements lock in bending when they are few through the depth, so deflections and stresses come "
                f"out too low. At {mesh.describe_element(mesh.edges.owner[faces[worst, 0]])} they are about "
                f"{1 + excess[worst]:.2g} times as stiff as they should be. {_CURE}"
            )
            return [AnalysisWarning("locking", message)]
    return []


def _typical_displacements(structure: PlaneStructure) -> Iterator[Floats]:
    """Arrays (nodes, 2): at the mean, and then off it, since a load such as wind may have a mean of zero."""
    symbols = structure.symbols
    yield structure.full_solution(symbols.mean_values())[0].reshape(-1, 2)
    if symbols.declared_columns:
        u = np.zeros((1, symbols.joint.dimension))
        # Unequal steps, so that no two variables cancel.
        u[0, symbols.declared_columns] = np.linspace(2, 1, len(symbols.declared_columns))
        values = {**symbols.values(symbols.joint.to_physical(u)), **symbols.field_means}
        yield structure.full_solution(values)[0].reshape(-1, 2)


def _volumetric_locking(setup: PlaneSetup) -> list[AnalysisWarning]:
    if not setup.plane_strain:
        return []
    mesh = setup.mesh
    is_linear = np.zeros(mesh.element_count, dtype=bool)
    for block in mesh.blocks:
        is_linear[block.elements] = len(block.kind.nodes) == block.kind.corners
    high_nu = np.zeros(len(setup.materials))
    mean_nu = setup.mean_of("nu")
    for material in np.unique(setup.material[is_linear]):
        highest = int(np.where(setup.material == material, mean_nu, -np.inf).argmax())
        high_nu[material] = _high_value(setup.at_centroids.pinned(setup.materials[material].nu, highest), setup.symbols)
    locked = np.flatnonzero(is_linear & (high_nu[setup.material] > _HIGHEST_SAFE_NU))
    if not len(locked):
        return []
    material = setup.material[locked[0]]
    nu = setup.materials[material].nu
    value = f"nu = {high_nu[material]:.6g}"
    if setup.symbols.random_names(nu):
        value = f"nu = {nu.text}, which reaches {high_nu[material]:.3g} in {1 - _FRACTILE:.0%} of the samples"
    message = (
        f"Linear elements lock in plane strain when nu is above {_HIGHEST_SAFE_NU}: they are too stiff, and their "
        f"stresses can be wrong many times over. That affects {len(locked):,} of the elements, such as "
        f"{mesh.describe_element(locked[0])}, with {value}. {_CURE}"
    )
    return [AnalysisWarning("locking", message)]


def _high_value(nu: Expression, symbols: SymbolTable) -> float:
    """The fractile of a random value, at any one point if it is a field; never less than its value at the mean."""
    if not symbols.random_names(nu):
        return symbols.at_mean(nu)
    generator = np.random.default_rng(0)
    scores = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES)  # stratified, so that one variable's fractile has no noise
    u = generator.permuted(np.tile(scores, (symbols.joint.dimension, 1)), axis=1).T
    with np.errstate(all="ignore"):
        values = symbols.values(symbols.joint.to_physical(u))
        for name, field in symbols.fields.items():
            values[name] = field.marginal.from_score(generator.permutation(scores))
        samples = np.nan_to_num(nu(values))
    return max(float(np.quantile(samples, _FRACTILE)), symbols.at_mean(nu))
