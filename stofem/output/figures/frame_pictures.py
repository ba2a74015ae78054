"""Pictures of a frame: members by reliability, diagrams, and the collapse mechanism."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from stofem.arrays import Floats
from stofem.drawing import Drawing
from stofem.output.figures.element_map import excluded_elements
from stofem.output.figures.element_picture import left_out_legend, mark_spots
from stofem.output.figures.hatching import HATCH_COLOUR
from stofem.output.figures.scene import scene_of
from stofem.output.tables.text import Shown, printable
from stofem.results import Result

_POSITIVE, _NEGATIVE = "#0072b2", "#d55e00"  # told apart by all kinds of colour vision
_TITLES = {"N": "N (blue is tension)", "V": "V (blue is positive)", "M": "M (drawn on the side in tension)"}
# With more members, a picture in the report is a bitmap, and a member is so small that a few stations draw it.
_MOST_DETAILED = 1000
_STATION_STEP = 10
_MOST_AT_FULL_WIDTH = 500


class _Sheet:
    def __init__(self, result: Result, drawing: Drawing) -> None:
        assert drawing.frame is not None
        self.frame, self.points, self.shown = drawing.frame, drawing.geometry.points, Shown(result.units)
        self.members = self.points[drawing.geometry.cells[0][1]]  # (members, 2 ends, 2)
        self.chords = self.members[:, 1] - self.members[:, 0]
        self.extent = np.ptp(self.points, axis=0)
        self.size = float(self.extent.max())
        self.reach = 0.1 * self.size if len(self.members) < 12 else 0.06 * self.size  # of the largest ordinate
        self.is_large = len(self.members) > _MOST_DETAILED
        self.drawn = slice(None, None, _STATION_STEP if self.is_large else 1)  # of evenly spaced stations

    def panels(self, title: str, subtitle: str, count: int) -> tuple[Figure, list[Axes]]:
        shape = (self.extent[1] + 4 * self.reach) / (self.extent[0] + 4 * self.reach)
        columns = 1 if shape < 0.55 or count == 1 else 2 if count == 4 else count
        rows = -(-count // columns)
        figure = Figure(figsize=(11, 0.9 + rows * (0.4 + min(10 / columns * shape, 7))), layout="constrained")
        figure.suptitle("\n".join(map(printable, filter(None, (title, subtitle)))), parse_math=False)
        panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
        for axes in panels:
            self._outline(axes)
        return figure, panels

    def _add_lines(self, axes: Axes, lines: Floats, colour: str, width: float, zorder: int) -> None:
        """`lines` is (members, points, 2)."""
        if not self.is_large:
            axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=width, zorder=zorder))
            return
        # One line with gaps costs far less than a path for each member.
        joined = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        axes.plot(*joined.T, color=colour, linewidth=width / 5, zorder=zorder, rasterized=True)

    def _outline(self, axes: Axes) -> None:
        self._add_lines(axes, self.members, "0.45", 1.3, zorder=2)
        held, sprung = self.frame.held, self.frame.sprung.any(axis=1)
        style: dict[str, Any] = {"linestyle": "", "color": "0.2", "markersize": 9, "zorder": 3}
        clamped, pinned = held[:, 2], held[:, :2].all(axis=1) & ~held[:, 2]
        axes.plot(*self.points[clamped].T, marker="s", **style)
        axes.plot(*self.points[pinned].T, marker=6, **style)
        axes.plot(*self.points[(held.any(axis=1) | sprung) & ~clamped & ~pinned].T, marker="^", mfc="white", **style)
        inset = self.members + 0.015 * self.size * self._unit[:, None] * np.array([[1], [-1]])
        axes.plot(*inset[self.frame.pins].T, "o", color="0.3", mfc="white", markersize=5, zorder=4)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()

    @property
    def _unit(self) -> Floats:
        return self.chords / np.linalg.norm(self.chords, axis=1, keepdims=True)

    def _stations(self, shares: Floats) -> Floats:
        return self.members[:, :1] + shares[:, None] * self.chords[:, None]

    def diagram(self, axes: Axes, force: str, values: Floats, scale: float, when: str = "") -> None:
        """`values` is (members, stations); below a billionth of `scale` they are rounding."""
        largest = np.abs(values).max()
        axes.set_title(_TITLES[force] + when if largest > 1e-9 * scale else f"{force} is zero", fontsize=10)
        if largest <= 1e-9 * scale:
            return
        base = self._stations(np.linspace(0, 1, values.shape[1]))
        reach = min(self.reach, np.median(np.linalg.norm(self.chords, axis=1))) if self.is_large else self.reach
        right = self._unit[:, None, ::-1] * [1, -1] * (reach / largest * (1 if force == "M" else -1))
        for colour, part in ((_POSITIVE, np.maximum(values, 0)), (_NEGATIVE, np.minimum(values, 0))):
            tips = base + part[..., None] * right
            outlines = np.concatenate([tips[:, self.drawn], base[:, [-1, 0]]], axis=1)[part.any(axis=1)]
            style: dict[str, Any] = {"facecolors": colour, "alpha": 0.45, "linewidths": 0, "rasterized": self.is_large}
            axes.add_collection(PolyCollection(list(outlines), **style))
            worst = np.unravel_index(np.abs(part).argmax(), part.shape)
            if abs(part[worst]) > 1e-3 * largest:
                box = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.2", "alpha": 0.9}
                axes.text(
                    tips[worst][0],
                    tips[worst][1],
                    self.shown(f"({force})", part[worst], 5),
                    ha="center",
                    va="center",
                    fontsize=9,
                    bbox=box,
                    zorder=5,
                )
        axes.autoscale_view()

    def moved(self, axes: Axes, shares: Floats, motion: Floats) -> Floats:
        """Draw and return the members' stations (members, stations, 2), displaced by an exaggerated `motion`."""
        curves = self._stations(shares) + motion * self.reach / (np.linalg.norm(motion, axis=2).max() or 1)
        self._add_lines(axes, curves, _POSITIVE, 2, zorder=3)
        axes.autoscale_view()
        return curves

    def force_scale(self, forces: Mapping[str, Floats], force: str) -> float:
        lever = {name: self.size if name == "M" else 1.0 for name in "NVM"}
        return max(np.abs(forces[name]).max() / lever[name] for name in lever if name in forces) * lever[force]


