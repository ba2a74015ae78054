"""What is known of where an event happens: its design points and corners, and weighted failing samples."""

from dataclasses import dataclass, field

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.problem import Mode


@dataclass(frozen=True, eq=False)
class WeightedFailures:
    """Points where an event happens, each standing for a probability `mass`."""

    u: Floats
    mass: Floats
    correlation: float = 1.0  # how many of the points are worth one independent point

    @property
    def effective_size(self) -> float:
        """The effective number of independent points."""
        shares = self.mass / self.mass.sum()
        return float(1 / (shares @ shares) / self.correlation)


@dataclass
class Regions:
    modes: list[Mode] = field(default_factory=list)  # design points, nearest first
    nonsmooth_points: list[Floats] = field(default_factory=list)  # the nearest points found where no search converges
    complete: bool = False
    typical: list[Floats] = field(default_factory=list)  # of the regions that are far likelier than their distance says
    examined: list[tuple[Floats, bool]] = field(default_factory=list)  # directions tried for that, and if on a step

    @property
    def centres(self) -> list[Floats]:
        """Where to sample. A mode whose half-space holds the origin is sampled best from the origin."""
        return [max(mode.beta, 0) * mode.direction for mode in self.modes] + self.nonsmooth_points

    @property
    def distance(self) -> float:
        return min((float(np.linalg.norm(centre)) for centre in self.centres), default=np.inf)


def without_known_directions(points: Floats, regions: Regions) -> Floats:
    """Each point less its part toward the centres that it is nearest to. If it still fails, it does so another way."""
    if not regions.centres:
        return points
    centres = np.array(regions.centres)
    radii = np.linalg.norm(centres, axis=1)
    for _ in range(2):
        progress = points @ centres.T / radii**2
        points = points - np.maximum(progress.max(axis=1), 0)[:, None] * centres[progress.argmax(axis=1)]
    return points


def likely_count(regions: Regions) -> tuple[float, int]:
    """Grows when a nearer region, or one more that matters, has been found."""
    radii = np.array([np.linalg.norm(centre) for centre in regions.centres])
    return -round(regions.distance, 1), int((radii**2 < regions.distance**2 + 14).sum())


def unexplained(points: Floats, regions: Regions) -> Floats:
    """Those outside the half-space behind every known centre."""
    if not regions.centres:
        return points
    centres = np.array(regions.centres)
    return points[~(points @ centres.T >= 0.98 * (centres**2).sum(axis=1)).any(axis=1)]


def diverse(points: Floats, regions: Regions, count: int) -> list[int]:
    """Indices of starts: in turn the nearest in a new direction, and the least like any so far."""
    radius = np.linalg.norm(points, axis=1)
    unit = points / radius[:, None]
    likeness = np.full(len(points), -1.0)
    for centre in regions.centres:
        likeness = np.maximum(likeness, unit @ centre / (np.linalg.norm(centre) + 1e-300))
    tried = np.full(len(points), -1.0)
    chosen: list[int] = []
    for turn in range(min(count, len(points))):
        cost = np.maximum(likeness, tried) + 0.02 * radius if turn % 2 else radius + 1e3 * (tried > 0.9)
        cost[chosen] = np.inf
        chosen.append(int(cost.argmin()))
        tried = np.maximum(tried, unit @ unit[chosen[-1]])
    return chosen
