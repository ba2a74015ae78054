"""Free strains that are the same in every direction.

One is given by its values at the nodes of each element, in the order of `Mesh.incidence`, so it may jump between two.
"""

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Sparse
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.plane.load_domains import ElementDomain
from stofem.fem.plane.load_quadrature import LoadQuadrature


def projected(mesh: Mesh, elements: Indices, integrals: Floats) -> Floats:
    """(incidences,) the least-squares fit to a strain, from its `integrals` over the sorted `elements`."""
    strain = np.zeros(len(mesh.incidence[0]))
    is_strained = np.isin(mesh.incidence[0], elements)
    strain[is_strained] = integrals
    start = 0
    for block in mesh.blocks:
        of_block = strain[start : start + block.nodes.size].reshape(block.nodes.shape)
        start += block.nodes.size
        rows = np.flatnonzero(of_block.any(axis=1))
        if len(rows):
            masses = LoadQuadrature(ElementDomain(mesh, block, rows + block.elements.start), 1).mass_matrices()
            of_block[rows] = np.linalg.solve(masses, of_block[rows, :, None])[:, :, 0]
    return strain


def interpolation(mesh: Mesh, references: list[Floats]) -> Sparse:
    """(samples, incidences) gives the strain at each block's reference points."""
    pairs = zip(mesh.blocks, references)
    blocks = [sparse.kron(sparse.eye_array(len(block.nodes)), block.kind.shape(points)) for block, points in pairs]
    return sparse.csr_array(sparse.block_diag(blocks))


def expansion_forces(mesh: Mesh, strain: Floats) -> Sparse:
    """(dofs, elements) the integral of B' (1, 1, 0) times the `strain` (incidences,).

    These are the equivalent nodal forces, for a unit thickness and a unit stress under full restraint.
    """
    forces = []
    start = 0
    for block in mesh.blocks:
        reference, weights = block.kind.quadrature
        gradients, determinant = block.gradients(mesh.points, reference)
        at_nodes = strain[start : start + block.nodes.size].reshape(block.nodes.shape)
        start += block.nodes.size
        weighted = at_nodes @ block.kind.shape(reference).T * determinant * weights
        forces.append(np.einsum("eq,eqan->ena", weighted, gradients).ravel())
    owner, nodes = mesh.incidence
    places = ((2 * nodes[:, None] + np.arange(2)).ravel(), owner.repeat(2))
    return sparse.csr_array((np.concatenate(forces), places), shape=(mesh.points.size, mesh.element_count))
