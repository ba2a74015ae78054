"""Script that renders a stored scene with PyVista: `pyvista_child.py SCENE.npz PICTURE.png`."""

import json
import sys
from typing import Any

import numpy as np
import pyvista

_WIDTH, _HEIGHT, _LINE = 1400, 1100, 27


def literal(text: str) -> str:
    """VTK reads $...$ as mathematics and | as a column break."""
    return text.replace("$", "\N{FULLWIDTH DOLLAR SIGN}").replace("|", "\N{BROKEN BAR}")


def text_style() -> dict[str, Any]:
    """With a font that has accents and Greek."""
    from matplotlib import get_data_path

    return {"color": "black", "font_file": f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf"}


def lines_above(lines: np.ndarray) -> pyvista.PolyData:
    """From (lines, 2 ends, 2), a little above the plane so that the elements do not hide them."""
    return pyvista.line_segments_from_points(np.pad(lines.reshape(-1, 2), ((0, 0), (0, 1)), constant_values=0.005))


def render(stored: str, picture: str) -> None:
    scene = np.load(stored)
    words = json.loads(str(scene["words"]))
    outlines = [scene[name] for name in scene.files if name.startswith("arr_")]
    corners = np.concatenate([block.reshape(-1, 2) for block in outlines])
    centre, extent = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
    counts = np.concatenate([np.full(len(block), block.shape[1]) for block in outlines])
    faces = np.insert(np.arange(len(corners)), np.cumsum(counts) - counts, counts)
    surface = pyvista.PolyData(np.pad((corners - centre) / extent.max(), ((0, 0), (0, 1))), faces)
    surface.cell_data["values"] = scene["values"]

    plotter = pyvista.Plotter(off_screen=True, window_size=[_WIDTH, _HEIGHT])
    plotter.set_background("white")
    bar = {"title": "", "color": "black", "position_x": 0.52, "position_y": 0.035, "width": 0.44, "height": 0.05}
    bar |= {"n_labels": 7 if words["captions"] else 4, "fmt": "%.3g", "label_font_size": 18}
    plotter.add_mesh(
        surface, cmap=words["colours"], clim=words["limits"], nan_color="lightgrey", lighting=False, scalar_bar_args=bar
    )
    boundary = surface.clean(tolerance=1e-7).extract_feature_edges(feature_edges=False, manifold_edges=False)
    plotter.add_mesh(boundary, color="dimgrey", line_width=1.5)
    if len(scene["hatching"]):
        plotter.add_mesh(
            lines_above((scene["hatching"] - centre) / extent.max()), color=words["hatch_colour"], line_width=2
        )
    for name, mark in zip(words["mark_labels"], np.pad((scene["marks"] - centre) / extent.max(), ((0, 0), (0, 1)))):
        ring = pyvista.Disc(np.add(mark, (0, 0, 0.01)), inner=0.016, outer=0.02, c_res=48)
        plotter.add_mesh(ring, color="#1f77b4", lighting=False)
        label = {"shape_color": "white", "text_color": "black", "font_size": 22, "margin": 4, "show_points": False}
        plotter.add_point_labels([np.add(mark, (0.018, 0.018, 0.02))], [name], always_visible=True, **label)
    font = text_style()
    plotter.add_text(literal(words["title"]), (30, _HEIGHT - 50), 14, **font)
    plotter.add_text(words["legend"], (0.52 * _WIDTH, 0.095 * _HEIGHT), 9, **font)
    plotter.add_text(
        literal(words["hatched_legend"]), (30, _HEIGHT - 85), 10, **font | {"color": words["hatch_colour"]}
    )
    plotter.add_text(words["grey_legend"], (30, _HEIGHT - 115), 10, **font | {"color": "dimgrey"})
    for row, caption in enumerate(reversed(words["captions"])):
        plotter.add_text(literal(caption), (30, 20 + _LINE * row), 9, **font)
    plotter.enable_parallel_projection()
    scale = max(extent[1] / 0.7, extent[0] * _HEIGHT / _WIDTH / 0.88) / extent.max() / 2
    plotter.camera_position = [(0, -0.12 * scale, 5), (0, -0.12 * scale, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = scale
    plotter.camera.clipping_range = (1, 10)
    if np.ptp(plotter.screenshot(picture, return_img=True)) == 0:
        raise RuntimeError("the renderer returned a blank picture")


if __name__ == "__main__":
    render(*sys.argv[1:])
