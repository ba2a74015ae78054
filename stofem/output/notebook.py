"""What the methods of a result do in Python: tables for a notebook or pandas, and plots."""

from typing import Any

from stofem.errors import InputError, suggestion
from stofem.output.html.report import templates
from stofem.output.tables import csv as csv_tables
from stofem.output.tables import display as tables
from stofem.output.tables import wording
from stofem.results import Design, Result, Solution


def html(found: Result | Solution) -> str:
    sentences = []
    if isinstance(found, Result) and found.failure:
        sentences = [wording.failure_sentence(found.failure), *wording.verdict_sentences(found)]
        sentences += [wording.design_sentence(found)] if isinstance(found, Design) else []
    shown = tables.of_result(found) if isinstance(found, Result) else tables.of_solution(found)
    parts: Any = templates().get_template("parts.html").module
    return str(parts.notebook(found.title, sentences, found.warnings, list(shown)))


def data_frame(result: Result, name: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("pandas is not installed. Install it, or use to_dict().") from None
    if name == "elements" and result.elements:
        return pandas.DataFrame(vars(result.elements))
    names = csv_tables.table_names()
    if name not in names:
        if result.elements:
            names.append("elements")
        raise InputError(f'there is no table "{name}". {suggestion(name, names)}')
    records = csv_tables.records_of(result)[name]
    return pandas.DataFrame(records.rows, columns=records.columns)


def figure(result: Result, kind: str) -> Any:
    from stofem.output.figures import element_picture, frame_pictures, result_charts

    makers: dict[str, Any] = {
        "exceedance": result_charts.exceedance_chart,
        "histograms": result_charts.histogram_chart,
        "history": result_charts.history_chart,
    }
    if (drawing := result._drawing) and drawing.frame:
        makers["elements"] = lambda own: frame_pictures.reliability_figure(own, drawing)
        makers["diagrams"] = lambda own: frame_pictures.diagrams_figure(own, drawing, own.title)
        makers["mechanism"] = lambda own: frame_pictures.mechanism_figure(own, drawing, own.title)
    elif drawing:
        makers["elements"] = lambda own: element_picture.matplotlib_figure(element_picture.scene_of(own, drawing))
    if kind not in makers or (found := makers[kind](result)) is None:
        raise InputError(
            f'this result has no plot "{kind}". {suggestion(kind, [k for k in makers if makers[k](result)])}'
        )
    return found


def plotter(result: Result) -> Any:
    from stofem.output.figures.element_map import element_map
    from stofem.output.vtk.viewer import Viewer

    if not (result.elements and result._drawing):
        raise InputError("the result has no structure to show: its model has none, or it was run with report=False.")
    return Viewer(element_map(result.title, result.elements, result._drawing, result.units)).plotter
