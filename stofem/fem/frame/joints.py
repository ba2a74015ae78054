"""Warns of members that look joined in a drawing of the frame, but are not."""

from collections.abc import Callable

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.errors import AnalysisWarning, listed
from stofem.fem.mesh.mesh import edge_keys
from stofem.fem.mesh.proximity import along_and_left, cross, point_label, points_near_segments, shortest_at_nodes

# A gap under this share of the shortest member beside it is taken for rounding: 3 cm between members of 3 m.
_NEAR_MISS = 0.01
# Short members would hide a near miss, so a free end may also miss by a share of the whole frame's size. The second
# share, of the shortest member, spares real gaps in a very long frame.
_FREE_END_MISS_OF_FRAME = 0.002
_FREE_END_MISS_OF_MEMBER = 0.05
# Directions count as the same if the sine of the angle between them is less.
_PARALLEL = 0.01
_MOST_NAMED = 3  # enough to show a pattern, in a message that stays short

Namer = Callable[[int], object]


def joint_warnings(
    points: Floats, ends: Indices, node_name: Namer, member_name: Namer, is_meshed: bool
) -> list[AnalysisWarning]:
    """For nodes (nodes, 2) and members (members, 2). `is_meshed` says that a mesher chose the nodes along lines."""
    node, member, twin = _touching(points, ends)
    if is_meshed:
        is_fault = ~_braces_cross(points, ends, node, member, twin)
        node = node[is_fault]
        member = member[is_fault]
        twin = twin[is_fault]
        twins_cure = "merge the nodes in the mesher"
        inside_cure = "split the line at that point in the mesher"
    else:
        twins_cure = "use one node for both, with hinges for a pin"
        inside_cure = "split the member in two at that node"

    def place(index: int) -> str:
        return f"{node_name(index)} at {point_label(points[index])}"

    warnings = []
    twins = np.unique(np.sort(np.column_stack([node, twin])[twin >= 0], axis=1), axis=0)
    if len(twins):
        pairs = _some(twins, lambda first, second: f"{node_name(first)} and {place(second)}")
        message = f"Nodes lie together without being joined: {pairs}. The frame is cut there. Unless that is meant, "
        warnings.append(AnalysisWarning("coincident-nodes", f"{message}{twins_cure}."))
    sentences = []
    inside = np.column_stack([node, member])[twin < 0]
    if len(inside):
        pairs = _some(inside, lambda first, second: f"node {place(first)} on member {member_name(second)}")
        sentences.append(
            f"A node lies on a member that it is not joined to, so no force passes between them: {pairs}. To join "
            f"them, {inside_cure}; where members overlap, remove the extra length."
        )
    repeated = _repeated_members(ends)
    if len(repeated):
        pairs = _some(repeated, lambda first, second: f"{member_name(first)} and {member_name(second)}")
        sentences.append(
            f"A member is entered twice, so its stiffness and strength count twice: {pairs} join the same nodes. "
            "Unless both are meant, remove one."
        )
    if sentences:
        warnings.append(AnalysisWarning("unjoined", " ".join(sentences)))
    return warnings


def _some(pairs: Indices, describe: Callable[[int, int], str]) -> str:
    named = listed(describe(first, second) for first, second in pairs[:_MOST_NAMED])
    if len(pairs) > _MOST_NAMED:
        return f"{named} and {len(pairs) - _MOST_NAMED:,} more"
    return named


def _touching(points: Floats, ends: Indices) -> tuple[Indices, Indices, Indices]:
    """Arrays (pairs,): a node, a member that it touches without being its end, and the end that it lies at, or -1."""
    lengths = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    has_length = np.flatnonzero(lengths > 0)
    if not len(has_length):
        return has_length, has_length, has_length
    ends = ends[has_length]
    lengths = lengths[has_length]
    free_end_miss = _FREE_END_MISS_OF_FRAME * np.linalg.norm(np.ptp(points, axis=0))

    def allowed_gap(length: Floats, is_free_end: Mask | bool) -> Floats:
        at_free_end = np.minimum(_FREE_END_MISS_OF_MEMBER * length, free_end_miss)
        return np.maximum(_NEAR_MISS * length, np.where(is_free_end, at_free_end, 0))

    node, member = points_near_segments(points, points[ends[:, 0]], points[ends[:, 1]], allowed_gap(lengths, True))
    is_free_end = np.bincount(ends.ravel(), minlength=len(points)) == 1
    shortest = shortest_at_nodes(len(points), ends, lengths)
    gap = allowed_gap(np.minimum(shortest[node], lengths[member]), is_free_end[node])
    share, left = along_and_left(points[node], points[ends[member, 0]], points[ends[member, 1]])
    nearer_end = np.where(share < 0.5, ends[member, 0], ends[member, 1])
    is_at_end = np.linalg.norm(points[node] - points[nearer_end], axis=1) <= gap
    is_inside = (share > 0) & (share < 1) & (np.abs(left) <= gap)
    touches = (node != nearer_end) & (is_at_end | is_inside)
    return node[touches], has_length[member[touches]], np.where(is_at_end, nearer_end, -1)[touches]


def _braces_cross(points: Floats, ends: Indices, node: Indices, member: Indices, twin: Indices) -> Mask:
    """(pairs,) where a diagonal and another line run straight through each other, and a node merely falls there."""
    chords = points[ends[:, 1]] - points[ends[:, 0]]
    directions = chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), np.finfo(float).tiny)
    outward_sum = np.zeros_like(points)
    np.add.at(outward_sum, ends[:, 0], directions)
    np.add.at(outward_sum, ends[:, 1], -directions)
    runs_through = (np.bincount(ends.ravel()) == 2) & (np.linalg.norm(outward_sum, axis=1) < _PARALLEL)
    direction_at = np.zeros_like(points)
    direction_at[ends] = directions[:, None]
    first = direction_at[node]
    second = directions[member]
    has_diagonal = (np.abs(first).min(axis=1) > _PARALLEL) | (np.abs(second).min(axis=1) > _PARALLEL)
    both_run_through = runs_through[node] & ((twin < 0) | runs_through[twin])
    return both_run_through & has_diagonal & (np.abs(cross(first, second)) > _PARALLEL)


def _repeated_members(ends: Indices) -> Indices:
    """(pairs, 2) an earlier member, and a later one between the same nodes."""
    _, first, position = np.unique(edge_keys(ends), return_index=True, return_inverse=True)
    later = np.flatnonzero(first[position] != np.arange(len(ends)))
    return np.column_stack([first[position[later]], later])
