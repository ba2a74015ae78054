"""A response at many points, as a function of the load amplitudes that stresses are linear in."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices

ANGLES = 32  # sides of the polygon that stands for Mohr's circle; its radius is then within 0.5%
_SPHERE_PLANES = 4 * ANGLES  # of the polyhedron that stands for von Mises' sphere
_LINEAR_STRESSES = ("sigma_x", "sigma_y", "tau_xy")
_TO_MOHR = np.array([[0.5, 0.5, 0], [0.5, -0.5, 0], [0, 0, 1]])  # from those, to the centre and the radius vector
_ROOTS = {"sigma1": 1.0, "sigma2": -1.0}


@dataclass(frozen=True, eq=False)
class StressMeasure:
    """With (m, a, b) = rows @ amplitudes, a point has m + root * |(a, b)|, or root * |(m, a, b)| if `is_norm`.

    That covers linear quantities (root 0), principal stresses (Mohr's circle) and von Mises' stress.
    """

    rows: Floats  # (points, 3, amplitudes)
    root: float
    is_norm: bool = False

    @classmethod
    def linear(cls, rows: Floats) -> "StressMeasure":
        """From (points, amplitudes)."""
        return cls(np.pad(rows[:, None], ((0, 0), (0, 2), (0, 0))), 0.0)

    @classmethod
    def of_stress(cls, quantity: str, stresses: Floats, lateral: Floats) -> "StressMeasure":
        """From sigma_x, sigma_y, tau_xy (points, 3, amplitudes).

        sigma_z is `lateral` (points,) times the sum of sigma_x and sigma_y.
        """
        if quantity in _LINEAR_STRESSES:
            return cls.linear(stresses[:, _LINEAR_STRESSES.index(quantity)])
        mohr = _TO_MOHR @ stresses
        if quantity != "von_mises":
            return cls(mohr, _ROOTS[quantity])
        # Von Mises' stress is the root of (centre - sigma_z)^2 + 3 radius^2.
        mohr[:, 0] *= 1 - 2 * lateral[:, None]
        mohr[:, 1:] *= 3**0.5
        return cls(mohr, 1.0, is_norm=True)

    def signed(self, sign: int) -> "StressMeasure":
        """The measure times 1 or -1."""
        if sign > 0:
            return self
        return StressMeasure(-self.rows, -self.root, self.is_norm)

    @property
    def is_convex(self) -> bool:
        return self.root >= 0

    def combine(self, parts: Floats) -> Floats:
        """Values from (m, a, b) along axis 1."""
        if self.is_norm:
            return self.root * np.sqrt((parts**2).sum(axis=1))
        if not self.root:
            return parts[:, 0]
        return parts[:, 0] + self.root * np.sqrt(parts[:, 1] ** 2 + parts[:, 2] ** 2)

    def everywhere(self, amplitudes: Floats) -> Floats:
        """(points, samples) for `amplitudes` (amplitudes, samples)."""
        return self.combine((self.rows.reshape(-1, len(amplitudes)) @ amplitudes).reshape(len(self.rows), 3, -1))

    def paired(self, points: Indices, amplitudes: Floats) -> Floats:
        """(samples,) the value at each of `points` for its own row of `amplitudes` (samples, amplitudes)."""
        return self.combine(np.einsum("mik,mk->mi", self.rows[points], amplitudes))

    def paired_slopes(self, points: Indices, amplitudes: Floats) -> Floats:
        """(samples, amplitudes) derivatives of `paired`."""
        rows = self.rows[points]
        # These become the derivatives by (m, a, b), in place.
        parts = np.einsum("mik,mk->mi", rows, amplitudes)
        under_root = parts if self.is_norm else parts[:, 1:]
        under_root *= self.root / np.maximum(np.linalg.norm(under_root, axis=1, keepdims=True), 1e-300)
        if not self.is_norm:
            parts[:, 0] = 1
        return np.einsum("mi,mik->mk", parts, rows)

    def planes(self) -> Floats:
        """(planes, 3) tangent planes: a convex measure is nearly the largest of their products with (m, a, b)."""
        if not self.root:
            return np.eye(3)[:1]
        if self.is_norm:  # a Fibonacci lattice on the sphere
            height = np.linspace(-0.99, 0.99, _SPHERE_PLANES)
            turn = np.pi * (3 - 5**0.5) * np.arange(_SPHERE_PLANES)
            ring = np.sqrt(1 - height**2)
            return np.column_stack([height, ring * np.cos(turn), ring * np.sin(turn)])
        turn = 2 * np.pi * np.arange(ANGLES) / ANGLES
        return np.column_stack([np.ones(ANGLES), np.cos(turn), np.sin(turn)])

    def neighbouring_planes(self) -> Indices:
        """(planes, count) for each of `planes`, those beside it on the circle or the sphere."""
        planes = self.planes()
        count = 6 if self.is_norm else 2
        return np.argsort(-planes @ planes.T, axis=1, kind="stable")[:, 1 : count + 1]


def plane_distances(rows: Floats, planes: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Signed distances (points, planes) to where each plane's value passes the level, and the Gram matrices.

    The amplitudes, with the level last, are `centre` (amplitudes + 1,) plus `spread` (amplitudes + 1, axes) times the
    coordinates in which distance is measured. The Gram matrices (points, 4, 4) are those of the gradients of m, a, b
    and the level.
    """
    level_slopes = np.broadcast_to(spread[-1], (len(rows), 1, spread.shape[1]))
    slopes = np.concatenate([rows @ spread[:-1], level_slopes], axis=1)
    gram = slopes @ slopes.swapaxes(1, 2)
    signed = np.column_stack([planes, -np.ones(len(planes))])
    variance = gram.reshape(-1, 16) @ np.einsum("ji,jk->ikj", signed, signed).reshape(16, -1)
    floor = 1e-14 * np.trace(gram, axis1=1, axis2=2)[:, None] + 1e-300  # above the rounding of that sum
    with np.errstate(over="ignore"):
        return (centre[-1] - rows @ centre[:-1] @ planes.T) / np.sqrt(np.maximum(variance, 0) + floor), gram
