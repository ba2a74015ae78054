"""The ways in which a frame can move with no member deforming.

No stiffness enters the test, so it cannot mistake a soft structure for a mechanism.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from stofem.arrays import Floats, Mask, Sparse
from stofem.fem.frame.topology import Axes, Frame

_NO_DEFORMATION = 1e-9  # a smaller singular value of the equilibrium matrix is a mechanism
_NO_MOTION = 1e-6  # a smaller share in the mechanisms is rounding
_MOST_DENSE_DOFS = 300  # up to here a full decomposition takes a few hundredths of a second
# So many passes with this shift leave less than _NO_MOTION of a motion that deforms by _NO_DEFORMATION.
_SHIFT = 0.3 * _NO_DEFORMATION
_PASSES = 6
_TRIAL_MOTIONS = 4  # so that no dof of a mechanism is still in all of them by chance


def free_motion(frame: Frame, axes: Axes) -> Mask:
    """(nodes, 3) the degrees of freedom that can move, for one sample of the geometry."""
    frame = replace(frame, restrained=frame.restrained | np.repeat(_clamped_nodes(frame), 3))
    shares = np.zeros(len(frame.unsupported))
    if len(frame.unsupported):
        matrix = frame.sparse_equilibrium(axes, float(axes.length.mean()))
        if len(frame.unsupported) <= _MOST_DENSE_DOFS:
            shares = _dense_shares(matrix)
        else:
            shares = _sparse_shares(matrix)
    return np.abs(frame.unsupported_motions @ shares).reshape(-1, 3) > _NO_MOTION


def _clamped_nodes(frame: Frame) -> Mask:
    """(nodes,) those that beams without hinges join to a node that is supported in all three ways."""
    count = frame.node_count
    first, second = frame.ends[frame.rigid.all(axis=1)].T.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    body = connected_components(graph, directed=False)[1]
    return np.isin(body, body[frame.resisted.reshape(-1, 3).all(axis=1)])


def _dense_shares(equilibrium: Sparse) -> Floats:
    """(dofs,) the length of each dof's projection on the mechanisms."""
    matrix = equilibrium[:, np.unique(equilibrium.indices)].toarray()
    vectors, singular, _ = linalg.svd(matrix, full_matrices=len(matrix) > matrix.shape[1])
    return np.linalg.norm(vectors[:, (singular >= _NO_DEFORMATION).sum() :], axis=1)


def _sparse_shares(equilibrium: Sparse) -> Floats:
    """The same, estimated by filtering all that deforms a member out of random motions.

    A pass multiplies the part with singular value s by shift² / (s² + shift²). It solves the augmented system, because
    the product of the matrix with its transpose would round the small singular values of a slender frame to zero.
    """
    matrix = equilibrium[:, np.unique(equilibrium.indices)]
    dofs, forces = matrix.shape
    blocks = [[_SHIFT * sparse.eye_array(dofs), matrix], [matrix.T, -_SHIFT * sparse.eye_array(forces)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    motions = np.random.default_rng(0).normal(size=(dofs + forces, _TRIAL_MOTIONS))
    for _ in range(_PASSES):
        motions[dofs:] = 0
        motions = _SHIFT * factors.solve(motions)
    return np.sqrt((motions[:dofs] ** 2).mean(axis=1))
