"""Warns of parts of a plane mesh that touch or overlap without sharing their nodes.

Both sides of such a seam count as boundary, so only the boundary is searched.
"""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning
from stofem.fem.mesh.mesh import Mesh, label_of
from stofem.fem.mesh.proximity import along_and_left, cross, point_label, points_near_segments, shortest_at_nodes

# Nodes within this share of the mesh's extent are one point, and have a warning of their own.
_COINCIDENT = 1e-7
# A gap under this share of the shortest edge beside it is taken for rounding, and a wider one for a slot.
_NEAR_MISS = 0.005
# The gap is also under this share of the element's depth, or the far face of a thin layer would count.
_SHARE_OF_DEPTH = 0.25
# A boundary that turns by more at a node has a corner there, and no curve.
_CORNER = np.radians(40)
# How far a curve that turns so much can stand off a straight edge, as a share of the edge's length.
_WIDEST_BOW = 0.2
# The share of its bow by which a curve may differ from a circle through three nodes, and from a quadratic edge.
_CIRCLE_ERROR = 0.5
_PARABOLA_ERROR = 0.1
# A node is sought in this many elements, those with the nearest centroids.
_NEAREST_ELEMENTS = 8


def coincidence_warnings(mesh: Mesh) -> list[AnalysisWarning]:
    """Of corner nodes that lie on each other."""
    from scipy.spatial import KDTree

    corners = np.unique(mesh.edges.nodes[mesh.edges.neighbour < 0, :2])
    points = mesh.points[corners]
    tolerance = _COINCIDENT * np.ptp(points, axis=0).max()
    to_nearest_other, _ = KDTree(points).query(points, [2], distance_upper_bound=tolerance)
    coincident = corners[np.isfinite(to_nearest_other[:, 0])]
    if not len(coincident):
        return []
    message = (
        f"{len(coincident):,} nodes lie on another node without being joined to it, such as "
        f"{_describe_node(mesh, coincident[0])}. The structure is cut there. Unless that is meant, merge the nodes in "
        "the mesher."
    )
    return [AnalysisWarning("coincident-nodes", message)]


def seam_warnings(mesh: Mesh) -> list[AnalysisWarning]:
    """Of nodes that lie on another element's edge or, failing that, inside another element."""
    nodes, elements = _nodes_on_edges(mesh)
    fault = "Edges of the mesh touch, but their nodes do not match"
    relation = "on an edge of"
    if not len(nodes):
        nodes, elements = _nodes_in_other_pieces(mesh)
        fault = "Parts of the mesh overlap without being joined"
        relation = "inside"
    if not len(nodes):
        return []
    others = len(np.unique(nodes)) - 1
    example = f"{_describe_node(mesh, nodes[0])} lies {relation} {mesh.describe_element(elements[0])}"
    if others > 1:
        example += f", and there are {others:,} more such nodes"
    message = (
        f"{fault}: {example}. The structure is cut there, except at shared nodes. Unless that is meant, mesh the parts "
        "along one shared line, with elements of one order; in Gmsh, use BooleanFragments."
    )
    return [AnalysisWarning("unjoined", message)]


def _describe_node(mesh: Mesh, node: int) -> str:
    return f"node {label_of(mesh.node_numbers[node], mesh.instances)} at {point_label(mesh.points[node])}"


