"""Reinforced sections as their pictures show them. Lengths are in m, forces in N and moments in N m."""

from dataclasses import dataclass

from stofem.arrays import Floats


@dataclass(frozen=True)
class LayerView:
    area: float
    depth: float
    diameter: float | None  # None if only the area was given
    between: tuple[float, float] | None
    ring: float | None  # the diameter of the ring that its bars belong to


@dataclass(frozen=True)
class SectionView:
    """At the mean. A circle has its diameter as both sizes, and only a T has a flange height."""

    members: tuple[str, ...]
    width: float
    height: float
    flange_width: float
    flange_height: float
    is_circular: bool
    layers: tuple[LayerView, ...]


@dataclass(frozen=True, eq=False)
class DomainView:
    """One section of a member in the plane of N and M. Tension and sagging are positive."""

    check: str
    member: str
    distance: float  # from the member's first node
    beta: float  # first-order. If it is not above zero, the medians stand for the design point.
    effects: Floats  # (samples, 2)
    design_effect: Floats  # (2,)
    mean_boundary: Floats  # (points, 2)
    design_boundary: Floats  # (points, 2) times the model uncertainty at the design point
