"""From the line cells that a mesh file lists to the nodes and members of a frame."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning, InputError
from stofem.fem.frame.joints import joint_warnings
from stofem.fem.mesh.build import DIMENSIONS, Cells, Listing
from stofem.fem.mesh.mesh import Group, label_of, union

# A middle node that is off by less than this share of its line's length was only rounded in the file.
_STRAIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class LineMesh:
    """A group's nodes are only those that the file names as nodes."""

    points: Floats  # (nodes, 2)
    ends: Indices  # (members, 2)
    node_numbers: Indices
    element_numbers: Indices
    groups: dict[str, Group]
    instances: list[str]
    warnings: tuple[AnalysisWarning, ...]


def build_lines(listing: Listing) -> LineMesh:
    """A straight three-node line is one member, since a member is exact between its ends."""
    lines = [cells for cells in listing.cells if DIMENSIONS[cells.kind] == 1 and len(cells.nodes)]
    if not lines or any(DIMENSIONS[cells.kind] == 2 for cells in listing.cells):
        raise InputError("a frame's mesh must hold lines only. Mesh it in 1D.")
    cell_ends = np.concatenate([cells.nodes[:, :2] for cells in lines])
    cell_numbers = np.concatenate([cells.numbers for cells in lines])
    # A file may list a line once for each of its groups.
    _, first_cell, member_of_cell = np.unique(
        np.sort(cell_ends, axis=1), axis=0, return_index=True, return_inverse=True
    )
    node_numbers, ends = np.unique(cell_ends[first_cell], return_inverse=True)
    ends = ends.reshape(-1, 2)
    member_numbers = cell_numbers[first_cell]
    points, warnings = listing.plane_points(listing.positions(node_numbers))
    for cells in lines:
        if cells.kind == "line3":
            _refuse_needed_middles(listing, cells, node_numbers)
    members = _members_by_group(listing, lines, cell_numbers, member_of_cell.ravel())
    groups = _groups(members, _nodes_by_group(listing), node_numbers)
    warnings += joint_warnings(
        points,
        ends,
        lambda node: label_of(node_numbers[node], listing.instances),
        lambda member: label_of(member_numbers[member], listing.instances),
        is_meshed=True,
    )
    all_warnings = (*listing.warnings, *warnings)
    return LineMesh(points, ends, node_numbers, member_numbers, groups, listing.instances, all_warnings)


def _refuse_needed_middles(listing: Listing, cells: Cells, end_numbers: Indices) -> None:
    """The middle nodes of three-node lines are dropped, so they must add nothing."""
    start, end, middle = listing.points[listing.positions(cells.nodes.T.ravel())].reshape(3, len(cells.nodes), -1)
    is_curved = np.linalg.norm(middle - (start + end) / 2, axis=1) > _STRAIGHT * np.linalg.norm(end - start, axis=1)
    if is_curved.any() or np.isin(cells.nodes[:, 2], end_numbers).any():
        raise InputError("a three-node line is curved, or another is joined to its middle. Mesh with order 1.")


def _members_by_group(
    listing: Listing, lines: list[Cells], cell_numbers: Indices, member_of_cell: Indices
) -> dict[str, list[Indices]]:
    members = {name: [member_of_cell[np.isin(cell_numbers, numbers)]] for name, numbers in listing.element_sets.items()}
    stops = np.cumsum([len(cells.nodes) for cells in lines])
    for cells, cell_members in zip(lines, np.split(member_of_cell, stops)):
        for name in cells.groups:
            members.setdefault(name, []).append(cell_members)
    return members


def _nodes_by_group(listing: Listing) -> dict[str, list[Indices]]:
    """By the file's numbers."""
    nodes = {name: [numbers] for name, numbers in listing.node_sets.items()}
    for cells in listing.cells:
        if cells.kind == "vertex":
            for name in cells.groups:
                nodes.setdefault(name, []).append(cells.nodes.ravel())
    return nodes


def _groups(
    members: dict[str, list[Indices]], nodes: dict[str, list[Indices]], node_numbers: Indices
) -> dict[str, Group]:
    groups = {}
    for name in members | nodes:
        group_members = union(members.get(name, []))
        named_nodes = union(nodes.get(name, []))
        is_known = np.isin(named_nodes, node_numbers)
        strays = 0
        if not len(group_members):  # a group of lines may also name their dropped middle nodes
            strays = int((~is_known).sum())
        groups[name] = Group(
            np.searchsorted(node_numbers, named_nodes[is_known]), elements=group_members, strays=strays
        )
    return groups
