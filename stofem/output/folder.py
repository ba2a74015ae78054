"""The result folder."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from stofem.drawing import Drawing, Elements
from stofem.errors import AnalysisWarning, InputError, StofemError, listed, located
from stofem.output.store.file_system import cure_for
from stofem.output.store.safe_folder import FilesOpenError, SafeFolder, is_unfinished, newest, where_set_aside
from stofem.output.store.serialization import packed, parsed, reading, rebuilt, unpacked
from stofem.output.tables.csv import csv_tables, table_names
from stofem.readers.files import read_bytes
from stofem.results import RESULT_FORMAT, Design, Result
from stofem.studies import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyResult = TypeVar("AnyResult", bound=Result)
Found = TypeVar("Found", bound=Document)

REPORT, PARTIAL = "report.html", "partial.json"
PICTURES = ("critical_elements.png", "mechanism.png", "diagrams.png")
_FILES = (
    "result.json",
    PARTIAL,
    *(f"{table}.csv" for table in table_names()),
    "structure.npz",
    "elements.vtu",
    *PICTURES,
    REPORT,
)
_INSTEAD = "Running the model again gives a new result."


@dataclass(frozen=True)
class _StoredStructure:
    elements: Elements | None
    drawing: Drawing


def as_json(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False)


def _document(folder: Path) -> dict[str, Any]:
    path = newest(folder, "result.json")
    if not path.exists() and (earlier := where_set_aside(folder, "result.json")):
        raise InputError(
            f"{folder}: the last run could not save its result. {_INSTEAD} "
            f"The outdated result of the run before it is in {earlier}."
        )
    with located(path):
        text = read_bytes(path)
    with reading(path, _INSTEAD):
        document = parsed(text)
    if not (isinstance(document, dict) and isinstance(document.get("format"), int)):
        raise InputError(f"{path}: this is not a result of stofem. {_INSTEAD}")
    if (version := document["format"]) > RESULT_FORMAT and "limit_states" in document:
        raise InputError(f"{path}: the result is in format {version}, from a newer stofem. Upgrade stofem.")
    return document


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back the result folder of `run` or `design`."""
    path = Path(folder)
    path = path.parent if path.name == "result.json" else path
    if is_unfinished(path):
        with suppress(InputError), SafeFolder(path):  # files that cannot be moved yet are read where they wait
            pass
    document = _document(path)
    with reading(path / "result.json", _INSTEAD):
        result = rebuilt(Design if "trials" in document else Result, document)
    arrays = newest(path, "structure.npz")
    if not arrays.exists():
        return result
    with reading(arrays, "Without that file, the numbers open but the pictures do not."):
        stored = unpacked(_StoredStructure, arrays.read_bytes())
    return replace(result, elements=stored.elements, _drawing=stored.drawing)


class ResultFolder(SafeFolder):
    """Entered before the analysis starts, so that a long run does not end with nowhere to go."""

    is_saved = False  # whether a finished result has been committed

    def __enter__(self) -> Self:
        super().__enter__()
        try:
            holds_result = (self.path / "result.json").exists() and "limit_states" in _document(self.path)
            self.require_ours(_FILES, presumed=holds_result)
        except InputError as error:
            self.__exit__()
            raise InputError(str(error).replace(_INSTEAD, "Choose another folder.")) from None
        return self

    def write(self, result: AnyResult, report: bool) -> AnyResult:
        """Replace the folder's result. Returns `result`, with a warning added for whatever could not be written."""
        try:
            with self.replacing(_FILES) as draft:
                for file, content in csv_tables(result).items():
                    (draft / file).write_bytes(content)
                if report and result._drawing:
                    (draft / "structure.npz").write_bytes(packed(_StoredStructure(result.elements, result._drawing)))
                for draw in (_pictures, _report) if report else ():
                    result = _attempted(draw, result, draft)
                (draft / "result.json").write_text(as_json(result.to_dict()) + "\n", "utf-8")
        except FilesOpenError as error:
            result = _warned(result, "not-saved", str(error))
        except OSError as error:
            next_step = "run again, with --resume if this run's checkpoint could be saved"
            return _warned(result, "not-saved", _after_failure(self, _FILES, error, next_step))
        self.is_saved = not result.partial
        return result

    def write_partial(self, result: Result) -> None:
        """A finished result is worth more, so beside one this is only `partial.json`."""
        if not (self.path / "result.json").exists() or _document(self.path).get("partial"):
            self.write(result, report=False)
            return
        with suppress(OSError, FilesOpenError), self.replacing([PARTIAL]) as draft:
            (draft / PARTIAL).write_text(as_json(result.to_dict()) + "\n", "utf-8")

    def rebuild_report(self) -> Path:
        result = load_result(self.path)
        try:
            with self.replacing([REPORT]) as draft:
                _report(result, draft)
        except StofemError:
            raise
        except Exception as error:  # a full disk, an edited result or a drawing library: the cause is not known here
            raise InputError(f"{self.path}: the report could not be written ({error!r}).") from None
        return self.path / REPORT


