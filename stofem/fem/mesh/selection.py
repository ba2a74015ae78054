"""The parts of a mesh that a group or a box of coordinates selects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.errors import InputError, suggestion
from stofem.fem.mesh.mesh import Mesh

# Coordinates match within this share of the model's size.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Box:
    """Closed ranges of x and y, which may be single values or unbounded."""

    low: tuple[float, float]
    high: tuple[float, float]

    def holds(self, points: Floats, size: float) -> Mask:
        slack = _TOLERANCE * size
        return np.all((points >= np.subtract(self.low, slack)) & (points <= np.add(self.high, slack)), axis=1)

    @property
    def flat_axes(self) -> list[int]:
        return [axis for axis in range(2) if self.low[axis] == self.high[axis]]

    def selects_nothing(self, points: Floats) -> InputError:
        gaps = np.linalg.norm(points - np.clip(points, self.low, self.high), axis=1)
        x, y = points[gaps.argmin()]
        return InputError(f"{self} selects nothing. The nearest node is at x = {x:.9g}, y = {y:.9g}.")

    def __str__(self) -> str:
        ranges = []
        for name, low, high in zip("xy", self.low, self.high):
            if not np.isfinite([low, high]).any():
                continue
            if low == high:
                ranges.append(f"{name} = {low:.9g}")
            else:
                ranges.append(f"{name} = [{low:.9g}, {high:.9g}]")
        return "{ " + ", ".join(ranges) + " }"


@dataclass(frozen=True, eq=False)
class Selection:
    nodes: Indices
    elements: Indices
    edges: Indices
    spans: Floats  # (edges, 2): the part of each edge that is selected, from 0 at its start to 1 at its end


def select(mesh: Mesh, place: Sequence[str | Box]) -> Selection:
    """The union of groups and boxes, each of which must select something."""
    parts = [_in_box(mesh, part) if isinstance(part, Box) else _in_group(mesh, part) for part in place]
    nodes = np.unique(np.concatenate([part.nodes for part in parts]))
    elements = np.unique(np.concatenate([part.elements for part in parts]))
    edges = np.concatenate([part.edges for part in parts])
    spans = np.concatenate([part.spans for part in parts])
    return Selection(nodes, elements, *_merge_spans(edges, spans))


def _in_group(mesh: Mesh, name: str) -> Selection:
    group = mesh.groups.get(name) or mesh.aliases.get(name.casefold())
    if group is None:
        raise InputError(f'the mesh has no group "{name}". {suggestion(name, mesh.groups)}')
    if group.is_coarse:
        raise InputError(
            f'"{name}" is a set of nodes, so it lacks the nodes that refining puts between them. Give the place by '
            "coordinates or as a surface, or mesh it finer in the mesher."
        )
    if group.strays or not len(group.nodes):
        raise InputError(
            f'group "{name}" has points or lines that belong to no element. '
            "Make them part of a meshed surface: on its boundary, or embedded in it."
        )
    return Selection(group.nodes, group.region, group.edges, np.tile([0.0, 1.0], (len(group.edges), 1)))


def _in_box(mesh: Mesh, box: Box) -> Selection:
    nodes = np.flatnonzero(box.holds(mesh.points, mesh.size))
    elements = edges = np.empty(0, dtype=np.int64)
    spans = np.empty((0, 2))
    if len(box.flat_axes) == 1:
        edges, spans = _edges_on_line(mesh, box)
    elif not box.flat_axes:
        elements = np.flatnonzero(box.holds(mesh.centroids, mesh.size))
        if not len(elements):  # a thin box around an edge
            ends = mesh.edges.nodes
            edges = np.flatnonzero((np.isin(ends, nodes) | (ends < 0)).all(axis=1))
            spans = np.tile([0.0, 1.0], (len(edges), 1))
    if not (len(nodes) or len(elements) or len(edges)):
        raise box.selects_nothing(mesh.points)
    return Selection(nodes, elements, edges, spans)


def _edges_on_line(mesh: Mesh, box: Box) -> tuple[Indices, Floats]:
    """A range that ends inside an edge takes just that part of it, so that a load keeps its true length."""
    across = box.flat_axes[0]
    slack = _TOLERANCE * mesh.size
    nodes = mesh.edges.nodes
    on_line = np.abs(mesh.points[:, across] - box.low[across]) <= slack
    edges = np.flatnonzero((on_line[nodes] | (nodes < 0)).all(axis=1))
    start, end = mesh.points[nodes[edges, :2], 1 - across].T
    box_range = np.array([box.low[1 - across], box.high[1 - across]])
    spans = np.sort(np.clip((box_range - start[:, None]) / (end - start)[:, None], 0, 1), axis=1)
    covered = (spans[:, 1] - spans[:, 0]) * np.abs(end - start) > slack
    return edges[covered], spans[covered]


def _merge_spans(edges: Indices, spans: Floats) -> tuple[Indices, Floats]:
    """Join overlapping parts of the same edge, so that nothing is loaded twice."""
    merged: list[list[float]] = []
    for edge, low, high in sorted(zip(edges.tolist(), *spans.T.tolist())):
        if merged and merged[-1][0] == edge and low <= merged[-1][2]:
            merged[-1][2] = max(merged[-1][2], high)
        else:
            merged.append([edge, low, high])
    table = np.array(merged).reshape(-1, 3)
    return table[:, 0].astype(np.int64), table[:, 1:]
