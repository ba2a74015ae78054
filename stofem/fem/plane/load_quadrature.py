"""Integrates a load against the shape functions, with the cells cut along its kinks and jumps."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from stofem.arrays import Floats, Indices
from stofem.fem.plane.load_domains import Domain, ElementDomain

# From coordinates (..., 2) and the indices of samples, which broadcast against them, to values.
PointFunction = Callable[[Floats, Indices], Floats]

_VALUES_AT_ONCE = 2**19  # points times samples; more would leave the cache
_ROOT_STEPS = 3  # of the false position method; the first is exact for a straight kink in a straight piece
_INSET = 1e-9  # a switch is read this share inside a cell, since it may itself jump at the cell's rim


def _rule(dimension: int) -> tuple[Floats, Floats]:
    """Barycentric points (q, vertices) and weights (q,) on the unit segment (degree 7) or triangle (degree 5)."""
    if dimension == 1:
        points, weights = np.polynomial.legendre.leggauss(4)
        return np.column_stack([1 - points, 1 + points]) / 2, weights / 2
    # The triangle as a square with one side collapsed.
    across, across_weights = np.polynomial.legendre.leggauss(3)
    along, along_weights = roots_jacobi(3, 1, 0)
    first = np.repeat((1 + along) / 2, 3)
    second = (1 - first) * np.tile((1 + across) / 2, 3)
    return np.column_stack([1 - first - second, first, second]), np.outer(along_weights, across_weights).ravel() / 8


def _inset(vertices: Floats) -> Floats:
    return vertices + _INSET * (vertices.mean(axis=1, keepdims=True) - vertices)


class _Cells(NamedTuple):
    """Each belongs to one piece and one sample."""

    piece: Indices
    sample: Indices
    vertices: Floats  # (cells, vertices, dimension) in the reference piece


class LoadQuadrature:
    """Gauss' rule on cells of each piece. A cell in which a switch changes sign is first cut where that is zero."""

    def __init__(self, domain: Domain, divisions: int) -> None:
        self.domain = domain
        self._cells = domain.cells(divisions)
        dimension = self._cells.shape[2]
        self._rule = _rule(dimension)
        pieces = np.arange(len(domain.nodes))
        points, weights = self._gauss_points(self._cells)
        self._points = points = points.reshape(1, -1, dimension)
        self._coordinates = domain.coordinates(pieces, points).reshape(len(pieces), len(self._cells), -1, 1, 2)
        self._weights = (domain.densities(pieces, points) * weights.reshape(-1, 1)).swapaxes(1, 2).copy()
        corners = domain.coordinates(pieces, _inset(self._cells).reshape(1, -1, dimension))
        self._corners = corners.reshape(len(pieces), len(self._cells), -1, 1, 2)
        self.point_count = self._coordinates.size // 2

    def _gauss_points(self, vertices: Floats) -> tuple[Floats, Floats]:
        """Reference points (cells, q, dimension) and their weights (cells, q)."""
        barycentric, weights = self._rule
        sizes = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1]))
        return barycentric @ vertices, np.outer(sizes, weights)

    def mass_matrices(self) -> Floats:
        """(pieces, nodes, nodes) the integrals of the products of shape functions, on a domain of elements."""
        assert isinstance(self.domain, ElementDomain)
        return self._weights @ self.domain.kind.shape(self._points[0])

    def integrals(self, load: PointFunction, switches: Sequence[PointFunction], count: int) -> Floats:
        """(pieces * nodes * channels, samples)."""
        width = max(_VALUES_AT_ONCE // self.point_count, 1)
        blocks = [np.arange(start, min(start + width, count)) for start in range(0, count, width)]
        with np.errstate(all="ignore"):
            return np.hstack([self._integrals(load, switches, samples) for samples in blocks])

    def _integrals(self, load: PointFunction, switches: Sequence[PointFunction], samples: Indices) -> Floats:
        values = np.empty((*self._coordinates.shape[:3], len(samples)))
        values[:] = load(self._coordinates, samples)
        is_cut = np.zeros((*values.shape[:2], len(samples)), dtype=bool)
        for switch in switches:
            at_corners = np.broadcast_to(switch(self._corners, samples), (*self._corners.shape[:3], len(samples)))
            is_cut |= (at_corners < 0).any(axis=2) & (at_corners > 0).any(axis=2)
        piece, cell, column = np.nonzero(is_cut)
        values[piece, cell, :, column] = 0
        integrals = self._weights @ values.reshape(len(values), -1, len(samples))
        if len(piece):
            cells = _Cells(piece, samples[column], self._cells[cell])
            for switch in switches:
                cells = self._cut(cells, switch)
            np.add.at(integrals.swapaxes(1, 2), (cells.piece, cells.sample - samples[0]), self._over_cells(load, cells))
        return integrals.reshape(-1, len(samples))

    def _at(self, function: PointFunction, cells: _Cells, reference: Floats) -> Floats:
        """(cells, points) for `reference` (cells, points, dimension)."""
        values = function(self.domain.coordinates(cells.piece, reference), cells.sample[:, None])
        return np.broadcast_to(values, reference.shape[:2])

    def _over_cells(self, load: PointFunction, cells: _Cells) -> Floats:
        """(cells, nodes * channels)."""
        points, weights = self._gauss_points(cells.vertices)
        weighted = np.where(weights > 0, self._at(load, cells, points) * weights, 0)
        return np.einsum("cq,cqn->cn", weighted, self.domain.densities(cells.piece, points))

    def _cut(self, cells: _Cells, switch: PointFunction) -> _Cells:
        """Each segment that the switch crosses becomes two, and each such triangle three."""
        values = self._at(switch, cells, _inset(cells.vertices))
        is_crossed = (values < 0).any(axis=1) & (values > 0).any(axis=1)
        if not is_crossed.any():
            return cells
        whole = _Cells(*(table[~is_crossed] for table in cells))
        crossed = _Cells(*(table[is_crossed] for table in cells))
        values = values[is_crossed]
        # The vertex that is alone on its side comes first.
        is_above = values > 0
        is_alone = is_above == (is_above.sum(axis=1, keepdims=True) == 1)
        order = np.argsort(~is_alone, axis=1, kind="stable")
        vertices = np.take_along_axis(crossed.vertices, order[:, :, None], axis=1)
        roots = self._roots(switch, crossed._replace(vertices=vertices), np.take_along_axis(values, order, axis=1))
        parts = [np.hstack([vertices[:, :1], roots]), np.hstack([roots[:, :1], vertices[:, 1:]])]
        if roots.shape[1] == 2:
            parts.append(np.hstack([roots, vertices[:, 2:]]))
        groups = [whole, *(crossed._replace(vertices=part) for part in parts)]
        return _Cells(*(np.concatenate(tables) for tables in zip(*groups)))

    def _roots(self, switch: PointFunction, cells: _Cells, values: Floats) -> Floats:
        """(cells, vertices - 1, dimension) the zero of the switch between the first vertex and each of the others."""
        vertices = _inset(cells.vertices)
        sides = vertices[:, 1:] - vertices[:, :1]
        near = np.zeros(sides.shape[:2])
        far = np.ones(sides.shape[:2])
        at_near = values[:, :1] + near
        at_far = values[:, 1:]
        for _ in range(_ROOT_STEPS):
            share = near + (far - near) * np.nan_to_num(at_near / (at_near - at_far), nan=0.5).clip(0, 1)
            at_share = self._at(switch, cells, vertices[:, :1] + share[..., None] * sides)
            is_near = (at_share > 0) == (at_near > 0)
            near = np.where(is_near, share, near)
            at_near = np.where(is_near, at_share, at_near)
            far = np.where(is_near, far, share)
            at_far = np.where(is_near, at_far, at_share)
        return cells.vertices[:, :1] + share[..., None] * (cells.vertices[:, 1:] - cells.vertices[:, :1])