def saved_beside(
    out: str | os.PathLike[str] | None, stem: str, found: Found, plot: Callable[[], "Figure"], table: bytes = b""
) -> Found:
    """Write `stem`.json, .png and any .csv, beside any result. Returns `found`, with a warning if that failed."""
    if out is None:
        return found
    names = [f"{stem}.{suffix}" for suffix in ("json", "png", "csv")[: 2 + bool(table)]]
    try:
        with SafeFolder(Path(out)) as folder:
            folder.require_ours(names)
            try:
                with folder.replacing(names) as draft:
                    found = _attempted(lambda *_: plot().savefig(draft / names[1]), found, draft)
                    (draft / names[0]).write_text(as_json(found.to_dict()) + "\n", "utf-8")
                    if table:
                        (draft / names[2]).write_bytes(table)
            except FilesOpenError as error:
                return _warned(found, "not-saved", str(error))
            except OSError as error:
                return _warned(found, "not-saved", _after_failure(folder, names, error, "run again"))
    except (OSError, InputError) as error:
        return _warned(found, "not-saved", f"Nothing was written: {error}")
    return found


def _after_failure(folder: SafeFolder, names: Sequence[str], error: OSError, next_step: str) -> str:
    """Sets aside the files that were to be replaced, lest they pass for new, and says what happened.

    The first of `names` is the JSON.
    """
    # Once the new files are committed, the old ones are aside, and any in the folder are new.
    held = [] if is_unfinished(folder.path) else folder.set_aside(names)
    message = f"The result could not be saved in {folder.path}: {error.strerror or error}. "
    message += f"{cure_for(error)}, and {next_step}."
    if earlier := where_set_aside(folder.path, names[0]):
        message += f" The earlier result is outdated, and has been moved to {earlier}."
    if held:
        message += f" Do not use {listed(held)}, which could not be moved and still holds the earlier result."
    return message


def _warned(result: Any, code: str, message: str) -> Any:
    return replace(result, warnings=(*result.warnings, AnalysisWarning(code, message)))


def _attempted(draw: Callable[[Any, Path], None], result: Any, draft: Path) -> Any:
    before = set(draft.iterdir())
    try:
        draw(result, draft)
    except Exception as error:  # whatever went wrong in a drawing library, the numbers must be kept
        if isinstance(error, OSError):  # a full disk leaves half a file
            for path in set(draft.iterdir()) - before:
                path.unlink()
        return _warned(result, "no-picture", f"The numbers are saved, but drawing failed: {error!r}.")
    return result


def _pictures(result: Result, draft: Path) -> None:
    if not (drawing := result._drawing):
        return
    from stofem.output.figures import element_picture, frame_pictures
    from stofem.output.vtk import vtu

    vtu.write_vtu(result, drawing, draft / "elements.vtu")
    if drawing.frame:
        frame_pictures.draw_frame(result, drawing, draft)
    else:
        element_picture.draw_elements(result, drawing, draft / "critical_elements.png")


def _report(result: Result, draft: Path) -> None:
    from stofem.output.html.report import report_html

    (draft / REPORT).write_text(report_html(result), "utf-8", errors="replace")
