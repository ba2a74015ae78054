"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
import io
import warnings
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stofem.arrays import Floats
from stofem.coupling.postprocess.hot_spots import places_of
from stofem.drawing import Drawing
from stofem.output.figures.colours import COLOURS
from stofem.output.figures.element_map import element_map
from stofem.output.figures.hatching import HATCH_COLOUR
from stofem.output.html.shells import command_line
from stofem.output.tables import display as tables
from stofem.output.tables import wording
from stofem.output.tables.table import Table
from stofem.output.tables.text import Shown, printable
from stofem.results import Design, Result

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_TEMPLATES = Path(__file__).with_name("templates")
_MOST_ARROWS = 12


@cache
def templates() -> "jinja2.Environment":
    import jinja2

    def finalize(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    loader = jinja2.FileSystemLoader(_TEMPLATES)
    return jinja2.Environment(loader=loader, autoescape=True, finalize=finalize, undefined=jinja2.StrictUndefined)


def _image(figure: "Figure | None") -> str:
    """As the source of an img element, in which nothing can run."""
    from matplotlib import rc_context

    if figure is None:
        return ""
    drawn = io.BytesIO()
    # Text is left to the browser, which has the glyphs that Matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "stofem"}), warnings.catch_warnings(action="ignore"):
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _binary(values: ArrayLike, dtype: str = "<f4") -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()


def _map_data(result: Result, drawing: Drawing) -> dict[str, Any]:
    from matplotlib import colormaps

    elements = result.elements
    assert elements is not None
    own = element_map(result.title, elements, drawing, result.units)
    origin, size = own.points.min(axis=0), np.ptp(own.points, axis=0).max()

    def placed(points: Floats) -> Floats:
        """In a unit square, since single precision could not hold a small structure far from the origin."""
        return (points - origin) / size

    marks = []
    for mark in drawing.marks:
        count = min(len(mark.points), _MOST_ARROWS * (1 if mark.kind == "load" else 3))
        along = np.lexsort(mark.points.T[np.argsort(np.ptp(mark.points, axis=0))])
        chosen = along[np.linspace(0, len(along) - 1, count).round().astype(int)]
        rows = np.column_stack([placed(mark.points), mark.vectors])[chosen].round(5).tolist()
        marks.append({"kind": mark.kind, "label": printable(mark.label), "at": rows})
    x, y = (elements.x, elements.y) if elements.position is None else places_of(drawing.geometry, elements.position).T
    position = {key: e for e, key in enumerate(zip(elements.element, x.tolist(), y.tolist()))}
    spot_places = np.reshape([(spot.x, spot.y) for spot in result.critical_elements], (-1, 2))
    failure = drawing.failure.on_elements if drawing.failure and not own.has_line_cells else {}
    return {
        "points": _binary(placed(own.points)),
        "motion": _binary(own.motion / size),
        "caption": own.motion_caption,
        "corners": _binary(own.corners, "<u4"),
        "counts": _binary(own.counts, "u1"),
        "names": own.names,
        "zone": _binary(own.zone, "<u4"),
        "zones": own.zones,
        "noun": "Member" if own.has_line_cells else "Element",
        "fields": [
            {"name": f.name, "values": _binary(f.values), "limits": f.limits, "log": f.is_logarithm} for f in own.fields
        ],
        "spots": [position[spot.element, spot.x, spot.y] for spot in result.critical_elements],
        "spotPlaces": placed(spot_places).tolist(),
        "remarks": own.remarks,
        "remark": _binary(own.remark, "<u4"),
        "excluded": _binary(own.excluded, "u1"),
        "hatchColour": list(bytes.fromhex(HATCH_COLOUR.removeprefix("#"))),
        "hatchedLegend": own.hatched_legend,
        "greyLegend": own.grey_legend,
        "marks": marks,
        "principal": {key: _binary(failure[key]) for key in ("sigma1", "sigma2", "angle")} if failure else None,
        "scale": colormaps["magma"](np.linspace(0.08, 0.97, 256), bytes=True)[:, :3].tolist(),
        "colours": COLOURS,
    }


def _command(result: Result) -> str:
    """That repeats the run; nothing for a model that was built in Python, or if no quoting is safe."""
    settings = dict(result.settings)
    if not (model := settings.pop("model", None)):
        return ""
    fixed = settings.pop("set", {}) | ({result.name: result.value} if isinstance(result, Design) else {})
    words = ["stofem", "run", model, "--method", result.method, "--seed", result.seed]
    words += [word for key, value in settings.items() for word in (f"--{key.replace('_', '-')}", value)]
    words += [word for name, value in fixed.items() for word in ("--set", f"{name}={value}")]
    return command_line([str(word) for word in words]) or ""


def _failing_values(result: Result) -> Table:
    shown, found, given = Shown(result.units), result.drivers, result.model["variables"]
    names = sorted(found.likeliest_failure, key=lambda name: -found.importance[name]) if found else []
    rows = [[n, shown(n, given[n]["mean"]), shown(n, found.likeliest_failure[n])] for n in names[:15] if found]
    note = f"The other {len(names) - 15} matter less; result.json has them all." * (len(names) > 15)
    return Table("Values of the variables", ["", "mean", "at failure"], rows, note=note)


def _charts(result: Result) -> dict[str, str]:
    from stofem.output.figures import frame_pictures, result_charts

    charts = {
        "exceedance": result_charts.exceedance_chart(result),
        "histograms": result_charts.histogram_chart(result),
        "history": result_charts.history_chart(result),
    }
    if (drawing := result._drawing) and drawing.frame:
        collapses = drawing.frame.mechanism and result.mechanisms
        charts["mechanism"] = frame_pictures.mechanism_figure(result, drawing, "") if collapses else None
        if drawing.failure and not (collapses and len(result.limit_states) == 1):
            charts["diagrams"] = frame_pictures.diagrams_figure(result, drawing, "", at_failure=True)
    return {name: _image(figure) for name, figure in charts.items() if figure}


def report_html(result: Result) -> str:
    script = (_TEMPLATES / "report.js").read_text("utf-8")
    importance = sorted(result.drivers.importance.items(), key=lambda pair: -pair[1]) if result.drivers else []
    return (
        templates()
        .get_template("report.html")
        .render(
            result=result,
            parts=tables.for_report(result),
            trials=tables.trials(result) if isinstance(result, Design) else None,
            wording=wording,
            is_design=isinstance(result, Design),
            variables=tables.variables(result.model["variables"], Shown(result.units)),
            failing_values=_failing_values(result),
            importance=importance[:10],
            charts=_charts(result),
            map=_map_data(result, result._drawing) if result._drawing else None,
            command=_command(result),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
