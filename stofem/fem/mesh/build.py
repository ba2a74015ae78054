"""From the cells that a mesh file lists to a checked mesh."""

from dataclasses import dataclass, field, replace

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.errors import AnalysisWarning, InputError, listed
from stofem.fem.mesh.elements import ELEMENT_TYPES
from stofem.fem.mesh.mesh import Block, Group, Mesh, edge_keys, label_of, union
from stofem.fem.mesh.seams import coincidence_warnings, seam_warnings
from stofem.fem.mesh.validity import refuse_degenerate, refuse_misfits

DIMENSIONS = {"vertex": 0, "line": 1, "line3": 1, **dict.fromkeys(ELEMENT_TYPES, 2)}

_LARGEST_COORDINATE = 1e30  # more than any structure in any unit, and its powers do not overflow
_FLAT = 1e-7  # an extent under this share of the largest is the rounding of single precision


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
        ascending = self.node_numbers[order]
        if not len(ascending):
            raise InputError("the file defines no nodes. Export it again.")
        repeated = ascending[1:][np.diff(ascending) == 0]
        if repeated.size:
            raise InputError(f"node {label_of(repeated[0], self.instances)} is defined twice. Renumber the nodes.")
        rows, is_defined = _find(ascending, numbers)
        if not is_defined.all():
            node = label_of(numbers[~is_defined][0], self.instances)
            raise InputError(f"an element uses node {node}, which the file does not define. Export it again.")
        return order[rows]

    def plane_points(self, rows: Indices) -> tuple[Floats, list[AnalysisWarning]]:
        """(rows, 2) coordinates of nodes in the plane that they share, with a warning if that is not XY."""
        points = self.points[rows]
        if not (np.abs(points) < _LARGEST_COORDINATE).all():
            raise InputError("a node's coordinate is not a finite number. Export the mesh again.")
        extent = np.pad(np.ptp(points, axis=0), (0, 3 - points.shape[1]))
        for plane, normal_axis in (("xy", 2), ("xz", 1), ("yz", 0)):
            if extent[normal_axis] <= _FLAT * extent.max():
                in_plane = np.ascontiguousarray(points[:, ["xyz".index(axis) for axis in plane]], dtype=float)
                if plane == "xy":
                    return in_plane, []
                message = f"The mesh lies in the {plane.upper()} plane. Its {plane[0]} is our x, and its z our y."
                return in_plane, [AnalysisWarning("mesh-plane", message)]
        raise InputError(
            f"the mesh is non-planar, or tilted: x, y and z span {listed(f'{span:.6g}' for span in extent)}. stofem "
            "analyses plane structures, so draw it in the XY, XZ or YZ plane."
        )


def build_mesh(listing: Listing) -> Mesh:
    """Drop unused nodes and repeated elements, turn elements anticlockwise, and refuse what is degenerate."""
    surfaces = [cells for cells in listing.cells if cells.kind in ELEMENT_TYPES and len(cells.nodes)]
    if not surfaces or not len(listing.points):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. Mesh it in 2D; and since Gmsh saves only the elements "
            "of physical groups, put every surface in a Physical Surface."
        )
    node_numbers = np.unique(np.concatenate([cells.nodes.ravel() for cells in surfaces]))
    points, plane_warnings = listing.plane_points(listing.positions(node_numbers))
    blocks, element_numbers, elements_by_group = _blocks(surfaces, node_numbers, points)
    mesh = Mesh(points, blocks, node_numbers, element_numbers, instances=listing.instances)
    refuse_degenerate(mesh)
    refuse_misfits(mesh)
    _add_groups(mesh, listing, elements_by_group)
    warnings = [*listing.warnings, *plane_warnings, *coincidence_warnings(mesh), *seam_warnings(mesh)]
    # The names of Abaqus's beams begin with B, and those of its trusses with T.
    if bars := sorted(name for name in listing.element_types if name[0] in "BT"):
        message = f"The {listed(bars)} elements of the deck are left out: a plane model has no beams or bars."
        warnings.append(AnalysisWarning("unused-cards", message))
    return replace(mesh, warnings=tuple(warnings), element_types=frozenset(listing.element_types))


def _blocks(
    surfaces: list[Cells], node_numbers: Indices, points: Floats
) -> tuple[tuple[Block, ...], Indices, dict[str, list[Indices]]]:
    """A block for each type of element, the file's number of each element, and the elements of each group."""
    blocks = []
    element_numbers = []
    elements_by_group: dict[str, list[Indices]] = {}
    start = 0
    for kind in dict.fromkeys(cells.kind for cells in surfaces):
        of_kind = [cells for cells in surfaces if cells.kind == kind]
        nodes = np.searchsorted(node_numbers, np.concatenate([cells.nodes for cells in of_kind]))
        kept, element_of_cell = _distinct_rows(nodes)
        stops = np.cumsum([len(cells.nodes) for cells in of_kind])
        for cells, elements in zip(of_kind, np.split(element_of_cell, stops)):
            for name in cells.groups:
                elements_by_group.setdefault(name, []).append(start + elements)
        blocks.append(_anticlockwise(Block(ELEMENT_TYPES[kind], nodes[kept], slice(start, start + len(kept))), points))
        element_numbers.append(np.concatenate([cells.numbers for cells in of_kind])[kept])
        start += len(kept)
    return tuple(blocks), np.concatenate(element_numbers), elements_by_group