def draw_frame(result: Result, drawing: Drawing, folder: Path) -> None:
    figures = {
        "diagrams": diagrams_figure(result, drawing, result.title),
        "mechanism": mechanism_figure(result, drawing, result.title),
        "critical_elements": reliability_figure(result, drawing),
    }
    for name, figure in figures.items():
        if figure:
            figure.savefig(folder / f"{name}.png", dpi=130)


def diagrams_figure(result: Result, drawing: Drawing, title: str, at_failure: bool = False) -> Figure:
    sheet, curves = (
        _Sheet(result, drawing),
        (drawing.failure if at_failure and drawing.failure else drawing.mean).curves,
    )
    figure, (shape, *panels) = sheet.panels(title, "" if at_failure else "Every variable at its mean", 4)
    motion = np.stack([curves["ux"], curves["uy"]], axis=-1)
    sheet.moved(shape, np.linspace(0, 1, motion.shape[1])[sheet.drawn], motion[:, sheet.drawn])
    largest = sheet.shown("(displacement)", np.linalg.norm(motion, axis=2).max())
    shape.set_title(f"Deflected shape (largest displacement {largest})", fontsize=10)
    for axes, force in zip(panels, "NVM"):
        sheet.diagram(axes, force, curves[force], sheet.force_scale(curves, force))
    return figure


def mechanism_figure(result: Result, drawing: Drawing, title: str) -> Figure | None:
    sheet = _Sheet(result, drawing)
    if not (mechanism := sheet.frame.mechanism):
        return None
    figure, (shape, *panels) = sheet.panels(title, mechanism.caption, 3)
    curves = sheet.moved(shape, mechanism.stations, mechanism.velocities)
    for member, station, is_axial in mechanism.hinges:
        if is_axial:
            shape.plot(*curves[member].T, color=_NEGATIVE, linewidth=5, zorder=4)
        else:
            shape.plot(*curves[member, station], "o", color=_NEGATIVE, markersize=11, markeredgecolor="white", zorder=5)
    shape.set_title("Mechanism, with what yields in orange", fontsize=10)
    for axes, force in zip(panels, "MN"):
        sheet.diagram(axes, force, mechanism.forces[force], sheet.force_scale(mechanism.forces, force), " at collapse")
    return figure


def reliability_figure(result: Result, drawing: Drawing) -> Figure | None:
    if not (result.elements and any(np.isfinite(spot.beta) for spot in result.critical_elements)):
        return None
    sheet, scene = _Sheet(result, drawing), scene_of(result, drawing)
    figure, (axes,) = sheet.panels(result.title, "", 1)
    figure.set_figheight(figure.get_figheight() + 0.8 + 0.18 * len(scene.captions))
    colours = colormaps[scene.colours].with_extremes(bad="0.85")
    width = 7 * min((_MOST_AT_FULL_WIDTH / len(sheet.members)) ** 0.5, 1)  # or neighbours would hide each other
    axes.add_collection(LineCollection(list(sheet.members), colors="0.3", linewidths=width * 8.5 / 7, zorder=2))
    lines = LineCollection(list(sheet.members), array=scene.values, cmap=colours, clim=scene.limits, linewidths=width)
    axes.add_collection(lines)
    excluded = sheet.members[excluded_elements(result.elements)]
    ticks: dict[str, Any] = {"linewidths": width * 13 / 7, "linestyles": [(0, (0.15, 0.35))]}
    axes.add_collection(LineCollection(list(excluded), colors=HATCH_COLOUR, **ticks))
    left_out_legend(figure, scene)
    mark_spots(axes, scene)
    axes.autoscale_view()
    figure.colorbar(lines, label=scene.legend, location="bottom", shrink=0.6, aspect=35)
    figure.supxlabel("\n".join(scene.captions), x=0.03, ha="left", fontsize=10, parse_math=False)
    return figure
