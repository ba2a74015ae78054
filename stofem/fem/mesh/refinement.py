"""Splits every element into four, keeping curved sides and the groups."""

from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.elements import ELEMENT_TYPES, ElementType
from stofem.fem.mesh.mesh import Block, Group, Mesh, edge_keys


def _children(kind: ElementType) -> Floats:
    """(4, nodes, 2) reference coordinates of the children's nodes."""
    corners = kind.nodes[: kind.corners]
    at_corners = [(kind.nodes + corner) / 2 for corner in corners]
    if kind.corners == 4:
        return np.array(at_corners)
    return np.array(
        [*at_corners, ELEMENT_TYPES["triangle"].shape(kind.nodes) @ (corners + np.roll(corners, -1, 0)) / 2]
    )


def _node_keys(mesh: Mesh, block: Block, reference: Floats, first_inner: int) -> Indices:
    """(elements, points) one number for each new node, the same from both sides of an edge.

    Old nodes keep theirs; then come three places on each edge, and from `first_inner` those inside elements.
    """
    kind, count = block.kind, len(block.nodes)
    keys = first_inner + np.arange(count * len(reference)).reshape(count, -1)
    for side in kind.sides:
        start, span = kind.nodes[side[0]], kind.nodes[side[1]] - kind.nodes[side[0]]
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
    keys, coordinates, first_inner = [], [], len(mesh.points) + 3 * len(mesh.edges.keys)
    for block in mesh.blocks:
        reference, used = np.unique(_children(block.kind).reshape(-1, 2), axis=0, return_inverse=True)
        own = _node_keys(mesh, block, reference, first_inner)
        first_inner += own.size
        keys.append(own[:, used].ravel())
        coordinates.append((block.kind.shape(reference[used]) @ mesh.points[block.nodes]).reshape(-1, 2))
    distinct, first, node = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    points = np.vstack([mesh.points, np.concatenate(coordinates)[first[len(mesh.points) :]]])
    blocks = tuple(
        Block(
            block.kind, own.reshape(-1, len(block.kind.nodes)), slice(4 * block.elements.start, 4 * block.elements.stop)
        )
        for block, own in zip(mesh.blocks, np.split(node, np.cumsum([len(each) for each in keys])))
    )
    numbers = np.append(mesh.node_numbers, mesh.node_numbers.max() + 1 + np.arange(len(points) - len(mesh.points)))
    fine = replace(mesh, points=points, blocks=blocks, node_numbers=numbers, groups={}, aliases={})
    fine = replace(fine, element_numbers=np.repeat(mesh.element_numbers, 4))

    def split(group: Group) -> Group:
        start, end, middle = mesh.edges.nodes[group.edges].T
        middle = np.where(middle >= 0, middle, np.searchsorted(distinct, len(mesh.points) + 3 * group.edges + 1))
        halves = np.column_stack([np.append(start, end), np.tile(middle, 2)])
        edges = np.sort(np.searchsorted(fine.edges.keys, edge_keys(halves)))
        own = replace(group, edges=edges, elements=(4 * group.elements[:, None] + np.arange(4)).ravel())
        nodes = [group.nodes, fine.nodes_of_edges(edges), fine.nodes_of(own.region)]
        return replace(own, nodes=np.unique(np.concatenate(nodes)), is_coarse=_spans_edges(mesh, group))

    fine.groups.update({name: split(group) for name, group in mesh.groups.items()})
    fine.aliases.update({name: split(group) for name, group in mesh.aliases.items()})
    return fine


def _spans_edges(mesh: Mesh, group: Group) -> bool:
    """Whether it is a bare set of nodes along edges, which the new nodes between them may or may not belong to."""
    is_bare = not (len(group.edges) or len(group.elements))
    return group.is_coarse or (is_bare and bool(np.isin(mesh.edges.nodes[:, :2], group.nodes).all(axis=1).any()))
