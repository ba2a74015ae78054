"""From the cells that a mesh file lists to a checked mesh."""

from dataclasses import dataclass, field

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import InputError
from stofem.fem.elements import ELEMENT_TYPES
from stofem.fem.mesh import Block, Group, Mesh, edge_keys


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one type that belong to the same groups."""

    kind: str  # "vertex", "line", "line3" or a key of ELEMENT_TYPES
    nodes: Indices  # (cells, nodes of the type), by the file's node numbers
    numbers: Indices  # (cells,) the file's element numbers
    groups: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Listing:
    """What a mesh file says, before any check."""

    points: Floats  # (nodes, 2 or 3)
    node_numbers: Indices
    cells: list[Cells] = field(default_factory=list)

    def positions(self, numbers: Indices) -> Indices:
        """Rows of `points` for the file's node numbers."""
        order = np.argsort(self.node_numbers, kind="stable")
        ranked = self.node_numbers[order]
        if (twice := ranked[1:][np.diff(ranked) == 0]).size:
            raise InputError(f"node {twice[0]} is defined twice. Renumber the nodes.")
        found = np.minimum(np.searchsorted(ranked, numbers), len(ranked) - 1)
        if (missing := numbers[ranked[found] != numbers]).size:
            raise InputError(f"an element uses node {missing[0]}, which the file does not define. Export it again.")
        return order[found]

    def plane_points(self, rows: Indices) -> Floats:
        """(rows, 2) x and y of nodes, which must share one z."""
        points = self.points[rows]
        if not np.isfinite(points).all():
            raise InputError("a node's coordinate is not a finite number. Export the mesh again.")
        extent = np.ptp(points, axis=0)
        if len(extent) == 3 and extent[2] > 1e-7 * extent.max():
            raise InputError(
                f"the mesh does not lie in the XY plane: z spans {extent[2]:.6g}. Draw it in x and y, at one z."
            )
        return np.ascontiguousarray(points[:, :2], dtype=float)


def build_mesh(listing: Listing) -> Mesh:
    """Drop unused nodes and repeated elements, turn elements anticlockwise, and refuse what is degenerate."""
    surfaces = [cells for cells in listing.cells if cells.kind in ELEMENT_TYPES and len(cells.nodes)]
    if not surfaces or not len(listing.points):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. Mesh it in 2D; and since Gmsh saves only the elements "
            "of physical groups, put every surface in a Physical Surface."
        )
    used = np.unique(np.concatenate([cells.nodes.ravel() for cells in surfaces]))
    points = listing.plane_points(listing.positions(used))
    blocks, numbers = [], []
    members: dict[str, list[Indices]] = {}
    start = 0
    for kind in dict.fromkeys(cells.kind for cells in surfaces):
        parts = [cells for cells in surfaces if cells.kind == kind]
        nodes = np.searchsorted(used, np.concatenate([cells.nodes for cells in parts]))
        kept, position = _distinct_rows(nodes)
        for cells, own in zip(parts, np.split(position, np.cumsum([len(cells.nodes) for cells in parts]))):
            for name in cells.groups:
                members.setdefault(name, []).append(start + own)
        blocks.append(_anticlockwise(Block(ELEMENT_TYPES[kind], nodes[kept], slice(start, start + len(kept))), points))
        numbers.append(np.concatenate([cells.numbers for cells in parts])[kept])
        start += len(kept)
    mesh = Mesh(points, tuple(blocks), used, np.concatenate(numbers))
    _refuse_degenerate(mesh)
    _refuse_misfits(mesh)
    for name in dict.fromkeys(name for cells in listing.cells for name in cells.groups):
        lower = [cells for cells in listing.cells if name in cells.groups and cells.kind not in ELEMENT_TYPES]
        mesh.groups[name] = _group(mesh, lower, _union(members.get(name, [])))
    return mesh


def _union(parts: list[Indices]) -> Indices:
    return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *parts]))


def _distinct_rows(nodes: Indices) -> tuple[Indices, Indices]:
    """The first row of each distinct element, and each row's position among those."""
    rows = np.sort(nodes, axis=1)
    order = np.lexsort(rows.T)
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    first = np.empty(len(nodes), dtype=np.int64)
    first[order] = order[new][np.cumsum(new) - 1]
    kept = np.sort(order[new])
    return kept, np.searchsorted(kept, first)


def _anticlockwise(block: Block, points: Floats) -> Block:
    clockwise = block.point_areas(points).sum(axis=1) < 0
    nodes = np.where(clockwise[:, None], block.nodes[:, block.kind.mirrored], block.nodes)
    return Block(block.kind, nodes, block.elements)


def _refuse_degenerate(mesh: Mesh) -> None:
    for block in mesh.blocks:
        kind = block.kind
        inside = block.jacobians(mesh.points, np.vstack([kind.quadrature[0], kind.stress_points]))[1]
        at_nodes = block.jacobians(mesh.points, kind.nodes)[1]
        size = np.ptp(mesh.points[block.nodes], axis=1).max(axis=1)
        faults = {
            "uses a node twice": (np.diff(np.sort(block.nodes, axis=1), axis=1) == 0).any(axis=1),
            "has no area or is folded over": inside.min(axis=1) <= 1e-9 * size**2,
            "is not convex": at_nodes.min(axis=1) < -1e-3 * inside.mean(axis=1),
        }
        for fault, found in faults.items():
            if found.any():
                where = mesh.describe_element(block.elements.start + int(found.argmax()))
                more = f" (as are {found.sum() - 1} more)" if found.sum() > 1 else ""
                raise InputError(f"{where} is degenerate{more}: it {fault}. Mend the mesh there.")


def _refuse_misfits(mesh: Mesh) -> None:
    """Neighbours must lie on opposite sides of their edge, and share its middle node."""
    nodes, elements = mesh.sides
    edge = np.searchsorted(mesh.edges.keys, edge_keys(nodes))
    owners = mesh.edges.nodes[edge]
    faults = {
        "overlaps": (nodes[:, 0] == owners[:, 0]) & (elements != mesh.edges.owner[edge]),
        "does not share the middle node of its side with": nodes[:, 2] != owners[:, 2],
    }
    for fault, found in faults.items():
        if found.any():
            side = int(found.argmax())
            first, second = (mesh.describe_element(e) for e in (elements[side], mesh.edges.owner[edge[side]]))
            raise InputError(f"{first} {fault} {second}. Mesh the part again, with elements of one order.")


def _group(mesh: Mesh, lower: list[Cells], elements: Indices) -> Group:
    nodes, edges, strays = [mesh.nodes_of(elements)], [], 0
    for cells in lower:
        known = np.isin(cells.nodes, mesh.node_numbers).all(axis=1)
        own = np.searchsorted(mesh.node_numbers, cells.nodes[known])
        strays += int((~known).sum())
        if cells.kind == "vertex":
            nodes.append(own.ravel())
        else:
            keys = edge_keys(own)
            is_side = np.isin(keys, mesh.edges.keys)
            strays += int((~is_side).sum())
            edges.append(np.searchsorted(mesh.edges.keys, keys[is_side]))
    return Group(_union([*nodes, mesh.nodes_of_edges(_union(edges))]), _union(edges), elements, strays)
