"""Where a straight line passes through a plane mesh, and quadrature rules for the elements that it splits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.fem.mesh.elements import ElementType
from stofem.fem.mesh.mesh import Mesh

SAME_PLACE = 1e-6  # as a share of the mesh's size, as for places that are given by coordinates
_ASIDE = 1e-12  # of the mesh's size: a node on the line is taken to lie this far to one side of it
_GAUSS_POINTS = 4  # on each piece of a split element, each way: exact for a quadratic load if its sides are straight
_NEWTON_STEPS = 12  # from an element's centre, far more than a valid element needs


@dataclass(frozen=True, eq=False)
class CutLine:
    start: Floats  # (2,)
    end: Floats  # (2,)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.end - self.start))

    @property
    def tangent(self) -> Floats:
        return (self.end - self.start) / self.length

    @property
    def normal(self) -> Floats:
        """To the left of the tangent."""
        return np.array([-self.tangent[1], self.tangent[0]])

    def along(self, points: Floats) -> Floats:
        return (points - self.start) @ self.tangent

    def leftward(self, points: Floats) -> Floats:
        return (points - self.start) @ self.normal


@dataclass(frozen=True, eq=False)
class Stretch:
    """An unbroken length of the endless line inside material, from one free surface to the next."""

    elements: Indices  # (chords,)
    chords: Floats  # (chords, 2) the distances along the line at which it enters and leaves each of them
    offsets: Floats  # (nodes,) of the whole mesh, to the left of the line; never zero

    @property
    def ends(self) -> Floats:
        return np.array([self.chords.min(), self.chords.max()])


def zeros_between(first: Floats, middle: Floats, last: Floats) -> Floats:
    """(..., 2) the ascending zeros in (0, 1) of parabolas with these values at 0, 1/2 and 1; 1 for a missing one."""
    square = 2 * (first + last) - 4 * middle
    linear = 4 * middle - 3 * first - last
    with np.errstate(all="ignore"):
        pivot = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * first), linear)) / 2  # has no cancellation
        zeros = np.stack([first / pivot, pivot / square], axis=-1)
    return np.sort(np.where((zeros > 0) & (zeros < 1), zeros, 1.0), axis=-1)


def along_edges(nodes: Indices, nodal_values: Floats) -> tuple[Floats, Floats, Floats]:
    """The values (edges,) at the start, the middle and the end of edges with `nodes` (edges, 3)."""
    first, last, middle = nodal_values[nodes.T]
    return first, np.where(nodes[:, 2] >= 0, middle, (first + last) / 2), last


def stretches_of(mesh: Mesh, line: CutLine) -> list[Stretch]:
    """Those that the line reaches between its two points.

    Along the sides of elements, the line may be taken just to their left or just to their right. The side with less
    material is the one that is cut, such as the wall and not its footing. Where both have as much, it is the left.
    """
    slack = SAME_PLACE * mesh.size
    candidates = [stretch for side in (1, -1) for stretch in _stretches_beside(mesh, line, side)]

    def covered(stretch: Stretch) -> float:
        return float(np.ptp(stretch.ends.clip(0, line.length)))

    def rank(stretch: Stretch) -> tuple[int, int]:
        return round(covered(stretch) / slack), round(float(np.ptp(stretch.ends)) / slack)

    chosen: list[Stretch] = []
    for stretch in sorted(candidates, key=rank):
        overlaps = (min(stretch.ends[1], other.ends[1]) - max(stretch.ends[0], other.ends[0]) for other in chosen)
        if covered(stretch) > slack and not any(overlap > slack for overlap in overlaps):
            chosen.append(stretch)
    return chosen + _hinges(mesh, line, candidates, chosen)


def _hinges(mesh: Mesh, line: CutLine, candidates: list[Stretch], chosen: list[Stretch]) -> list[Stretch]:
    """Stretches of no length, where material on the two sides of the line is joined at a single node."""
    slack = SAME_PLACE * mesh.size
    tips = [stretch for stretch in candidates if np.ptp(stretch.ends) <= slack]
    hinges = []
    for index, tip in enumerate(tips):
        place = tip.ends[0]
        is_joined = any(abs(other.ends[0] - place) <= slack for other in tips[index + 1 :])
        is_taken = any(other.ends[0] - slack <= place <= other.ends[1] + slack for other in chosen)
        if is_joined and not is_taken and -slack <= place <= line.length + slack:
            hinges.append(tip)
    return hinges


def _stretches_beside(mesh: Mesh, line: CutLine, side: int) -> Iterator[Stretch]:
    """Of the line moved by a hair to the left (`side` 1) or to the right (-1)."""
    slack = SAME_PLACE * mesh.size
    offsets = line.leftward(mesh.points)
    offsets[np.abs(offsets) < slack] = -side * _ASIDE * mesh.size
    nodes, side_element = mesh.sides
    zeros = zeros_between(*along_edges(nodes, offsets))
    crossed, which = np.nonzero(zeros < 1)
    if not len(crossed):
        return
    at = zeros[crossed, which]
    first, middle, last = along_edges(nodes[crossed], line.along(mesh.points))
    distances = first + at * (last - first) + 4 * at * (1 - at) * (middle - (first + last) / 2)

    # The line enters and leaves each element in turn.
    order = np.lexsort((distances, side_element[crossed]))
    chords = distances[order].reshape(-1, 2)
    elements = side_element[crossed][order][::2]
    order = np.argsort(chords[:, 0])
    gaps = chords[order[1:], 0] - np.maximum.accumulate(chords[order[:-1], 1])
    for rows in np.split(order, np.flatnonzero(gaps > slack) + 1):
        yield Stretch(elements[rows], chords[rows], offsets)


def gauss_points(breaks: Floats) -> tuple[Floats, Floats]:
    """Points and weights (..., pieces * points) between the ascending `breaks` (..., pieces + 1)."""
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    widths = np.diff(breaks)[..., None]
    shape = (*breaks.shape[:-1], -1)
    return (breaks[..., :-1, None] + widths * (points + 1) / 2).reshape(shape), (widths * weights / 2).reshape(shape)


def split_quadrature(kind: ElementType, offsets: Floats) -> tuple[Floats, Floats]:
    """Reference points (q, 2) and weights (q,) of pieces that each lie on one side of the line.

    `offsets` (nodes,) are those of the element's nodes. The element is swept by straight lines in its reference
    coordinates, along each of which the offset is a parabola.
    """

    def reference(across: Floats, up: Floats) -> Floats:
        across, up = np.broadcast_arrays(across, up)
        if kind.corners == 3:
            return np.stack([across, (1 - across) * up], axis=-1).reshape(-1, 2)
        return 2 * np.stack([across, up], axis=-1).reshape(-1, 2) - 1

    thirds = np.array([[0.0], [0.5], [1.0]])
    at_rims = (kind.shape(reference(thirds, np.array([0.0, 1.0]))) @ offsets).reshape(3, 2)
    across, across_weights = gauss_points(np.unique(np.append(zeros_between(*at_rims), [0, 1])))
    zeros = zeros_between(*(kind.shape(reference(across, thirds)) @ offsets).reshape(3, -1))
    up, up_weights = gauss_points(np.pad(zeros, ((0, 0), (1, 1)), constant_values=(0, 1)))
    stretching = 1 - across if kind.corners == 3 else 4
    weights = ((across_weights * stretching)[:, None] * up_weights).ravel()
    has_area = weights > _ASIDE * weights.sum()
    return reference(across[:, None], up)[has_area], weights[has_area]


def reference_points(kind: ElementType, nodes: Floats, points: Floats) -> Floats:
    """(q, 2) reference coordinates of `points` (q, 2) in an element whose nodes are at `nodes` (nodes, 2)."""
    reference = kind.centre.repeat(len(points), axis=0)
    local_nodes = nodes - nodes[0]
    for _ in range(_NEWTON_STEPS):
        misses = points - nodes[0] - kind.shape(reference) @ local_nodes
        jacobians = kind.shape_gradients(reference) @ local_nodes
        reference = reference + np.linalg.solve(jacobians.swapaxes(1, 2), misses[..., None])[..., 0]
    return reference
