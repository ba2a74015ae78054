"""Stress averaged over a disc, which stays finite at a sharp corner however fine the mesh."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.plane.recovery import StressPoints, sampled

_CELLS_IN_A_RADIUS = 8  # the weight then varies little across a cell


def averaged(mesh: Mesh, plain: StressPoints, material: Indices, radius: float) -> StressPoints:
    """At the points of `plain`, with the weight (1 - d^2/r^2)^2 over the point's own `material` (elements,).

    A point whose element is too large for the disc to be sampled keeps its plain stress.
    """
    from scipy.spatial import KDTree

    references = [block.kind.quadrature[0] for block in mesh.blocks]
    strains, element = sampled(mesh, references)
    areas = np.concatenate([block.point_areas(mesh.points).ravel() for block in mesh.blocks])
    sample_coordinates = [
        (block.kind.shape(reference) @ mesh.points[block.nodes]).reshape(-1, 2)
        for block, reference in zip(mesh.blocks, references)
    ]

    def apart(coordinates: Floats, elements: Indices) -> Floats:
        """(points, 3) with the materials stacked out of each other's reach."""
        return np.column_stack([coordinates - mesh.points.min(axis=0), 2 * radius * material[elements]])

    # Samples are first summed in small cells, so that the work for a point does not grow with the mesh.
    positions = apart(np.concatenate(sample_coordinates), element)
    cell = np.unique(np.floor(positions * (_CELLS_IN_A_RADIUS / radius)), axis=0, return_inverse=True)[1]
    summing = sparse.csr_array((areas, (cell, np.arange(len(cell)))))
    cell_areas = summing.sum(axis=1)
    cell_centroids = KDTree(summing @ positions / cell_areas[:, None])
    centres = KDTree(apart(plain.coordinates, plain.element))
    pairs = centres.sparse_distance_matrix(cell_centroids, radius, output_type="ndarray")
    kernel = (1 - (pairs["v"] / radius) ** 2) ** 2
    weights = sparse.csr_array((kernel, (pairs["i"], pairs["j"])), shape=(len(plain.node), len(cell_areas)))
    covered = weights @ cell_areas
    coarse = (mesh.node_spacing[plain.element] > radius) | (covered <= 0)
    weights = sparse.csr_array(sparse.diags_array(~coarse / np.where(coarse, 1, covered)) @ weights)
    runs: tuple[list[Floats], ...] = (references,)
    if coarse.any():
        runs += plain.references
        weights = sparse.hstack([weights, sparse.diags_array(coarse.astype(float))], format="csr")
        summing = sparse.block_diag([summing, *plain.weights], format="csr")
        strains = sparse.vstack([strains, plain.strains], format="csr")
        element = np.append(element, plain.sample_element)
    return replace(plain, strains=strains, sample_element=element, weights=(summing, weights), references=runs)
