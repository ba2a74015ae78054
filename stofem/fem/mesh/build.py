"""From the cells that a mesh file lists to a checked mesh."""

from dataclasses import dataclass, field, replace

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.errors import AnalysisWarning, InputError, listed
from stofem.fem.mesh.elements import ELEMENT_TYPES
from stofem.fem.mesh.mesh import Block, Group, Mesh, edge_keys, label_of
from stofem.fem.mesh.seams import COINCIDENT, seam_warnings

DIMENSIONS = {"vertex": 0, "line": 1, "line3": 1, **dict.fromkeys(ELEMENT_TYPES, 2)}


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
    node_sets: dict[str, Indices] = field(default_factory=dict)  # groups by the file's numbers
    element_sets: dict[str, Indices] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # another name in lower case: the group's
    instances: list[str] = field(default_factory=list)
    element_types: set[str] = field(default_factory=set)
    warnings: list[AnalysisWarning] = field(default_factory=list)

    def positions(self, numbers: Indices) -> Indices:
        """Rows of `points` for the file's node numbers."""
        order = np.argsort(self.node_numbers, kind="stable")
        ranked = self.node_numbers[order]
        if not len(ranked):
            raise InputError("the file defines no nodes. Export it again.")
        if (twice := ranked[1:][np.diff(ranked) == 0]).size:
            raise InputError(f"node {label_of(twice[0], self.instances)} is defined twice. Renumber the nodes.")
        found = np.minimum(np.searchsorted(ranked, numbers), len(ranked) - 1)
        if (missing := numbers[ranked[found] != numbers]).size:
            node = label_of(missing[0], self.instances)
            raise InputError(f"an element uses node {node}, which the file does not define. Export it again.")
        return order[found]

    def plane_points(self, rows: Indices) -> tuple[Floats, list[AnalysisWarning]]:
        """(rows, 2) coordinates of nodes in the plane that they share, with a notice if that is not XY."""
        points = self.points[rows]
        if not (np.abs(points) < 1e30).all():
            raise InputError("a node's coordinate is not a finite number. Export the mesh again.")
        extent = np.pad(np.ptp(points, axis=0), (0, 3 - points.shape[1]))
        for axes, flat in (("xy", 2), ("xz", 1), ("yz", 0)):
            if extent[flat] <= 1e-7 * extent.max():
                message = f"The mesh lies in the {axes.upper()} plane. Its {axes[0]} is our x, and its z our y."
                kept = np.ascontiguousarray(points[:, ["xyz".index(axis) for axis in axes]], dtype=float)
                return kept, [AnalysisWarning("mesh-plane", message)] * (flat != 2)
        raise InputError(
            f"the mesh is non-planar, or tilted: x, y and z span {listed(f'{own:.6g}' for own in extent)}. stofem "
            "analyses plane structures, so draw it in the XY, XZ or YZ plane."
        )


def coincidence_warnings(points: Floats, numbers: Indices, instances: list[str]) -> list[AnalysisWarning]:
    from scipy.spatial import KDTree

    reach = COINCIDENT * np.ptp(points, axis=0).max()
    distances, _ = KDTree(points).query(points, [2], distance_upper_bound=reach)
    if not len(close := np.flatnonzero(np.isfinite(distances[:, 0]))):
        return []
    x, y = points[close[0]]
    message = (
        f"{len(close):,} nodes lie on another node without being joined to it, such as node "
        f"{label_of(numbers[close[0]], instances)} at ({x:.6g}, {y:.6g}). The structure is cut there. Unless that is "
        "meant, merge the nodes in the mesher."
    )
    return [AnalysisWarning("coincident-nodes", message)]


def build_mesh(listing: Listing) -> Mesh:
    """Drop unused nodes and repeated elements, turn elements anticlockwise, and refuse what is degenerate."""
    surfaces = [cells for cells in listing.cells if cells.kind in ELEMENT_TYPES and len(cells.nodes)]
    if not surfaces or not len(listing.points):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. Mesh it in 2D; and since Gmsh saves only the elements "
            "of physical groups, put every surface in a Physical Surface."
        )
    used = np.unique(np.concatenate([cells.nodes.ravel() for cells in surfaces]))
    points, warnings = listing.plane_points(listing.positions(used))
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
    mesh = Mesh(points, tuple(blocks), used, np.concatenate(numbers), instances=listing.instances)
    _refuse_degenerate(mesh)
    _refuse_misfits(mesh)
    _add_groups(mesh, listing, members)
    rim = np.unique(mesh.edges.nodes[mesh.edges.neighbour < 0, :2])
    warnings = [*listing.warnings, *warnings, *coincidence_warnings(points[rim], used[rim], listing.instances)]
    warnings += seam_warnings(mesh)
    if bars := sorted(name for name in listing.element_types if name[0] in "BT"):
        message = f"The {listed(bars)} elements of the deck are left out: a plane model has no beams or bars."
        warnings.append(AnalysisWarning("unused-cards", message))
    return replace(mesh, warnings=tuple(warnings), element_types=frozenset(listing.element_types))


