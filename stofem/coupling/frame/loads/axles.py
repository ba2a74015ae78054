"""`axles`: a train of forces that travels along a chain of members. `frame/trains` moves it."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.loads.base import (
    GLOBAL_DIRECTIONS,
    FrameSample,
    LoadComponent,
    LoadKind,
    LoadShape,
    PlacedLoad,
)
from stofem.coupling.frame.stretches import inner_windows, members_cut_by_areas
from stofem.coupling.structure.marks import Mark, load_mark
from stofem.errors import InputError, listed
from stofem.fem.frame.topology import Frame, FrameLoads
from stofem.fem.frame.trains.route import Phase, Route
from stofem.model.schema.loads import Load

_DRAWN_AT = 0.45  # of the route, so that the first axle is not hidden by a support in the middle


@dataclass(frozen=True, eq=False)
class Train:
    route: Route
    offsets: Floats  # (axles,) distances along the train


@dataclass(frozen=True, eq=False)
class AxleShape(LoadShape):
    """A unit force on one axle."""

    table = "inner"
    train: Train
    axle: int
    axis: int  # 0 for x, 1 for y

    def add_to(self, loads: FrameLoads, amplitude: Floats, sample: FrameSample) -> None:
        """It has no place among the static loads."""

    def resultant(self, mean: FrameSample) -> Floats:
        return GLOBAL_DIRECTIONS[self.axis]


def axle_points(layout: FrameLayout, phase: Phase, progress: float) -> Floats:
    """(axles on the route, 2)."""
    first, second = layout.points[layout.ends[phase.members].T]
    return first + phase.shares(np.array([progress])) * (second - first)


def _route(layout: FrameLayout, members: Indices) -> Route:
    members_at: dict[int, list[int]] = {}
    for member in members.tolist():
        for node in layout.ends[member].tolist():
            members_at.setdefault(node, []).append(member)
    cure = "The members under axles must form one chain with two ends."
    for node, joined in members_at.items():
        if len(joined) > 2:
            names = listed(layout.member_names[member] for member in joined)
            raise InputError(f"the path forks at node {layout.node_names[node]}, into {names}. {cure}")
    path_ends = [node for node, joined in members_at.items() if len(joined) == 1]
    if not path_ends:
        raise InputError(f"the path is a closed ring. {cure}")

    node = min(path_ends)
    chain: list[int] = []
    is_reversed = []
    while onward := [member for member in members_at[node] if member not in chain[-1:]]:
        first, second = layout.ends[onward[0]].tolist()
        chain.append(onward[0])
        is_reversed.append(node == second)
        node = first + second - node
    if len(chain) < len(members):
        apart = listed(layout.member_names[member] for member in np.setdiff1d(members, chain))
        raise InputError(f"the path stops at node {layout.node_names[node]}, and does not reach {apart}. {cure}")
    lengths = np.linalg.norm(np.diff(layout.points[layout.ends[chain]], axis=1)[:, 0], axis=1)
    return Route(np.array(chain), np.array(is_reversed), lengths)


def _offsets(load: Load, layout: FrameLayout) -> Floats:
    offsets = []
    for axle in load.axles or ():
        offset = layout.symbols.formula(axle.at)
        if names := layout.symbols.random_names(offset):
            raise InputError(
                f"a random spacing of axles is not supported, and at depends on {listed(sorted(names))}. "
                "Make it a constant, and try several values with --set."
            )
        offsets.append(layout.symbols.at_mean(offset))
    if not np.isfinite(offsets).all():
        raise InputError("the place of an axle is undefined. Give each at as a finite distance along the train.")
    return np.array(offsets)


def _marks(load: Load, layout: FrameLayout, train: Train) -> list[Mark]:
    """The train near the middle of its route. If it is too long for that, its first axle is there."""
    chainages = train.offsets - train.offsets[0] + _DRAWN_AT * train.route.length
    if np.ptp(chainages) < train.route.length:
        chainages += _DRAWN_AT * (train.route.length - np.ptp(chainages)) - chainages.min()
    phase = train.route.phase(chainages, chainages)
    marks = []
    for axle, point in zip(phase.axles, axle_points(layout, phase, 0)):
        amplitudes = [layout.symbols.formula(component) for component in (load.axles or ())[axle].force]
        marks += load_mark(amplitudes, layout.symbols, point[None], list(GLOBAL_DIRECTIONS))
    return marks


class AxleTrain(LoadKind):
    key = "axles"

    def place(self, load: Load, layout: FrameLayout, frame: Frame) -> PlacedLoad:
        windows = inner_windows(layout, load.on)
        cut = [window.member for window in windows if not window.is_whole] + members_cut_by_areas(layout, load.on)
        if cut:
            raise InputError(f"the path ends inside member {layout.member_names[cut[0]]}. Put a node where it ends.")
        train = Train(_route(layout, layout.members(load.on)), _offsets(load, layout))
        components = [
            LoadComponent(layout.symbols.formula(component), AxleShape(train, index, axis))
            for index, axle in enumerate(load.axles or ())
            for axis, component in enumerate(axle.force)
        ]
        note = f"travelling either way along a path {train.route.length:.6g} long"
        return PlacedLoad(components, _marks(load, layout, train), [note])
