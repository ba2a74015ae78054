"""What an analysis returns. Each attribute has the name of its key in the JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.structure import Approximation, Geometry
from stofem.errors import Notice
from stofem.fem.solvers import SolverReport
from stofem.reliability.estimate import Estimate

RESULT_FORMAT = 1


def plain(value: Any) -> Any:
    """Nested dictionaries and lists for JSON, with None in place of any number that is not finite."""
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.metadata.get("json", True)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class RankineEstimate(Estimate):
    subdomains: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True)
class Target:
    p: float
    beta: float
    reliability_class: str | None = None
    reference_period: float | None = None


@dataclass(frozen=True)
class Check:
    of: str  # a limit state, or "(system)"
    failure: Estimate
    target: Target
    verdict: str
    basis: str  # "interval", "first-order", "second-order" or "fitted tail"
    more_samples: int | None


@dataclass(frozen=True)
class Sensitivity:
    """The slopes of beta with a variable's mean and standard deviation, and their standard errors."""

    mean: float
    std: float
    by_mean: float | None
    by_std: float | None
    by_mean_error: float | None
    by_std_error: float | None


@dataclass(frozen=True)
class Drivers:
    source: str  # "samples" or "design points"
    importance: Mapping[str, float]
    likeliest_failure: Mapping[str, float]
    sensitivities: Mapping[str, Sensitivity]


@dataclass(frozen=True)
class Combination:
    leading: str
    governs: bool
    failure: Estimate | None
    verdict: str | None
    limit_states: Mapping[str, Estimate]


@dataclass(frozen=True)
class Point:
    value: float
    failure: Estimate
    verdict: str | None


@dataclass(frozen=True)
class ExceedanceTable:
    of: str
    levels: tuple[float, ...]
    below: bool
    columns: Mapping[str, tuple[Estimate, ...]]


@dataclass(frozen=True)
class ResponseMoments:
    mean: float | None
    std: float | None
    mean_error: float | None


@dataclass(frozen=True)
class HistoryStep:
    samples: int
    failure: Estimate | None
    responses: Mapping[str, Mapping[str, float | None]]  # mean and std


@dataclass(frozen=True)
class QuantileTable:
    of: str
    exceeded_with: tuple[float, ...]
    values: tuple[float | None, ...]
    ci95: tuple[tuple[float | None, float | None], ...]


@dataclass(frozen=True)
class DesignPoint:
    limit_state: str
    beta: float
    x: Mapping[str, float]
    alpha: Mapping[str, float]
    factors: Mapping[str, float]


@dataclass(frozen=True)
class CriticalElement:
    element: int | str
    instance: str | None
    subdomain: str | None
    x: float
    y: float
    p: float
    beta: float


@dataclass(frozen=True, eq=False)
class Elements:
    """Arrays with one entry for each element. `beta` and `p` are NaN where no Rankine check applies."""

    element: tuple[int | str, ...]
    subdomain: tuple[str | None, ...]
    x: Floats
    y: Floats
    beta: Floats
    p: Floats


@dataclass(frozen=True)
class FieldTerms:
    terms: int
    variance_kept: float


@dataclass(frozen=True)
class MechanismShare:
    hinges: tuple[str, ...]
    under_dead_load: bool
    share: float
    share_error: float | None


@dataclass(frozen=True, eq=False)
class MechanismDrawing:
    caption: str
    stations: Floats  # shares of a member's length
    velocities: Floats  # (members, stations, 2)
    hinges: list[tuple[int, int, bool]]  # the member, the station, and whether it yields by stretching alone
    forces: dict[str, Floats]  # N and M (members, evenly spaced stations)


@dataclass(frozen=True, eq=False)
class FrameDrawing:
    held: Mask  # (nodes, 3)
    sprung: Mask
    pins: Mask  # (members, 2) hinged ends of beams
    curves: dict[str, Floats]  # N, V, M, ux and uy (members, evenly spaced stations)
    mechanism: MechanismDrawing | None


@dataclass(frozen=True, eq=False)
class Drawing:
    """What the VTU and the pictures need: the mesh, with named arrays for the mean state."""

    geometry: Geometry
    on_nodes: Mapping[str, Floats]
    on_elements: Mapping[str, Floats]
    frame: FrameDrawing | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `stofem.run`."""

    format: int
    version: str
    title: str
    method: str
    seed: int
    evaluations: int
    warnings: tuple[Notice, ...]
    notes: tuple[str, ...]
    failure: Estimate | None
    target: Target | None
    verdict: str | None
    checks: tuple[Check, ...]
    combinations: tuple[Combination, ...]
    drivers: Drivers | None
    limit_states: Mapping[str, Estimate]
    exceedance: tuple[ExceedanceTable, ...]
    responses: Mapping[str, ResponseMoments]
    quantiles: tuple[QuantileTable, ...]
    design_points: tuple[DesignPoint, ...]
    bounds: Mapping[str, tuple[float, float]] | None
    critical_elements: tuple[CriticalElement, ...]
    mechanisms: tuple[MechanismShare, ...]
    solver: SolverReport | None
    approximation: Approximation | None
    fields: Mapping[str, FieldTerms]
    details: Mapping[str, Any]
    history: tuple[HistoryStep, ...] = field(repr=False)
    elements: Elements | None = field(repr=False, metadata={"json": False})

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `stofem run`."""
        return plain(self)


@dataclass(frozen=True, eq=False)
class Design(Result):
    """The outcome of `stofem.design`: the value found, and a fresh assessment at it."""

    name: str
    value: float
    best_estimate: float | None  # where beta itself equals the target
    search_seed: int
    trials: tuple[Point, ...]


@dataclass(frozen=True)
class StressRange:
    sigma1_max: float
    sigma2_min: float


@dataclass(frozen=True)
class PlasticHinge:
    """Rates are scaled so that the mechanism's largest velocity along an axis is one."""

    place: str
    member: int | str
    position: float
    work: float
    extension: float
    rotation: float


@dataclass(frozen=True)
class CollapseSolution:
    multiplier: float
    hinges: tuple[PlasticHinge, ...]
    forces: Mapping[str, Mapping[str, list[float]]]  # N, V and M at the two ends of each member
    velocities: Mapping[str, list[float]]  # x, y and rz of each node


@dataclass(frozen=True)
class Solution:
    """The outcome of `stofem.solve`."""

    title: str
    unknowns: int
    reactions: tuple[float, float] | None
    subdomains: Mapping[str, StressRange]
    responses: Mapping[str, float]
    limit_states: Mapping[str, float]
    warnings: tuple[Notice, ...]
    members: Mapping[str, Mapping[str, tuple[float, float]]] | None = None  # the least and largest N, V and M
    collapse: CollapseSolution | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `stofem solve`."""
        return plain(self)
