"""The result folder."""

import json
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from stofem.errors import InputError, Notice, listed
from stofem.output.csv_tables import csv_tables
from stofem.results import RESULT_FORMAT, Drawing, Result
from stofem.studies import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyResult = TypeVar("AnyResult", bound=Result)
Found = TypeVar("Found", bound=Document)

_TABLES = (
    "limit_states",
    "exceedance",
    "responses",
    "quantiles",
    "design_points",
    "critical_elements",
    "mechanisms",
    "history",
    "drivers",
    "combinations",
)
PICTURES = ("critical_elements.png", "mechanism.png", "diagrams.png")
_OUR_FILES = ("result.json", *(f"{table}.csv" for table in _TABLES), "elements.vtu", *PICTURES)


def as_json(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False)


def require_writable(out: str | os.PathLike[str] | None) -> None:
    if out is not None:
        existing = next(folder for folder in (Path(out), *Path(out).absolute().parents) if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"the result cannot go in {out}: {existing} is no folder to write in. Choose another.")


class ResultFolder:
    """Checked before the analysis starts, so that a long run does not end with nowhere to go."""

    def __init__(self, path: Path) -> None:
        self.path = path
        require_writable(path)
        if (present := [name for name in _OUR_FILES if (path / name).exists()]) and not self._holds_result():
            raise InputError(
                f"{path} has {listed(present)}, but no result that this stofem may replace. Choose another folder."
            )

    def _holds_result(self) -> bool:
        try:
            earlier = json.loads((self.path / "result.json").read_bytes())
            return earlier["format"] <= RESULT_FORMAT and "limit_states" in earlier
        except (OSError, ValueError, TypeError, KeyError):
            return False

    def write(self, result: AnyResult, drawing: Drawing | None) -> AnyResult:
        """Replace the folder's result. Returns `result`, with a warning added for whatever could not be written."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.path, prefix=".writing-") as name:
                draft = Path(name)
                for file, content in csv_tables(result).items():
                    (draft / file).write_bytes(content)
                if drawing:
                    result = _draw(result, drawing, draft)
                (draft / "result.json").write_text(as_json(result.to_dict()) + "\n")
                for file in _OUR_FILES:
                    if (draft / file).exists():
                        (draft / file).replace(self.path / file)
                    else:  # left by an earlier run, it would pass for this one's
                        (self.path / file).unlink(missing_ok=True)
        except OSError as error:
            return _warned(result, "not-saved", f"The result folder {self.path} could not be written: {error}.")
        return result


def saved_beside(
    out: str | os.PathLike[str] | None, stem: str, found: Found, plot: Callable[[], "Figure"], table: bytes = b""
) -> Found:
    """Write `stem`.json, .png and any .csv, beside any result. Returns `found`, with a warning if that failed."""
    if out is None:
        return found
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        Path(out, f"{stem}.json").write_text(as_json(found.to_dict()) + "\n")
        if table:
            Path(out, f"{stem}.csv").write_bytes(table)
        plot().savefig(Path(out, f"{stem}.png"))
    except OSError as error:
        return _warned(found, "not-saved", f"The folder {out} could not be written: {error}.")
    return found


def _warned(result: Any, code: str, message: str) -> Any:
    return replace(result, warnings=(*result.warnings, Notice(code, message)))


def _draw(result: AnyResult, drawing: Drawing, draft: Path) -> AnyResult:
    try:
        from stofem.output.element_picture import draw_elements
        from stofem.output.vtu import write_vtu

        write_vtu(result, drawing, draft / "elements.vtu")
        if drawing.frame:
            from stofem.output.frame_pictures import draw_frame

            draw_frame(result, drawing, drawing.frame, draft)
        else:
            draw_elements(result, drawing, draft / "critical_elements.png")
    except Exception as error:  # whatever went wrong in a drawing library, the numbers must be kept
        return _warned(result, "no-picture", f"The numbers are saved, but drawing failed: {error!r}.")
    return result