def _add_groups(mesh: Mesh, listing: Listing, members: dict[str, list[Indices]]) -> None:
    lower: dict[str, list[Cells]] = {}
    for cells in listing.cells:
        for name in cells.groups:
            lower.setdefault(name, []).extend([cells] * (cells.kind not in ELEMENT_TYPES))
    order = np.argsort(mesh.element_numbers, kind="stable")
    ranked = mesh.element_numbers[order]
    lines = _numbered_lines(listing)
    for name in (*lower, *listing.element_sets, *listing.node_sets):
        if name in mesh.groups:
            continue
        own, nodes = lower.get(name, []), listing.node_sets.get(name)
        found, known = _find(ranked, listing.element_sets.get(name, ranked[:0]))
        elements = _union([*members.get(name, []), order[found[known]]])
        if not known.all():
            own = [*own, *_curve(mesh, lines, listing.element_sets[name][~known])]
        if nodes is not None:
            own = [*own, Cells("vertex", nodes[:, None], nodes)]
        mesh.groups[name] = group = _group(mesh, own, elements)
        if (
            nodes is not None
            and len(elements)
            and len((named := _group(mesh, own, elements[:0])).nodes) < len(group.nodes)
        ):
            edges = mesh.edges
            beside = np.isin(edges.owner, elements) | np.isin(edges.neighbour, elements)
            along = np.flatnonzero(beside & (np.isin(edges.nodes, named.nodes) | (edges.nodes < 0)).all(axis=1))
            if len(mesh.nodes_of_edges(along)) == len(named.nodes):
                mesh.groups[name] = Group(
                    named.nodes, _union([named.edges, along]), elements, named.strays, is_rim=True
                )
            else:
                mesh.groups[name] = replace(named, elements=elements)
        elif name.isdigit():  # Gmsh numbers its points, curves and surfaces apart
            parts = {"point": [c for c in own if c.kind == "vertex"], "curve": [c for c in own if c.kind != "vertex"]}
            mesh.aliases.update(
                {f"{kind} {name}": _group(mesh, part, elements[:0]) for kind, part in parts.items() if part}
            )
            mesh.aliases.update({f"surface {name}": _group(mesh, [], elements)} if len(elements) else {})
    mesh.aliases.update({alias: mesh.groups[name] for alias, name in listing.aliases.items() if name in mesh.groups})


def _numbered_lines(listing: Listing) -> Cells:
    """The ends of all line cells, by ascending number."""
    lines = [cells for cells in listing.cells if DIMENSIONS[cells.kind] == 1]
    ends = np.concatenate([np.empty((0, 2), dtype=np.int64), *(cells.nodes[:, :2] for cells in lines)])
    numbers = np.concatenate([np.empty(0, dtype=np.int64), *(cells.numbers for cells in lines)])
    order = np.argsort(numbers, kind="stable")
    return Cells("line", ends[order], numbers[order])


def _curve(mesh: Mesh, lines: Cells, numbers: Indices) -> list[Cells]:
    """The lines of an element set, if all are sides of elements. Otherwise they are bars, which are left out."""
    if not len(lines.numbers):
        return []
    rows, is_line = _find(lines.numbers, numbers[numbers > 0])  # the edges of a deck's surfaces have no number
    curve = Cells("line", lines.nodes[rows[is_line]], lines.numbers[rows[is_line]])
    if not is_line.any() or _group(mesh, [curve], numbers[:0]).strays:
        return []
    return [curve]


def _find(ranked: Indices, wanted: Indices) -> tuple[Indices, Mask]:
    """Positions in an ascending array, and which of them hold what is wanted."""
    found = np.minimum(np.searchsorted(ranked, wanted), len(ranked) - 1)
    return found, ranked[found] == wanted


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
        own, known = _find(mesh.node_numbers, cells.nodes)
        own, strays = own[known.all(axis=1)], strays + int((~known.all(axis=1)).sum())
        if cells.kind == "vertex":
            nodes.append(own.ravel())
        else:
            found, is_side = _find(mesh.edges.keys, edge_keys(own))
            strays += int((~is_side).sum())
            edges.append(found[is_side])
    return Group(_union([*nodes, mesh.nodes_of_edges(_union(edges))]), _union(edges), elements, strays)
