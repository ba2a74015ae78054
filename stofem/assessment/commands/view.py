"""Opens the viewer on a result folder or a model."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from stofem.assessment.collect.display_units import display_units
from stofem.assessment.collect.drawings import drawing_of
from stofem.assessment.collect.elements import blank_elements
from stofem.assessment.commands.run import run
from stofem.assessment.pipeline.prepare import prepared
from stofem.errors import AnalysisWarning, InputError, located, suggestion
from stofem.model.load import load
from stofem.output.figures.element_map import ElementMap, element_map
from stofem.output.folder import REPORT, load_result
from stofem.output.store.file_system import require_usable_name
from stofem.output.store.serialization import packed


def _map_of(path: Path, options: dict[str, Any]) -> tuple[ElementMap, tuple[AnalysisWarning, ...]]:
    """A model is assessed first, if it has a chance to fail."""
    if path.is_dir() or path.name == "result.json":
        result = load_result(path)
    elif (model := load(path)).structure and model.limit_states and (model.variables or model.fields):
        result = run(model.model_copy(update={"exceedance": (), "quantiles": ()}), **options)
    else:
        with prepared(model, options["set"], options["mesh"], once=True) as (problem, _):
            units = display_units(model, problem.symbols)
            if problem.structure and (drawing := drawing_of(problem, None, None)):
                return element_map(model.title, blank_elements(problem), drawing, units), ()
            raise InputError("the model has no structure to show.")
    if not (result.elements and result._drawing):
        with located(path):
            raise InputError("the result has no structure to show: its model has none, or it was run with --no-report.")
    return element_map(result.title, result.elements, result._drawing, result.units), result.warnings


def view(
    path: Path, screenshot: Path | None, field: str | None, deformed: bool, **options: Any
) -> tuple[AnalysisWarning, ...]:
    """Returns the result's warnings, once the window is closed or the screenshot saved."""
    instead = f"Open {path / REPORT} in a browser" if path.is_dir() else f"Use stofem run, and open its {REPORT}"
    no_window = InputError(f"there is no display with OpenGL for a window. {instead}, or use --screenshot FILE.png.")
    if not (screenshot or sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise no_window
    if screenshot and (screenshot.suffix.lower() != ".png" or not os.access(screenshot.parent, os.W_OK)):
        raise InputError(f"cannot save {screenshot}. Give a name that ends in .png, in a folder that exists.")
    if screenshot:
        require_usable_name(screenshot)
    shown, warnings = _map_of(path, options)
    names = [each.name for each in shown.fields]
    if not (matches := [index for index, name in enumerate(names) if (field or "").lower() in name]):
        raise InputError(f'there is no field "{field or "beta"}" to show. {suggestion(field or "", names)}')
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "map.npz").write_bytes(packed(shown))
        arguments = [Path(folder, "map.npz"), f"{matches[0]}{'d' * deformed}", *filter(None, [screenshot])]
        command = [sys.executable, "-P", "-m", "stofem.output.vtk.viewer", *map(str, arguments)]
        child = subprocess.run(command, stderr=subprocess.PIPE, stdin=subprocess.DEVNULL)
    if child.returncode == 1 and (exception := _exception_in(child.stderr)):
        cause = "The fault may be in stofem or in the installed PyVista"
        raise InputError(f"the viewer stopped ({exception}). {cause}. {instead}.")
    if child.returncode:
        raise InputError(f"there is no OpenGL to draw with. {instead}.") if screenshot else no_window
    return warnings


def _exception_in(stderr: bytes) -> str | None:
    """The line that names the exception in Python's last traceback. A crash for want of OpenGL leaves none."""
    _, heading, traceback = stderr.decode(errors="replace").rpartition("Traceback (most recent call last):")
    lines = [line for line in traceback.splitlines() if line and not line[0].isspace()]
    return lines[0][:300] if heading and lines else None
