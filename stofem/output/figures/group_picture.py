"""A mesh's groups, each on a panel of its own, so that a user can find out what they are called."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from stofem.arrays import Floats
from stofem.output.figures.colours import ORANGE, SKY_BLUE
from stofem.output.tables.text import printable

MOST_GROUPS = 48  # eight rows of six panels can still be read
_MANY_NODES = 20  # whose large markers would run together


@dataclass(frozen=True, eq=False)
class GroupDrawing:
    name: str
    nodes: Floats  # (nodes, 2)
    lines: Floats  # (lines, 2 ends, 2)
    polygons: list[Floats]


def group_figure(outline: Floats, groups: list[GroupDrawing]) -> Figure:
    """`outline` is (lines, 2 ends, 2)."""
    drawn = groups[:MOST_GROUPS]
    if not drawn:
        drawn = [GroupDrawing("no groups", nodes=np.empty((0, 2)), lines=np.empty((0, 2, 2)), polygons=[])]
    columns = min(len(drawn), 4)
    if len(drawn) > 16:  # four by four is full
        columns = 6
    rows = math.ceil(len(drawn) / columns)
    figure = Figure(figsize=(3 * columns, 2.6 * rows), layout="constrained", dpi=110)
    for position, group in enumerate(drawn, 1):
        _draw_group(figure.add_subplot(rows, columns, position), outline, group)
    return figure


def _draw_group(axes: Axes, outline: Floats, group: GroupDrawing) -> None:
    axes.add_collection(PolyCollection(group.polygons, facecolors=SKY_BLUE, edgecolors="face", linewidths=0.3))
    axes.add_collection(LineCollection(list(outline), colors="0.45", linewidths=0.8))
    axes.add_collection(LineCollection(list(group.lines), colors=ORANGE, linewidths=3))
    marker_size = 6 if len(group.nodes) < _MANY_NODES else 2
    axes.plot(*group.nodes.T, "o", color=ORANGE, markersize=marker_size)
    axes.set_title(printable(group.name), parse_math=False, fontsize=10)
    axes.set_aspect("equal", adjustable="datalim")
    axes.tick_params(labelsize=7)
    axes.autoscale_view()
