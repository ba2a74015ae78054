"""Where stresses are reported, and the linear maps that give them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Sparse
from stofem.fem.mesh.mesh import Block, Mesh
from stofem.fem.plane.assembly import strain_matrices


@dataclass(frozen=True, eq=False)
class StressPoints:
    """Stress at a point is a weighted sum of stresses at sampling points inside elements."""

    coordinates: Floats  # (points, 2)
    node: Indices  # (points,) the node that each point lies on, or -1
    element: Indices  # (points,) an element that it belongs to, which gives its material
    membership: Sparse  # (elements, points): nonzero where the point belongs to the element
    strains: Sparse  # (samples * 3, dofs)
    sample_element: Indices  # (samples,)
    weights: tuple[Sparse, ...]  # applied in turn, they lead from the samples to the points
    references: tuple[list[Floats], ...]  # for each run of samples, the reference points of each block

    def of_elements(self, elements: Indices) -> Indices:
        return np.unique(self.membership[elements].indices)

    def stresses(self, elasticity: Floats, displacements: Floats) -> Floats:
        """(points, 3, cases) sigma_x, sigma_y, tau_xy for `elasticity` (elements, 3, 3) and (dofs, cases)."""
        strains = (self.strains @ displacements).reshape(len(self.sample_element), 3, -1)
        return self.recovered(elasticity[self.sample_element] @ strains)

    def recovered(self, table: Floats) -> Floats:
        """(points, components, cases) from (samples, components, cases)."""
        components = table.shape[1]
        for weights in self.weights:
            table = weights @ table.reshape(len(table), -1)
        return table.reshape(len(self.node), components, -1)


def _strain_operator(mesh: Mesh, block: Block, reference: Floats) -> Sparse:
    matrices = strain_matrices(block, mesh.points, reference)[0]
    columns = np.broadcast_to(block.dofs.astype(np.int32)[:, None, None], matrices.shape).flatten()
    starts = np.arange(0, matrices.size + 1, matrices.shape[-1])
    operator = sparse.csr_array((matrices.ravel(), columns, starts), shape=(len(starts) - 1, mesh.points.size))
    operator.eliminate_zeros()
    return operator


def sampled(mesh: Mesh, references: list[Floats]) -> tuple[Sparse, Indices]:
    """The strain operator and the element of each sample, for each block's reference points."""
    pairs = list(zip(mesh.blocks, references))
    counts = np.concatenate([np.full(len(block.nodes), len(reference)) for block, reference in pairs])
    strains = sparse.vstack([_strain_operator(mesh, block, reference) for block, reference in pairs], format="csr")
    return strains, np.repeat(np.arange(mesh.element_count), counts)


def at_centroids(mesh: Mesh) -> StressPoints:
    """One point in each element, with that element's stress."""
    references = [block.kind.centre for block in mesh.blocks]
    strains, elements = sampled(mesh, references)
    identity = sparse.eye_array(mesh.element_count, format="csr")
    return StressPoints(
        mesh.centroids,
        np.full(mesh.element_count, -1),
        elements,
        identity,
        strains,
        elements,
        (identity,),
        (references,),
    )


def at_nodes(mesh: Mesh, material: Indices) -> StressPoints:
    """Extrapolate within each element, then average over the elements of one `material` (elements,) at a node."""
    references = [block.kind.stress_points for block in mesh.blocks]
    strains, sample_element = sampled(mesh, references)
    extrapolation = sparse.block_diag(
        [sparse.kron(sparse.eye_array(len(block.nodes)), block.kind.extrapolation) for block in mesh.blocks], "csr"
    )
    elements, nodes = mesh.incidence
    keys = nodes * (material.max() + 1) + material[elements]
    _, first, point, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    averaging = sparse.csr_array((1 / counts[point], (point, np.arange(len(point)))))
    membership = sparse.csr_array((np.ones(len(point)), (elements, point)))
    weights = sparse.csr_array(averaging @ extrapolation)
    node = nodes[first]
    return StressPoints(
        mesh.points[node], node, elements[first], membership, strains, sample_element, (weights,), (references,)
    )
