"""A mesh's groups, each on a panel of its own, so that a user can find out what they are called."""

from dataclasses import dataclass

from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from stofem.arrays import Floats
from stofem.output.figures.colours import COLOURS
from stofem.output.tables.text import printable

MOST_GROUPS = 48


@dataclass(frozen=True, eq=False)
class GroupDrawing:
    name: str
    nodes: Floats  # (nodes, 2)
    lines: Floats  # (lines, 2 ends, 2)
    polygons: list[Floats]


def group_figure(outline: Floats, groups: list[GroupDrawing]) -> Figure:
    """`outline` is (lines, 2 ends, 2)."""
    columns = min(len(groups) or 1, 4 if len(groups) <= 16 else 6)
    rows = -(-min(len(groups) or 1, MOST_GROUPS) // columns)
    figure = Figure(figsize=(3 * columns, 2.6 * rows), layout="constrained", dpi=110)
    for index, group in enumerate(groups[:MOST_GROUPS] or [GroupDrawing("no groups", outline[:0, 0], outline[:0], [])]):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.add_collection(PolyCollection(group.polygons, facecolors=COLOURS[5], edgecolors="face", linewidths=0.3))
        axes.add_collection(LineCollection(list(outline), colors="0.45", linewidths=0.8))
        axes.add_collection(LineCollection(list(group.lines), colors=COLOURS[1], linewidths=3))
        axes.plot(*group.nodes.T, "o", color=COLOURS[1], markersize=6 if len(group.nodes) < 20 else 2)
        axes.set_title(printable(group.name), parse_math=False, fontsize=10)
        axes.set_aspect("equal", adjustable="datalim")
        axes.tick_params(labelsize=7)
        axes.autoscale_view()
    return figure
