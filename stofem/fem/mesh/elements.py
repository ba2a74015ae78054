"""Isoparametric reference elements, with nodes in the order of Gmsh and VTK."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stofem.arrays import Floats, Indices

Exponents = tuple[tuple[int, int], ...]


def _monomials(exponents: Exponents, points: Floats) -> Floats:
    """(points, monomials) x^i y^j for each pair of exponents (i, j)."""
    return np.prod(points[:, None, :] ** np.array(exponents), axis=2)


@dataclass(frozen=True, eq=False)
class ElementType:
    """An element is its nodes and the monomials that its shape functions span."""

    name: str  # meshio's name for it
    corners: int
    nodes: Floats  # (nodes, 2) reference coordinates
    exponents: Exponents
    quadrature: tuple[Floats, Floats]  # points (q, 2) and weights (q,)
    stress_points: Floats  # (s, 2), where strains are most accurate

    @cached_property
    def _coefficients(self) -> Floats:
        return np.linalg.inv(_monomials(self.exponents, self.nodes))

    def shape(self, points: Floats) -> Floats:
        """Shape functions (points, nodes) at reference points (points, 2)."""
        return _monomials(self.exponents, points) @ self._coefficients

    def shape_gradients(self, points: Floats) -> Floats:
        """Reference gradients (points, 2, nodes)."""
        exponents = np.array(self.exponents)
        gradients = []
        for axis in range(2):
            lowered = np.maximum(exponents - np.eye(2, dtype=int)[axis], 0)
            gradients.append(exponents[:, axis] * np.prod(points[:, None, :] ** lowered, axis=2) @ self._coefficients)
        return np.stack(gradients, axis=1)

    @property
    def centre(self) -> Floats:
        """(1, 2) reference coordinates of the centroid."""
        return self.nodes[: self.corners].mean(axis=0, keepdims=True)

    @cached_property
    def extrapolation(self) -> Floats:
        """(nodes, stress points): carries values from the stress points to the nodes."""
        exponents = _BILINEAR[: len(self.stress_points)]
        return _monomials(exponents, self.nodes) @ np.linalg.inv(_monomials(exponents, self.stress_points))

    @cached_property
    def sides(self) -> Indices:
        """(corners, 2 or 3) local nodes of each side, anticlockwise: start, end and middle."""
        start = np.arange(self.corners)
        columns = [start, np.roll(start, -1)]
        if len(self.nodes) > self.corners:
            columns.append(start + self.corners)
        return np.column_stack(columns)

    @cached_property
    def mirrored(self) -> Indices:
        """The order of nodes that turns a clockwise element anticlockwise."""
        return np.abs(self.nodes[:, None, ::-1] - self.nodes).sum(axis=2).argmin(axis=1)


def _gauss_square(order: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.legendre.leggauss(order)
    return np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2), np.outer(weights, weights).ravel()


def _gauss_triangle() -> tuple[Floats, Floats]:
    """Strang and Fix's six points, exact to degree four, which curved sides need."""
    orbits = ((0.445948490915965, 0.223381589678011), (0.091576213509771, 0.109951743655322))
    points = [point for a, _ in orbits for point in ((a, a), (1 - 2 * a, a), (a, 1 - 2 * a))]
    return np.array(points), np.repeat([weight / 2 for _, weight in orbits], 3)


_BILINEAR: Exponents = ((0, 0), (1, 0), (0, 1), (1, 1))
_QUADRATIC: Exponents = (*_BILINEAR, (2, 0), (0, 2))
_SERENDIPITY: Exponents = (*_QUADRATIC, (2, 1), (1, 2))
_TRIANGLE = np.array([(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)])
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0), (0, 0)], dtype=float)
_CENTROID = np.full((1, 2), 1 / 3)
_BARLOW = _gauss_square(2)[0]  # Barlow's points, where a quadratic quadrilateral's strains are most accurate

ELEMENT_TYPES = {
    element.name: element
    for element in (
        ElementType("triangle", 3, _TRIANGLE[:3], _BILINEAR[:3], (_CENTROID, np.array([0.5])), _CENTROID),
        ElementType("triangle6", 3, _TRIANGLE, _QUADRATIC, _gauss_triangle(), _TRIANGLE[:3] / 2 + 1 / 6),
        ElementType("quad", 4, _SQUARE[:4], _BILINEAR, _gauss_square(2), _BARLOW),
        ElementType("quad8", 4, _SQUARE[:8], _SERENDIPITY, _gauss_square(3), _BARLOW),
        ElementType("quad9", 4, _SQUARE, (*_SERENDIPITY, (2, 2)), _gauss_square(3), _BARLOW),
    )
}
