"""From the line cells that a mesh file lists to the nodes and members of a frame."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisWarning, InputError
from stofem.fem.frame.joints import joint_warnings
from stofem.fem.mesh.build import DIMENSIONS, Listing
from stofem.fem.mesh.mesh import Group, label_of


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
    pairs, numbers = np.concatenate([cells.nodes[:, :2] for cells in lines]), np.concatenate([c.numbers for c in lines])
    _, first, member = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True, return_inverse=True)
    used, ends = np.unique(pairs[first], return_inverse=True)
    points, warnings = listing.plane_points(listing.positions(used))
    for cells in (cells for cells in lines if cells.kind == "line3"):
        start, end, middle = listing.points[listing.positions(cells.nodes.T.ravel())].reshape(3, len(cells.nodes), -1)
        bowed = np.linalg.norm(middle - (start + end) / 2, axis=1) > 1e-4 * np.linalg.norm(end - start, axis=1)
        if bowed.any() or np.isin(cells.nodes[:, 2], used).any():
            raise InputError("a three-node line is curved, or another is joined to its middle. Mesh with order 1.")
    members = {name: [member.ravel()[np.isin(numbers, own)]] for name, own in listing.element_sets.items()}
    nodes = {name: [own] for name, own in listing.node_sets.items()}
    for cells, own in zip(lines, np.split(member.ravel(), np.cumsum([len(cells.nodes) for cells in lines]))):
        for name in cells.groups:
            members.setdefault(name, []).append(own)
    for cells in (cells for cells in listing.cells if cells.kind == "vertex"):
        for name in cells.groups:
            nodes.setdefault(name, []).append(cells.nodes.ravel())
    groups, nothing = {}, [np.empty(0, dtype=np.int64)]
    for name in members | nodes:
        named, own = (np.unique(np.concatenate(table.get(name, nothing))) for table in (nodes, members))
        known = np.isin(named, used)
        groups[name] = Group(
            np.searchsorted(used, named[known]), elements=own, strays=int((~known).sum()) * (not len(own))
        )
    ends = ends.reshape(-1, 2)
    warnings += joint_warnings(
        points,
        ends,
        lambda node: label_of(used[node], listing.instances),
        lambda line: label_of(numbers[first[line]], listing.instances),
        is_meshed=True,
    )
    return LineMesh(points, ends, used, numbers[first], groups, listing.instances, (*listing.warnings, *warnings))
