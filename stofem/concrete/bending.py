"""The ultimate domain of axial force and moment, by 6.1 with the parabola and rectangle of (3.17) and (3.18).

The strain limits are those of Table 3.1 up to C50/60. Bars are elastic and perfectly plastic, have no strain limit,
and displace no concrete.
"""

import numpy as np

from stofem.arrays import Floats
from stofem.concrete import section_kernel
from stofem.concrete.section import Section, Values

STEPS = 16  # keeps a polygon's moment within about 0.3% for an ordinary beam
POINTS_PER_SIDE = 16  # at which each side of a polygon is held against the boundary
POLYGON_MARGIN = 5e-4  # covers what the boundary can do between those points


def bending_ratio(section: Section, axial: Values, moment: Values) -> Floats:
    """The factor by which (N, M) lies beyond the ultimate domain along its ray.

    It is zero for no load, and infinite where a section with no bars can carry no part of the load. With very
    heavy steel on one side, a ray can cross the boundary more than once, and the ratio is that of one crossing.
    """
    shape, table, rows, (axials, moments) = section.flattened(axial, moment)
    ratios = np.empty(len(rows))
    section_kernel.bending_ratios(table, rows, axials, moments, ratios)
    return ratios.reshape(shape)


def boundary(section: Section, steps: int = 4 * STEPS) -> Floats:
    """(..., points, 2): N and M on a closed line from pure tension through sagging to compression, and back.

    In each sense, `steps` take the neutral axis through the section, and a quarter as many follow beyond it.
    """
    cracked = np.linspace(0, 1, steps + 1) ** 2  # closer where beams are, with a shallow neutral axis
    compressed = np.linspace(1, 2, max(steps // 4, 1) + 1)
    stages = np.concatenate([cracked, compressed[1:]])
    stages = np.concatenate([stages, -stages[-2::-1]])
    _, table, _, _ = section.flattened()
    points = np.empty((len(table), len(stages), 2))
    section_kernel.boundary_points(table, stages, points)
    return points.reshape(*section.possible.shape, len(stages), 2)


def inscribed_polygon(section: Section, steps: int = STEPS) -> tuple[Floats, Floats]:
    """A convex polygon inside the domain: `normals @ (N, M) <= limits`, with shapes (..., sides, 2) and (..., sides).

    There are 2.5 `steps` sides, and `steps` is a multiple of four. The domain is not quite convex, so each chord is
    moved inwards until it clears its part of the boundary. Limits are in N m, and are zero only with no bars.
    Where the domain is concave or very thin, as on the side with no bars, the polygon can lie far inside it.
    """
    if steps < 4 or steps % 4:
        raise ValueError(f"steps must be a multiple of four, not {steps}")
    points = boundary(section, steps * POINTS_PER_SIDE)
    chords = np.diff(points[..., ::POINTS_PER_SIDE, :], axis=-2)
    normals = np.stack([chords[..., 1], -chords[..., 0]], axis=-1)
    normals /= np.hypot(normals[..., :1] / np.asarray(section.height)[..., None, None], normals[..., 1:])
    arcs = points[..., :-1, :].reshape(*chords.shape[:-1], POINTS_PER_SIDE, 2)
    limits = np.einsum("...pi,...i->...p", arcs, normals).min(axis=-1)
    return normals, np.maximum(limits, 0) * (1 - POLYGON_MARGIN)


def polygon_ratio(normals: Floats, limits: Floats, axial: Values, moment: Values) -> Floats:
    """The ratio along the ray against an inscribed polygon, which bounds `bending_ratio` from above."""
    demands = normals[..., 0] * np.asarray(axial)[..., None] + normals[..., 1] * np.asarray(moment)[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(demands <= 0, 0.0, demands / limits).max(axis=-1)
