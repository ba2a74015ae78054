"""The picture of the critical elements: by PyVista where it can render, otherwise by Matplotlib."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stofem.drawing import Drawing
from stofem.output.scene import Scene, scene_of
from stofem.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_elements(result: Result, drawing: Drawing, path: Path) -> None:
    scene = scene_of(result, drawing)
    if not draw_with_pyvista(scene, path):
        matplotlib_figure(scene).savefig(path, dpi=140)


def draw_with_pyvista(scene: Scene, path: Path) -> bool:
    """In a child process, because without OpenGL rendering kills the process that tries it."""
    words = {key: getattr(scene, key) for key in ("title", "limits", "colours", "legend", "captions")}
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder) / "scene.npz"
        np.savez(stored, *scene.outlines, values=scene.values, marks=scene.marks, words=json.dumps(words))
        script = Path(__file__).with_name("pyvista_child.py")
        try:
            command = [sys.executable, "-P", str(script), str(stored), str(path)]
            child = subprocess.run(command, capture_output=True, timeout=120, stdin=subprocess.DEVNULL)
        except (subprocess.TimeoutExpired, OSError):
            return False
    return child.returncode == 0 and path.exists()


def mark_spots(axes: "Axes", scene: Scene) -> None:
    axes.plot(*scene.marks.T, "o", markersize=17, markerfacecolor="none", markeredgecolor="tab:blue", mew=2)
    for rank, (x, y) in enumerate(scene.marks, 1):
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "tab:blue"}
        axes.annotate(str(rank), (x, y), (11, 11), textcoords="offset points", weight="bold", bbox=box)


def matplotlib_figure(scene: Scene) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 8), layout="constrained")
    axes = figure.subplots()
    polygons = [polygon for block in scene.outlines for polygon in block]
    colours = colormaps[scene.colours].with_extremes(bad="0.85")
    axes.add_collection(PolyCollection(polygons, facecolors="0.3", edgecolors="0.3", linewidths=1.6))  # the outline
    cells = PolyCollection(polygons, array=scene.values, cmap=colours, clim=scene.limits, edgecolors="face", lw=0.3)
    axes.add_collection(cells)
    mark_spots(axes, scene)
    axes.margins(0.06)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(scene.title, parse_math=False)
    figure.colorbar(cells, label=scene.legend, shrink=0.8)
    if scene.captions:
        axes.set_xlabel("\n".join(scene.captions), loc="left", multialignment="left", parse_math=False, labelpad=10)
    return figure
