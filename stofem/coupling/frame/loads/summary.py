"""A load as it is drawn, and in words."""

from collections.abc import Sequence

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.along.positions import Position
from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.loads.base import GLOBAL_DIRECTIONS, FrameSample, PlacedLoad
from stofem.coupling.frame.loads.directions import Direction
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.marks import Mark, varying_load_mark
from stofem.errors import listed
from stofem.model.formulas.expressions import parse
from stofem.model.schema.loads import Load

_ROUNDING = 1e-12  # a component of a resultant below this share of the other is zero


def _marks(
    kind: str, load: Load, symbols: SymbolTable, points: Floats, distances: Floats, directions: Sequence[Floats]
) -> list[Mark]:
    if kind != "load":  # a mark with no direction keeps its sense in the sign of x
        directions = [GLOBAL_DIRECTIONS[0]]
    sizes = [parse(written) for written in load.components]
    return varying_load_mark(kind, sizes, symbols, points, distances, directions)


def marks_on_nodes(kind: str, load: Load, layout: FrameLayout, nodes: Indices) -> list[Mark]:
    return _marks(kind, load, layout.symbols, layout.points[nodes], np.zeros(len(nodes)), list(GLOBAL_DIRECTIONS))


def marks_on_members(
    kind: str, load: Load, directions: Sequence[Direction], position: Position, shares: Floats
) -> list[Mark]:
    """At `shares` (members, points) of the length of the members of `position`."""
    layout = position.layout
    members = np.repeat(position.members, shares.shape[1])
    first, second = layout.points[layout.ends[members].T]
    points = first + shares.reshape(-1, 1) * (second - first)
    lengths = layout.lengths[members]
    cos, sin = (second - first).T / lengths
    vectors = [direction.vectors(cos, sin).T for direction in directions]
    return _marks(kind, load, layout.symbols, points, shares.ravel() * lengths, vectors)


def _written(values: Sequence[float | str]) -> str:
    return listed(parse(value).text for value in values)


def _size_in_words(load: Load) -> str:
    if load.axles:
        return ", ".join(f"[{_written(axle.force)}] at {_written([axle.at])}" for axle in load.axles)
    return f"[{_written(load.components)}]"


def load_in_words(load: Load, placed: PlacedLoad, layout: FrameLayout, mean: FrameSample) -> str:
    words = [f"{layout.label(load.on)}: {load.kind} {_size_in_words(load)}"]
    if load.at is not None:
        words.append(f"at {_written([load.at])}")
    if load.between is not None:
        words.append(f"between [{_written(load.between)}]")
    if load.axes != "global":
        words.append(f"in {load.axes} axes")
    if load.dead:
        words.append("dead")
    resultant = np.zeros(2)
    for component in placed.components:
        resultant += layout.symbols.at_mean(component.amplitude) * component.shape.resultant(mean)
    resultant[np.abs(resultant) <= _ROUNDING * np.abs(resultant).max()] = 0
    words.append(f"in all ({resultant[0]:.6g}, {resultant[1]:.6g}) at the mean")
    return ", ".join(words + placed.notes)
