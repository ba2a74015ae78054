"""A load is a sum of random amplitudes times fixed shapes, so that an elastic frame can be solved by superposition."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.fem.frame.topology import Axes, Frame, FrameLoads
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.loads import Load

GLOBAL_DIRECTIONS = np.eye(2)  # unit vectors in x and y


class LoadShape(ABC):
    """What an amplitude of one does to the frame."""

    table: ClassVar[Literal["nodal", "line", "prescribed"]]  # the array of `FrameLoads` that it adds to
    is_imposed: ClassVar[bool] = False  # a deformation and not a force, so it has no effect on plastic collapse

    @abstractmethod
    def add_to(self, loads: FrameLoads, amplitude: Floats, axes: Axes, area: Floats) -> None:
        """Adds the shape times `amplitude` (samples,). The members' `area` is (members, samples or 1)."""

    def acts_inside(self, member: int) -> bool:
        """Whether it makes N or V vary along that member."""
        return False

    def by_member(self) -> "dict[int, LoadShape] | None":
        """Its part on each member, for an amplitude that is per member. None if it cannot be divided so."""
        return None


@dataclass(frozen=True, eq=False)
class LoadComponent:
    amplitude: float | str  # as the user wrote it
    shape: LoadShape
    direction: Floats  # (2,) or (points, 2), in which a positive amplitude is drawn


@dataclass(frozen=True, eq=False)
class PlacedLoad:
    """One entry of [[loads]] on its nodes or members."""

    components: list[LoadComponent]
    points: Floats  # (points, 2) where it is drawn
    mark: str = "load"  # the kind of `Mark` that draws it


class LoadKind(ABC):
    key: str  # the key in [[loads]] that gives it

    @abstractmethod
    def place(self, load: Load, layout: FrameLayout, frame: Frame) -> PlacedLoad:
        """Raises an `InputError` if the load cannot act where it is put."""


@dataclass(frozen=True, eq=False)
class Action:
    """A component of a load, or a support's displacement, ready to be evaluated."""

    amplitude: Expression
    shape: LoadShape
    dead: bool = False  # the collapse multiplier does not scale it

    def is_always_zero(self, symbols: SymbolTable) -> bool:
        return not (symbols.at_mean(self.amplitude) or symbols.random_names(self.amplitude))

    def for_each_member(self, layout: FrameLayout) -> list["Action"]:
        """An action on each member if the amplitude is per member, and otherwise just this one."""
        symbols = layout.symbols
        if not symbols.is_per_member(self.amplitude):
            return [self]
        shapes = self.shape.by_member() or {}
        if not shapes:
            symbols.refuse_per_member(self.amplitude)
        return [
            replace(self, amplitude=symbols.of_member(self.amplitude, layout.member_names[member]), shape=shape)
            for member, shape in shapes.items()
        ]


def assembled(
    frame: Frame, shapes: Sequence[LoadShape], amplitudes: Sequence[Floats], axes: Axes, area: Floats, count: int
) -> FrameLoads:
    """The sum of the `shapes` times their `amplitudes` (samples or 1,), for `count` samples."""
    used_tables = {shape.table for shape in shapes}

    def zeros(table: str, *size: int) -> Floats:
        if table in used_tables:
            return np.zeros((*size, count))
        return np.zeros((*size, 1))  # one column of zeros serves all the samples

    dof_count = len(frame.restrained)
    loads = FrameLoads(zeros("nodal", dof_count), zeros("line", 2, len(frame.ends)), zeros("prescribed", dof_count))
    for shape, amplitude in zip(shapes, amplitudes):
        shape.add_to(loads, amplitude, axes, area)
    return loads
