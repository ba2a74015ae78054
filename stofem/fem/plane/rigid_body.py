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

_MOST_HINGED_PIECES = 500


def rigid_motions(points: Floats) -> Floats:
    """(nodes, 2, 3) displacements of unit translations in x and y and a unit rotation about the origin."""
    motions = np.zeros((len(points), 2, 3))
    motions[:, 0, 0] = motions[:, 1, 1] = 1
    motions[:, 0, 2], motions[:, 1, 2] = -points[:, 1], points[:, 0]
    return motions


def with_likely_cause(refusal: str, warnings: Iterable[AnalysisWarning]) -> str:
    """The refusal of a mechanism, followed by what is known of missing joints."""
    causes = [warning.message for warning in warnings if warning.code in ("coincident-nodes", "unjoined")]
    return " ".join([refusal, "A missing joint may be the cause.", *causes]) if causes else refusal


def _components(count: int, first: Indices, second: Indices) -> Indices:
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def refuse_free_motion(mesh: Mesh, held: Mask) -> None:
    """Raise, saying what moves and which way, unless `held` (nodes, 2) stops every rigid motion."""
    piece = mesh.pieces
    count = int(piece.max()) + 1
    elements, nodes = mesh.incidence
    node, owner = np.divmod(np.unique(nodes * count + piece[elements]), count)
    hinge = np.flatnonzero(np.diff(node) == 0)
    body = _components(count, owner[hinge], owner[hinge + 1])
    centre = mesh.points.mean(axis=0)
    motions = rigid_motions((mesh.points - centre) / mesh.size)
    for label in range(body.max() + 1):
        pieces = np.flatnonzero(body == label)
        if len(pieces) > _MOST_HINGED_PIECES:
            raise InputError(f"{len(pieces)} pieces of the mesh touch only at single nodes. Join them along edges.")
        own = body[owner] == label
        free = _free_motions(motions, held, node[own], np.searchsorted(pieces, owner[own]))
        if len(free):
            moving = int(np.linalg.norm(free, axis=(0, 2)).argmax())
            ways = _describe(free[:, moving], centre, mesh.size)
            if count == 1:
                raise InputError(f"the body is free to move as a rigid body: it can {ways}. Add a support against it.")
            members = np.flatnonzero(piece == pieces[moving])
            joint = "touches the rest only at single nodes" if len(pieces) > 1 else "is detached from the rest"
            raise InputError(
                f"the piece of {len(members)} elements with {mesh.describe_element(members[0])} {joint} and is free "
                f"to move: it can {ways}. Support it, or mesh it so that it shares edges with its neighbours."
            )


def _free_motions(motions: Floats, held: Mask, node: Indices, owner: Indices) -> Floats:
    """(motions, pieces, 3) null space of the supports and hinges of pieces; `node` is ascending."""
    width = 3 * (owner.max() + 1)

    def rows(uses: Indices, axes: Indices) -> Floats:
        matrix = np.zeros((len(uses), width // 3, 3))
        matrix[np.arange(len(uses)), owner[uses]] = motions[node[uses], axes]
        return matrix.reshape(len(uses), width)

    hinge = np.repeat(np.flatnonzero(np.diff(node) == 0), 2)
    axes = np.arange(len(hinge)) % 2
    supports, hinges = rows(*np.nonzero(held[node])), rows(hinge, axes) - rows(hinge + 1, axes)
    _, singular, vectors = np.linalg.svd(np.vstack([supports, hinges, np.zeros((width, width))]), full_matrices=False)
    return vectors[singular < 1e-9].reshape(-1, width // 3, 3)


def _describe(free: Floats, centre: Floats, size: float) -> str:
    _, singular, vectors = np.linalg.svd(free, full_matrices=False)
    basis = vectors[singular > 1e-8]
    slides = [axis for axis in range(2) if np.linalg.norm(basis[:, axis]) > 1 - 1e-8]
    ways = [f"slide along {'xy'[axis]}" for axis in slides]
    if np.linalg.norm(basis[:, 2]) > 1e-8:
        x, y, turn = basis[0]
        pivot = np.round(centre / size + np.array([-y, x]) / turn, 9) * size + 0.0 if len(basis) == 1 else None
        ways.append("rotate" if pivot is None else f"rotate about ({pivot[0]:.6g}, {pivot[1]:.6g})")
    return " and ".join(ways) or f"slide along ({basis[0, 0]:.3g}, {basis[0, 1]:.3g})"
