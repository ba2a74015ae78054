"""Warnings that governing stresses depend on the mesh: at a singularity, or averaged over too few nodes."""

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.plane.elastic.system import PlaneSystem
from stofem.errors import AnalysisWarning, listed
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.plane.singularities import singular_nodes

_NEGLIGIBLE_REACTION = 1e-6  # as a share of a pattern's largest force; below it a reaction is rounding
_MOST_NAMED = 4  # singularities in a message


def singularities(system: PlaneSystem, pattern_reactions: Floats) -> dict[int, str]:
    """The cause at each node where the elastic stress is infinite. `pattern_reactions` is (dofs, patterns)."""
    setup = system.setup
    supports = system.boundary.supports
    reactions = np.abs(pattern_reactions).reshape(len(system.mesh.points), 2, -1)
    largest_loads = np.abs(system.nodal_forces(system.unit_loads)).max(axis=0)
    largest_forces = np.maximum(reactions.max(axis=(0, 1)), largest_loads)
    has_reaction = (reactions > _NEGLIGIBLE_REACTION * largest_forces).any(axis=2)
    point_loaded = system.boundary.point_loaded | (supports.point_sprung & has_reaction.any(axis=1))
    # Entries with the same properties are one material, with no interface between them.
    distinct_material = np.array([setup.materials.index(material) for material in setup.materials])[setup.material]
    distinct_material = setup.split_at_jumps(distinct_material)
    random_poisson = np.array([bool(system.symbols.random_names(material.nu)) for material in setup.materials])
    contracts = random_poisson[setup.material] | (setup.mean_of("nu") != 0)
    restrained = supports.restraints.nearest_axes
    return singular_nodes(system.mesh, restrained, has_reaction, point_loaded, distinct_material, contracts)


def singularity_warnings(mesh: Mesh, causes: dict[int, str], elements: list[int]) -> list[AnalysisWarning]:
    """If any of the governing `elements` is at or next to one of the nodes that are keys of `causes`."""
    owner, nodes = mesh.incidence
    places = {}
    for element in elements:  # recovery can move a singular peak into the next element
        neighbours = owner[np.isin(nodes, nodes[owner == element])]
        singular = [node for node in mesh.nodes_of(neighbours) if node in causes]
        if singular:
            nearest = min(singular, key=lambda node: np.linalg.norm(mesh.points[node] - mesh.centroids[element]))
            x, y = mesh.points[nearest]
            places[nearest] = f"{causes[nearest]} at ({x:.6g}, {y:.6g})"
    if not places:
        return []
    message = (
        f"Governing stresses lie at {listed(places.values(), _MOST_NAMED)}. The elastic stress is infinite there, so "
        "these results depend on the mesh, and a finer one gives higher stresses. Set [stress] average_radius, model "
        "the real rounding or bearing, or leave the spot out of the check with exclude; then run stofem mesh-study."
    )
    return [AnalysisWarning("stress-singularity", message)]


def averaging_warnings(mesh: Mesh, radius: float, elements: list[int]) -> list[AnalysisWarning]:
    """If the nodes of any of the governing `elements` are more than half the averaging radius apart."""
    spacing = mesh.node_spacing[elements]
    if spacing.max() <= radius / 2:
        return []
    message = (
        f"The mesh is too coarse to average stresses over a radius of {radius:.6g}: nodes are "
        f"{spacing.max():.3g} apart in {mesh.describe_element(elements[spacing.argmax()])}, which governs. "
        f"Bring that below {radius / 2:.3g}, by meshing finer or with --refine."
    )
    return [AnalysisWarning("coarse-mesh", message)]
