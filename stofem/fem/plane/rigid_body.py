"""Finds pieces of a plane mesh that the supports leave free to move.

The test is geometric, on rigid pieces, so that it cannot mistake a slender structure for a mechanism.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stofem.arrays import Floats, Indices, Mask
from stofem.errors import AnalysisWarning, InputError
from stofem.fem.mesh.mesh import Mesh

_MOST_HINGED_PIECES = 500  # their motions are found by a dense decomposition, whose cost is cubic
# Coordinates are scaled to the mesh's size, so these are shares of a unit motion that only rounding leaves.
_NO_RESTRAINT = 1e-9
_NO_MOTION = 1e-8


def rigid_motions(points: Floats) -> Floats:
    """(nodes, 2, 3) displacements of unit translations in x and y and a unit rotation about the origin."""
    motions = np.zeros((len(points), 2, 3))
    motions[:, 0, 0] = motions[:, 1, 1] = 1
    motions[:, 0, 2] = -points[:, 1]
    motions[:, 1, 2] = points[:, 0]
    return motions


def with_likely_cause(refusal: str, warnings: Iterable[AnalysisWarning]) -> str:
    """The refusal of a mechanism, followed by what is known of missing joints."""
    causes = [warning.message for warning in warnings if warning.code in ("coincident-nodes", "unjoined")]
    if not causes:
        return refusal
    return " ".join([refusal, "A missing joint may be the cause.", *causes])


def _components(count: int, first: Indices, second: Indices) -> Indices:
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def refuse_free_motion(mesh: Mesh, restrained: Mask, rollers: tuple[Indices, Floats] | None = None) -> None:
    """Raise, saying what moves and which way, unless `restrained` (nodes, 2) stops every rigid motion.

    `rollers` are further nodes, with the one direction (rollers, 2) in which each is held.
    """
    count = int(mesh.pieces.max()) + 1
    elements, nodes = mesh.incidence
    # Each node once for each piece that it is in. A node that comes twice is a hinge, and hinged pieces form a body.
    node, piece = np.divmod(np.unique(nodes * count + mesh.pieces[elements]), count)
    hinge = np.flatnonzero(np.diff(node) == 0)
    body = _components(count, piece[hinge], piece[hinge + 1])
    centre = mesh.points.mean(axis=0)
    motions = rigid_motions((mesh.points - centre) / mesh.size)
    if rollers is not None:  # their motions are taken in their own axes, of which the first is held
        turned, normals = rollers
        motions[turned] = np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1) @ motions[turned]
        restrained = restrained.copy()
        restrained[turned, 0] = True
    for label in range(body.max() + 1):
        pieces = np.flatnonzero(body == label)
        if len(pieces) > _MOST_HINGED_PIECES:
            raise InputError(f"{len(pieces)} pieces of the mesh touch only at single nodes. Join them along edges.")
        is_in_body = body[piece] == label
        free = _free_motions(motions, restrained, node[is_in_body], np.searchsorted(pieces, piece[is_in_body]))
        if not len(free):
            continue
        moving = int(np.linalg.norm(free, axis=(0, 2)).argmax())
        ways = _describe(free[:, moving], centre, mesh.size)
        if count == 1:
            raise InputError(f"the body is free to move as a rigid body: it can {ways}. Add a support against it.")
        members = np.flatnonzero(mesh.pieces == pieces[moving])
        joint = "touches the rest only at single nodes" if len(pieces) > 1 else "is detached from the rest"
        raise InputError(
            f"the piece of {len(members)} elements with {mesh.describe_element(members[0])} {joint} and is free "
            f"to move: it can {ways}. Support it, or mesh it so that it shares edges with its neighbours."
        )


def _free_motions(motions: Floats, restrained: Mask, node: Indices, piece: Indices) -> Floats:
    """(motions, pieces, 3) null space of the supports and hinges, for pairs of an ascending `node` and a `piece`."""
    pieces = piece.max() + 1
    width = 3 * pieces

    def displacement_rows(pairs: Indices, axes: Indices) -> Floats:
        matrix = np.zeros((len(pairs), pieces, 3))
        matrix[np.arange(len(pairs)), piece[pairs]] = motions[node[pairs], axes]
        return matrix.reshape(len(pairs), width)

    hinge = np.repeat(np.flatnonzero(np.diff(node) == 0), 2)
    axes = np.arange(len(hinge)) % 2
    supports = displacement_rows(*np.nonzero(restrained[node]))
    hinges = displacement_rows(hinge, axes) - displacement_rows(hinge + 1, axes)
    _, singular, vectors = np.linalg.svd(np.vstack([supports, hinges, np.zeros((width, width))]), full_matrices=False)
    return vectors[singular < _NO_RESTRAINT].reshape(-1, pieces, 3)


def _describe(free: Floats, centre: Floats, size: float) -> str:
    """The motions (motions, 3) of one piece, in words."""
    _, singular, vectors = np.linalg.svd(free, full_matrices=False)
    basis = vectors[singular > _NO_MOTION]
    slides = [axis for axis in range(2) if np.linalg.norm(basis[:, axis]) > 1 - _NO_MOTION]
    ways = [f"slide along {'xy'[axis]}" for axis in slides]
    rotates = np.linalg.norm(basis[:, 2]) > _NO_MOTION
    if rotates and len(basis) == 1:
        x, y, turn = basis[0]
        pivot = np.round(centre / size + np.array([-y, x]) / turn, 9) * size + 0.0  # the sum turns -0 into 0
        ways.append(f"rotate about ({pivot[0]:.6g}, {pivot[1]:.6g})")
    elif rotates:
        ways.append("rotate")
    if not ways:
        return f"slide along ({basis[0, 0]:.3g}, {basis[0, 1]:.3g})"
    return " and ".join(ways)
