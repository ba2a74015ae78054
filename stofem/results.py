"""What an analysis returns. Each attribute has the name of its key in the JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from stofem.coupling.structure.base import Approximation
from stofem.drawing import Drawing, Elements
from stofem.errors import AnalysisWarning
from stofem.fem.linalg.solvers import SolverReport
from stofem.reliability.core.estimate import Estimate

RESULT_FORMAT = 1


def plain(value: Any) -> Any:
    """Nested dictionaries and lists for JSON, with None in place of any number that is not finite."""
    if is_dataclass(value):
        shown = [f for f in fields(value) if f.metadata.get("json", True)]
        absent = [f for f in shown if f.metadata.get("optional") and getattr(value, f.name) is None]
        return {f.name: plain(getattr(value, f.name)) for f in shown if f not in absent}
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
    doubts: tuple[str, ...] = ()  # the codes of the warnings that keep it from "meets"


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
    # "first-order", "confirmed", "sampled" or "few samples"; a result that was stored without it stays without it.
    basis: str | None = field(default=None, metadata={"optional": True})


@dataclass(frozen=True)
class LeftOut:
    """Elements that a Rankine check or a table of stresses does not look at."""

    of: str
    key: str  # "exclude", or "on" for what lies outside that place
    place: str
    elements: int
    out_of: int
    x: tuple[float, float]  # the range that they cover
    y: tuple[float, float]


@dataclass(frozen=True)
class Histogram:
    of: str
    edges: tuple[float, ...]
    density: tuple[float, ...]
    fitted: str | None
    fitted_density: tuple[float, ...] | None  # at the middle of each bin


@dataclass(frozen=True)
class Unit:
    """That a value is shown in. The JSON itself is in SI."""

    symbol: str
    size: float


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


def _notebook() -> Any:
    from stofem.output import notebook

    return notebook


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `stofem.run`."""

    format: int
    version: str
    title: str
    method: str
    seed: int
    evaluations: int
    warnings: tuple[AnalysisWarning, ...]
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
    histograms: tuple[Histogram, ...] = field(repr=False)
    model: Mapping[str, Any] = field(repr=False)  # as it was understood
    units: Mapping[str, Unit] = field(repr=False)
    settings: Mapping[str, Any]
    inputs: Mapping[str, str]  # the SHA-256 of each file
    partial: bool = field(default=False, kw_only=True)
    accepted: tuple[str, ...] = field(default=(), kw_only=True)  # the doubts that the model accepts
    left_out: tuple[LeftOut, ...] = field(default=(), kw_only=True)
    elements: Elements | None = field(default=None, kw_only=True, repr=False, metadata={"json": False})
    _drawing: Drawing | None = field(default=None, kw_only=True, repr=False, metadata={"json": False})

    def to_pandas(self, table: str = "limit_states") -> Any:
        """The table of that name in the result folder, or "elements", as a DataFrame."""
        return _notebook().data_frame(self, table)

    def plot(self, kind: str = "elements") -> Any:
        """A Matplotlib figure of "elements", "exceedance", "histograms", "history", "diagrams" or "mechanism"."""
        return _notebook().figure(self, kind)

    def plotter(self) -> Any:
        """The viewer, as a PyVista plotter to `show`."""
        return _notebook().plotter(self)

    def _repr_html_(self) -> str:
        return _notebook().html(self)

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
    warnings: tuple[AnalysisWarning, ...]
    members: Mapping[str, Mapping[str, tuple[float, float]]] | None = None  # the least and largest N, V and M
    collapse: CollapseSolution | None = None
    units: Mapping[str, Unit] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return _notebook().html(self)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `stofem solve`."""
        return plain(self)
