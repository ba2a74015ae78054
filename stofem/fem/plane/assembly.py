"""Stiffness of plane stress and plane strain elements. Strains are (xx, yy, engineering xy)."""

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Sparse
from stofem.fem.mesh.mesh import Block, Mesh

# From strains to the centre and the two radii of Mohr's circle, before the moduli; its transpose gives stresses back.
MOHR = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])


def moduli(modulus: Floats, poisson: Floats, plane_strain: bool) -> tuple[Floats, Floats]:
    """The bulk modulus in the plane, and the shear modulus."""
    shear = modulus / (2 * (1 + poisson))
    if plane_strain:
        return shear / (1 - 2 * poisson), shear
    return modulus / (2 * (1 - poisson)), shear


def elasticity(bulk: Floats, shear: Floats) -> Floats:
    """(..., 3, 3) matrices from strain to stress."""
    return np.multiply.outer(bulk, MOHR[:1].T @ MOHR[:1]) + np.multiply.outer(shear, MOHR[1:].T @ MOHR[1:])


def strain_matrices(block: Block, points: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """B matrices (elements, q, 3, dofs of an element) and Jacobian determinants (elements, q)."""
    gradients, determinant = block.gradients(points, reference)
    matrices = np.zeros((*determinant.shape, 3, 2 * gradients.shape[-1]))
    matrices[:, :, 0, 0::2] = matrices[:, :, 2, 1::2] = gradients[:, :, 0]
    matrices[:, :, 1, 1::2] = matrices[:, :, 2, 0::2] = gradients[:, :, 1]
    return matrices, determinant


def element_stiffnesses(block: Block, points: Floats, rigidity: Floats) -> Floats:
    """(elements, dofs, dofs) the integral of B' D B, for `rigidity` D (elements, 3, 3), elasticity times thickness."""
    reference, weights = block.kind.quadrature
    strains, determinant = strain_matrices(block, points, reference)
    forces = rigidity[:, None] @ strains * (determinant * weights)[..., None, None]
    shape = (len(strains), -1, strains.shape[-1])
    return strains.reshape(shape).swapaxes(1, 2) @ forces.reshape(shape)


def stiffness(mesh: Mesh, rigidity: Floats) -> Sparse:
    """The stiffness matrix, before supports, for `rigidity` (elements, 3, 3)."""
    size = mesh.points.size
    total = sparse.csr_array((size, size))
    for block in mesh.blocks:
        matrices = element_stiffnesses(block, mesh.points, rigidity[block.elements])
        dofs = block.dofs.astype(np.int32)
        rows = np.broadcast_to(dofs[:, :, None], matrices.shape).ravel()
        columns = np.broadcast_to(dofs[:, None, :], matrices.shape).ravel()
        total = total + sparse.coo_array((matrices.ravel(), (rows, columns)), shape=(size, size)).tocsr()
    return total
