"""What a plastic limit analysis tells about a structure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from stofem.arrays import Floats
from stofem.model.formulas.expressions import Values


@dataclass(frozen=True)
class Mechanism:
    hinges: tuple[str, ...]  # where it yields, in words
    under_dead_load: bool


@dataclass(frozen=True)
class YieldingSection:
    """A plastic hinge, or a member that yields in tension or compression."""

    member: int
    position: float  # as a share of the member's length
    work: float  # its share of the plastic work
    bends: bool  # False if the axial force alone makes it yield
    place: str  # in words


@dataclass(frozen=True, eq=False)
class CollapseState:
    """One sample at collapse. Its velocities and deformation rates share one arbitrary scale."""

    multiplier: float
    hinges: list[YieldingSection]
    deformation_rates: Floats  # (hinges, 2) of elongation and rotation
    node_velocities: Floats  # (nodes, 3) in x, y and rz
    member_velocities: Callable[[Floats], Floats]  # from positions along the members to (members, positions, 2)
    member_forces: Callable[[str, Floats], Floats]  # from "N", "V" or "M" and positions to (members, positions)
    diagrams: Callable[[Floats], dict[str, Floats]]  # N and M to draw, like `HasMembers.member_curves`


class CollapseAnalysis(ABC):
    @abstractmethod
    def multipliers(self, values: Values, count: int) -> Floats:
        """(samples,) the factor on the live loads at collapse; NaN for an inadmissible sample."""

    @abstractmethod
    def mechanisms(self, values: Values, count: int) -> tuple[Floats, list[Mechanism], list[list[YieldingSection]]]:
        """The multiplier, the mechanism and the hinges of each sample."""

    @abstractmethod
    def state(self, values: Values) -> CollapseState | None:
        """The whole solution of one sample. None if no multiple of the live loads collapses the structure."""

    @abstractmethod
    def starting_points(self) -> Floats:
        """(points, variables) one point in standard normal space for each likely mechanism, to start searches from."""