def _distinct_rows(nodes: Indices) -> tuple[Indices, Indices]:
    """The first row of each distinct element, and each row's position among those."""
    rows = np.sort(nodes, axis=1)
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    first = np.empty(len(nodes), dtype=np.int64)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    kept = np.sort(order[is_new])
    return kept, np.searchsorted(kept, first)


def _anticlockwise(block: Block, points: Floats) -> Block:
    clockwise = block.point_areas(points).sum(axis=1) < 0
    nodes = np.where(clockwise[:, None], block.nodes[:, block.kind.mirrored], block.nodes)
    return Block(block.kind, nodes, block.elements)


def _add_groups(mesh: Mesh, listing: Listing, elements_by_group: dict[str, list[Indices]]) -> None:
    """Whatever bears one name becomes one group: the cells that carry it, an element set and a node set."""
    cells_by_group = _points_and_lines_by_group(listing)
    order = np.argsort(mesh.element_numbers, kind="stable")
    ascending = mesh.element_numbers[order]
    lines = _numbered_lines(listing)
    for name in dict.fromkeys([*cells_by_group, *listing.element_sets, *listing.node_sets]):
        points_and_lines = list(cells_by_group.get(name, []))
        set_numbers = listing.element_sets.get(name, ascending[:0])
        rows, is_surface = _find(ascending, set_numbers)
        elements = union([*elements_by_group.get(name, []), order[rows[is_surface]]])
        if not is_surface.all():
            points_and_lines += _curve(mesh, lines, set_numbers[~is_surface])
        node_set = listing.node_sets.get(name)
        if node_set is not None:
            points_and_lines.append(Cells("vertex", node_set[:, None], node_set))
        mesh.groups[name] = _group(mesh, points_and_lines, elements)
        if node_set is not None and len(elements):
            named = _group(mesh, points_and_lines, elements[:0])
            if len(named.nodes) < len(mesh.groups[name].nodes):
                mesh.groups[name] = _with_fewer_nodes(mesh, named, elements)
                continue
        if name.isdigit():
            _add_gmsh_aliases(mesh, name, points_and_lines, elements)
    mesh.aliases.update({alias: mesh.groups[name] for alias, name in listing.aliases.items() if name in mesh.groups})


def _points_and_lines_by_group(listing: Listing) -> dict[str, list[Cells]]:
    """A group that has only surface cells is listed too, with none."""
    cells_by_group: dict[str, list[Cells]] = {}
    for cells in listing.cells:
        for name in cells.groups:
            cells_by_group.setdefault(name, [])
            if cells.kind not in ELEMENT_TYPES:
                cells_by_group[name].append(cells)
    return cells_by_group


def _with_fewer_nodes(mesh: Mesh, named: Group, elements: Indices) -> Group:
    """For a node set, `named`, that leaves out nodes of the element set of its name. It may be a curve beside them."""
    edges = mesh.edges
    is_beside = np.isin(edges.owner, elements) | np.isin(edges.neighbour, elements)
    joins_named_nodes = (np.isin(edges.nodes, named.nodes) | (edges.nodes < 0)).all(axis=1)
    curve = np.flatnonzero(is_beside & joins_named_nodes)
    if len(mesh.nodes_of_edges(curve)) == len(named.nodes):
        return Group(named.nodes, union([named.edges, curve]), elements, named.strays, is_rim=True)
    return replace(named, elements=elements)


def _add_gmsh_aliases(mesh: Mesh, number: str, points_and_lines: list[Cells], elements: Indices) -> None:
    """Gmsh numbers its points, curves and surfaces apart, so one number may stand for three groups."""
    if points := [cells for cells in points_and_lines if cells.kind == "vertex"]:
        mesh.aliases[f"point {number}"] = _group(mesh, points, elements[:0])
    if lines := [cells for cells in points_and_lines if cells.kind != "vertex"]:
        mesh.aliases[f"curve {number}"] = _group(mesh, lines, elements[:0])
    if len(elements):
        mesh.aliases[f"surface {number}"] = _group(mesh, [], elements)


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


def _group(mesh: Mesh, points_and_lines: list[Cells], elements: Indices) -> Group:
    nodes = [mesh.nodes_of(elements)]
    edges = []
    strays = 0
    for cells in points_and_lines:
        cell_nodes, is_used = _find(mesh.node_numbers, cells.nodes)
        is_on_mesh = is_used.all(axis=1)
        strays += int((~is_on_mesh).sum())
        if cells.kind == "vertex":
            nodes.append(cell_nodes[is_on_mesh].ravel())
        else:
            edge, is_edge = _find(mesh.edges.keys, edge_keys(cell_nodes[is_on_mesh]))
            strays += int((~is_edge).sum())
            edges.append(edge[is_edge])
    group_edges = union(edges)
    return Group(union([*nodes, mesh.nodes_of_edges(group_edges)]), group_edges, elements, strays)


def _find(ascending: Indices, wanted: Indices) -> tuple[Indices, Mask]:
    """Positions in an ascending array, and which of them hold what is wanted."""
    positions = np.minimum(np.searchsorted(ascending, wanted), len(ascending) - 1)
    return positions, ascending[positions] == wanted
