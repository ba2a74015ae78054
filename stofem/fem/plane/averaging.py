"""Stress averaged over a disc, which stays finite at a sharp corner however fine the mesh."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.plane.recovery import StressPoints, sampled

_CELLS_IN_A_RADIUS = 8


def averaged(mesh: Mesh, plain: StressPoints, material: Indices, radius: float) -> StressPoints:
    """At the points of `plain`, with the weight (1 - d^2/r^2)^2 over the point's own `material` (elements,).

    A point whose element is too large for the disc to be sampled keeps its plain stress.
    """
    from scipy.spatial import KDTree

    references = [block.kind.quadrature[0] for block in mesh.blocks]
    strains, element = sampled(mesh, references)
    areas = np.concatenate([block.point_areas(mesh.points).ravel() for block in mesh.blocks])
    places = [(b.kind.shape(r) @ mesh.points[b.nodes]).reshape(-1, 2) for b, r in zip(mesh.blocks, references)]

    def apart(coordinates: Floats, elements: Indices) -> Floats:
        """With the materials stacked out of each other's reach."""
        return np.column_stack([coordinates - mesh.points.min(axis=0), 2 * radius * material[elements]])

    # Samples are first summed in small cells, so that the work for a point does not grow with the mesh.
    positions = apart(np.concatenate(places), element)
    cell = np.unique(np.floor(positions * (_CELLS_IN_A_RADIUS / radius)), axis=0, return_inverse=True)[1]
    summing = sparse.csr_array((areas, (cell, np.arange(len(cell)))))
    cell_areas = summing.sum(axis=1)
    near = KDTree(apart(plain.coordinates, plain.element)).sparse_distance_matrix(
        KDTree(summing @ positions / cell_areas[:, None]), radius, output_type="ndarray"
    )
    shape = (len(plain.node), len(cell_areas))
    weights = sparse.csr_array(((1 - (near["v"] / radius) ** 2) ** 2, (near["i"], near["j"])), shape=shape)
    covered = weights @ cell_areas
    coarse = (mesh.node_spacing[plain.element] > radius) | (covered <= 0)
    weights = sparse.csr_array(sparse.diags_array(~coarse / np.where(coarse, 1, covered)) @ weights)
    if coarse.any():
        weights = sparse.hstack([weights, sparse.diags_array(coarse.astype(float))], format="csr")
        summing = sparse.block_diag([summing, *plain.weights], format="csr")
        strains = sparse.vstack([strains, plain.strains], format="csr")
        element = np.append(element, plain.sample_element)
    return replace(plain, strains=strains, sample_element=element, weights=(summing, weights))
