"""The PyVista window. It runs in a child process, since without OpenGL it kills the process that opens it."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from stofem.arrays import Floats, Mask
from stofem.output.figures.element_map import ElementMap
from stofem.output.figures.hatching import HATCH_COLOUR, hatching
from stofem.output.figures.pyvista_child import lines_above, literal, text_style
from stofem.output.store.serialization import unpacked

_NO_WINDOW = 3
_HELP = "n: next field   i: isolate a subdomain   d: deformed   r: whole view   click: pick   q: quit"


class Viewer:
    def __init__(self, shown: ElementMap, off_screen: bool = False) -> None:
        self.map, self.field, self.zone, self.deformed, self.picked = shown, 0, -1, False, ""
        self.beta = shown.fields[0] if shown.fields[0].name.endswith("beta") else None
        self.most_beta = np.inf
        self.origin, self.size = shown.points.mean(axis=0), np.ptp(shown.points, axis=0).max()
        self.plotter = plotter = pyvista.Plotter(off_screen=off_screen or None, window_size=[1200, 900], title="stofem")
        plotter.set_background("white")
        outline = self._surface(False).extract_feature_edges(feature_edges=False, manifold_edges=False)
        plotter.add_mesh(outline, color="grey", line_width=1.5, pickable=False)
        plotter.enable_parallel_projection()
        plotter.enable_2d_style()
        for key, action in {
            "n": self.next_field,
            "i": self.next_zone,
            "d": self.toggle_deformed,
            "r": self.whole,
        }.items():
            plotter.add_key_event(key, action)
        if not off_screen:
            plotter.add_text(_HELP, (20, 8), 8, **text_style())
            plotter.track_click_position(self.pick, side="left", viewport=True)
        if self.beta and not off_screen:
            style = {
                "pointa": (0.05, 0.13),
                "pointb": (0.4, 0.13),
                "color": "#444444",
                "slider_width": 0.02,
                "title_height": 0.022,
                "fmt": "%.2f",
            }
            limits = self.beta.limits
            slider = plotter.add_slider_widget(self.filter, limits, limits[1], "Show beta up to", **style)
            slider.KeyPressActivationOff()  # or the key i would also hide it
        self.redraw()
        self.whole()

    def _points(self, deformed: bool) -> Floats:
        return (self.map.points + deformed * self.map.motion - self.origin) / self.size

    def _surface(self, deformed: bool) -> Any:
        own, points = self.map, self._points(deformed)
        faces = np.insert(own.corners, np.cumsum(own.counts) - own.counts, own.counts)
        return pyvista.PolyData(np.pad(points, ((0, 0), (0, 1))), faces)

    def whole(self) -> None:
        low, high = ((edge(self.map.points, axis=0) - self.origin) / self.size for edge in (np.min, np.max))
        scale = max((high - low)[1] / 0.62, (high - low)[0] / 1.15) / 2
        x, y = (low + high) / 2 - [0, 0.04 * scale]
        self.plotter.camera_position = [(x, y, 5), (x, y, 0), (0, 1, 0)]
        self.plotter.camera.parallel_scale = scale
        self.plotter.render()

    def next_field(self) -> None:
        self.field = (self.field + 1) % len(self.map.fields)
        self.redraw()

    def next_zone(self) -> None:
        self.zone = (self.zone + 2) % (len(self.map.zones) + 1) - 1
        self.redraw()

    def toggle_deformed(self) -> None:
        self.deformed = not self.deformed
        self.redraw()

    def filter(self, most: float) -> None:
        self.most_beta = most if self.beta and most < self.beta.limits[1] - 1e-6 else np.inf
        self.redraw()

    def pick(self, position: tuple[int, int]) -> None:
        from vtkmodules.vtkRenderingCore import vtkCellPicker

        picker, own = vtkCellPicker(), self.map
        picker.SetTolerance(1e-6)
        if picker.Pick(*position, 0, self.plotter.renderer) and 0 <= picker.GetCellId() < len(self.visible):
            e = self.visible[picker.GetCellId()]
            values = (f"{f.name}: {10 ** f.values[e] if f.is_logarithm else f.values[e]:.4g}" for f in own.fields)
            self.picked = "\n".join(
                [f"{'member' if own.has_line_cells else 'element'} {own.names[e]} in {own.zones[own.zone[e]]}", *values]
            )
            self.picked = f"{self.picked}\n{own.remarks[own.remark[e]]}".rstrip()
            print(self.picked.replace("\n", "; "), flush=True)
            self.redraw()

    def _show_left_out(self, in_zone: Mask) -> None:
        """The hatching stays when the slider hides elements, since these may be the worst of all."""
        shown, plotter = self.map, self.plotter
        plotter.remove_actor("hatching", render=False)
        lines = hatching(self._points(self.deformed), shown.corners, shown.counts, shown.excluded & in_zone)
        if len(lines):
            style: dict[str, Any] = {"pickable": False, "reset_camera": False, "render": False}
            plotter.add_mesh(lines_above(lines), name="hatching", color=HATCH_COLOUR, line_width=2, **style)
        grey = shown.grey_legend if np.isnan(shown.fields[self.field].values).any() else ""
        for row, (legend, colour) in enumerate(((grey, "dimgrey"), (shown.hatched_legend, HATCH_COLOUR))):
            font = text_style() | {"color": colour}
            place = (0.5, 0.135 + 0.025 * row)
            plotter.add_text(literal(legend), place, 7, name=f"legend {row}", viewport=True, render=False, **font)

    def redraw(self) -> None:
        own, plotter, field = self.map, self.plotter, self.map.fields[self.field]
        kept = (own.zone == self.zone) | (self.zone < 0)
        self._show_left_out(kept)
        kept &= self.beta.values <= self.most_beta if self.beta and self.most_beta < np.inf else True
        self.visible, limits = np.flatnonzero(kept), sorted(field.limits)
        plotter.remove_actor("elements", render=False)
        for title in list(plotter.scalar_bars.keys()):
            plotter.remove_scalar_bar(title, render=False)
        if kept.any():
            surface = self._surface(self.deformed).extract_cells(self.visible)
            surface.cell_data["values"] = field.values[self.visible].clip(limits[0], limits[1])
            bar = {"title": "", "color": "black", "position_x": 0.5, "position_y": 0.06, "width": 0.45, "height": 0.05}
            colours = "magma" if field.limits[0] < field.limits[1] else "magma_r"
            style = {"nan_color": "lightgrey", "lighting": False, "reset_camera": False, "render": False}
            bar |= {"n_labels": 4, "fmt": "%.3g", "label_font_size": 16}
            plotter.add_mesh(
                surface, name="elements", scalars="values", cmap=colours, clim=limits, scalar_bar_args=bar, **style
            )
        status = [
            "log10 of the " * field.is_logarithm + field.name,
            own.zones[self.zone] if self.zone >= 0 else "all subdomains",
            f"{len(self.visible):,} shown",
            *["deformed"] * self.deformed,
        ]
        lines = [own.title, "; ".join(status) + "; dark is critical", *[own.motion_caption] * self.deformed]
        plotter.add_text(
            literal("\n".join(filter(None, lines))), "upper_left", 9, name="status", render=False, **text_style()
        )
        plotter.add_text(literal(self.picked), "upper_right", 8, name="picked", render=False, **text_style())
        plotter.title = "stofem: " + "; ".join(status)  # or showing the window would put its first title back
        plotter.render_window.SetWindowName(plotter.title)
        plotter.render()


def main(stored: str, field: str, picture: str = "") -> None:
    viewer = Viewer(unpacked(ElementMap, Path(stored).read_bytes()), off_screen=bool(picture))
    viewer.field, viewer.deformed = int(field.rstrip("d")), field.endswith("d")
    viewer.redraw()
    if picture:
        viewer.plotter.screenshot(picture)
    elif any(word in viewer.plotter.render_window.GetClassName() for word in ("OSOpenGL", "EGL")):
        sys.exit(_NO_WINDOW)  # VTK found no display, and would wait for ever on a window that nobody sees
    else:
        viewer.plotter.show()


if __name__ == "__main__":
    main(*sys.argv[1:])
