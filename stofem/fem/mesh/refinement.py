"""Splits every element into four, keeping curved sides and the groups."""

from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.elements import ELEMENT_TYPES, ElementType
from stofem.fem.mesh.mesh import Block, Group, Mesh, edge_keys, union


def _children(kind: ElementType) -> Floats:
    """(4, nodes, 2) reference coordinates of the children's nodes."""
    corners = kind.nodes[: kind.corners]
    at_corners = [(kind.nodes + corner) / 2 for corner in corners]
    if kind.corners == 4:
        return np.array(at_corners)
    side_middles = (corners + np.roll(corners, -1, 0)) / 2
    return np.array([*at_corners, ELEMENT_TYPES["triangle"].shape(kind.nodes) @ side_middles])


def _node_keys(mesh: Mesh, block: Block, reference: Floats, first_inner: int) -> Indices:
    """(elements, points) one number for each new node, the same from both sides of an edge.

    Old nodes keep theirs; then come three places on each edge, and from `first_inner` those inside elements.
    """
    kind = block.kind
    count = len(block.nodes)
    keys = first_inner + np.arange(count * len(reference)).reshape(count, -1)
    for side in kind.sides:
        start = kind.nodes[side[0]]
        span = kind.nodes[side[1]] - start
        share = (reference - start) @ span / (span @ span)
        on_side = np.isclose(start + share[:, None] * span, reference).all(axis=1)
        edge = np.searchsorted(mesh.edges.keys, edge_keys(block.nodes[:, side[:2]]))
        quarters = np.rint(4 * share[on_side]).astype(int)
        forward = block.nodes[:, side[:1]] < block.nodes[:, side[1:2]]
        keys[:, on_side] = len(mesh.points) + 3 * edge[:, None] + np.where(forward, quarters, 4 - quarters) - 1
    new, old = np.nonzero(np.isclose(reference[:, None], kind.nodes).all(axis=2))
    keys[:, new] = block.nodes[:, old]
    return keys


def refined(mesh: Mesh) -> Mesh:
    """The children of element i are 4 i to 4 i + 3, and share its number. Old nodes keep their positions."""
    keys = []
    coordinates = []
    first_inner = len(mesh.points) + 3 * len(mesh.edges.keys)
    for block in mesh.blocks:
        reference, used = np.unique(_children(block.kind).reshape(-1, 2), axis=0, return_inverse=True)
        block_keys = _node_keys(mesh, block, reference, first_inner)
        first_inner += block_keys.size
        keys.append(block_keys[:, used].ravel())
        coordinates.append((block.kind.shape(reference[used]) @ mesh.points[block.nodes]).reshape(-1, 2))
    node_keys, first_use, node_of_use = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    new_points = np.concatenate(coordinates)[first_use[len(mesh.points) :]]
    blocks = []
    stops = np.cumsum([len(block_keys) for block_keys in keys])
    for block, nodes in zip(mesh.blocks, np.split(node_of_use, stops)):
        children = slice(4 * block.elements.start, 4 * block.elements.stop)
        blocks.append(Block(block.kind, nodes.reshape(-1, len(block.kind.nodes)), children))
    fine = replace(
        mesh,
        points=np.vstack([mesh.points, new_points]),
        blocks=tuple(blocks),
        node_numbers=np.append(mesh.node_numbers, mesh.node_numbers.max() + 1 + np.arange(len(new_points))),
        element_numbers=np.repeat(mesh.element_numbers, 4),
        groups={},
        aliases={},
    )
    fine.groups.update({name: _refined_group(group, mesh, fine, node_keys) for name, group in mesh.groups.items()})
    fine.aliases.update({name: _refined_group(group, mesh, fine, node_keys) for name, group in mesh.aliases.items()})
    return fine


def _refined_group(group: Group, coarse: Mesh, fine: Mesh, node_keys: Indices) -> Group:
    """`node_keys` (fine nodes,) are those of `_node_keys`, which find the new node in the middle of a linear edge."""
    start, end, middle = coarse.edges.nodes[group.edges].T
    middle = np.where(middle >= 0, middle, np.searchsorted(node_keys, len(coarse.points) + 3 * group.edges + 1))
    halves = np.column_stack([np.append(start, end), np.tile(middle, 2)])
    edges = np.sort(np.searchsorted(fine.edges.keys, edge_keys(halves)))
    split = replace(group, edges=edges, elements=(4 * group.elements[:, None] + np.arange(4)).ravel())
    nodes = union([group.nodes, fine.nodes_of_edges(edges), fine.nodes_of(split.region)])
    return replace(split, nodes=nodes, is_coarse=_spans_edges(coarse, group))


def _spans_edges(mesh: Mesh, group: Group) -> bool:
    """Whether it is a bare set of nodes along edges, which the new nodes between them may or may not belong to."""
    is_bare = not (len(group.edges) or len(group.elements))
    return group.is_coarse or (is_bare and bool(np.isin(mesh.edges.nodes[:, :2], group.nodes).all(axis=1).any()))