def _nodes_on_edges(mesh: Mesh) -> tuple[Indices, Indices]:
    """Arrays (pairs,): a corner node that lies on a boundary edge without being its end, and that edge's element."""
    points = mesh.points
    on_boundary = mesh.edges.neighbour < 0
    edges = mesh.edges.nodes[on_boundary]
    owner = mesh.edges.owner[on_boundary]
    starts = points[edges[:, 0]]
    ends = points[edges[:, 1]]
    lengths = np.linalg.norm(ends - starts, axis=1)
    is_quadratic = edges[:, 2] >= 0
    bow = np.where(is_quadratic, along_and_left(points[edges[:, 2]], starts, ends)[1], 0)
    reach = np.where(is_quadratic, (1 + _PARABOLA_ERROR) * np.abs(bow), _WIDEST_BOW * lengths) + _NEAR_MISS * lengths

    corners = np.unique(edges[:, :2])
    corner, edge = points_near_segments(points[corners], starts, ends, reach)
    node = corners[corner]
    share, left = along_and_left(points[node], starts[edge], ends[edge])
    shortest = np.minimum(shortest_at_nodes(len(points), edges[:, :2], lengths)[node], lengths[edge])
    gap = np.minimum(_NEAR_MISS * shortest, _SHARE_OF_DEPTH * mesh.areas[owner[edge]] / lengths[edge])
    parabola = 4 * share * (1 - share)
    is_on_edge = np.abs(left - parabola * bow[edge]) <= gap + _PARABOLA_ERROR * np.abs(parabola * bow[edge])

    # Along a curved seam a straight edge is a chord, and the nodes of the other side lie on the arc over it.
    tangent, curvature = _boundary_curve(points, edges)
    faces_edge = (tangent[node] * (ends - starts)[edge]).sum(axis=1) < 0
    arc = parabola * curvature[node] * lengths[edge] ** 2 / 8
    is_on_arc = faces_edge & ~is_quadratic[edge] & (np.abs(left - arc) <= gap + _CIRCLE_ERROR * np.abs(arc))

    nearer_end = np.where(share < 0.5, edges[edge, 0], edges[edge, 1])
    to_end = np.linalg.norm(points[node] - points[nearer_end], axis=1)
    is_beside = (share > 0) & (share < 1)
    touches = (is_beside & (is_on_edge | is_on_arc)) | (to_end <= gap)
    touches &= to_end > _COINCIDENT * np.ptp(points, axis=0).max()
    return node[touches], owner[edge[touches]]


def _boundary_curve(points: Floats, edges: Indices) -> tuple[Floats, Floats]:
    """The boundary's direction (nodes, 2) and its curvature to the left (nodes,), which is zero at a corner."""
    chords = points[edges[:, 1]] - points[edges[:, 0]]
    arriving, leaving = np.zeros((2, *points.shape))
    arriving[edges[:, 1]] = chords
    leaving[edges[:, 0]] = chords
    tangent = arriving + leaving
    turn = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1))
    is_smooth = (np.bincount(edges[:, 0], minlength=len(points)) == 1) & (np.abs(turn) < _CORNER)
    curvature = np.zeros(len(points))
    curvature[is_smooth] = 2 * np.sin(turn[is_smooth]) / np.linalg.norm(tangent[is_smooth], axis=1)
    return tangent, curvature


def _nodes_in_other_pieces(mesh: Mesh) -> tuple[Indices, Indices]:
    """Arrays (pairs,): a boundary node of one piece, and an element of another piece that it lies inside."""
    from scipy.spatial import KDTree

    if mesh.pieces.max() == 0:
        return mesh.pieces[:0], mesh.pieces[:0]
    on_boundary = mesh.edges.neighbour < 0
    node = mesh.edges.nodes[on_boundary, 0]
    owner = mesh.edges.owner[on_boundary]
    nearest = KDTree(mesh.centroids).query(mesh.points[node], min(_NEAREST_ELEMENTS, mesh.element_count))[1]
    row, column = np.nonzero(mesh.pieces[nearest] != mesh.pieces[owner, None])
    node = node[row]
    element = nearest[row, column]
    is_inside = np.ones(len(node), dtype=bool)
    for block in mesh.blocks:
        pairs = np.flatnonzero((element >= block.elements.start) & (element < block.elements.stop))
        element_nodes = block.nodes[element[pairs] - block.elements.start]
        for side in block.kind.sides:
            start, end, last = (mesh.points[element_nodes[:, local]] for local in (side[0], side[1], side[-1]))
            hollow = np.maximum(along_and_left(last, start, end)[1], 0)  # of a quadratic side that curves inwards
            left = along_and_left(mesh.points[node[pairs]], start, end)[1]
            is_inside[pairs] &= left > hollow + _COINCIDENT * mesh.size
    return node[is_inside], element[is_inside]
