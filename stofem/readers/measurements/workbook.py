"""The rows of each sheet of an Excel workbook, and what its formulas say of them."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

from stofem.errors import InputError
from stofem.readers.measurements.cells import Row

_MOST_UNPACKED_BYTES = 2**30  # a small archive can unpack to far more than memory holds
_CELL = r"\$?([A-Z]{1,3})\$?([0-9]+)"
_REFERENCE = re.compile(rf"{_CELL}(?::{_CELL})?")


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: list[Row]
    formulas: dict[tuple[int, int], str]  # by line, and position in the row
    defined_names: dict[str, str]  # in lower case: what each stands for

    def summarises(self, line: int, position: int, name: str) -> bool:
        """Whether a cell is calculated from several others of its own column, which is called `name`."""
        from openpyxl.utils import get_column_letter

        formula = self.formulas.get((line, position))
        if not formula:
            return False
        letters = get_column_letter(position + 1)
        lines = set()
        for operand in _operands(formula):
            if f"[{name.casefold()}]" in operand.casefold() and not re.search("@|#This Row", operand):
                return True  # a whole column of a table
            sheet, _, address = self.defined_names.get(operand.casefold(), operand).rpartition("!")
            is_here = sheet.strip("'").replace("''", "'") in ("", self.title)
            reference = _REFERENCE.fullmatch(address.upper())
            if not (is_here and reference):
                continue
            first_column = reference[1]
            last_column = reference[3] or first_column
            # Columns go by length and then by letter: Z comes before AA.
            if (len(first_column), first_column) <= (len(letters), letters) <= (len(last_column), last_column):
                lines |= {reference[2], reference[4] or reference[2]}
        return len(lines) > 1


def _operands(formula: str) -> list[str]:
    """The references and names in a formula."""
    from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError

    try:
        return [token.value for token in Tokenizer(formula).items if token.subtype == Token.RANGE]
    except (TokenizerError, IndexError):
        return []


def read_sheets(data: bytes) -> list[Sheet]:
    import zipfile

    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError("the workbook unpacks to more than 1 GB. Save the column on its own.")
        with warnings.catch_warnings(action="ignore"):
            stored = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            written = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            return [_sheet(sheet, written[sheet.title]) for sheet in stored.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"this is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None


def _sheet(stored: Any, written: Any) -> Sheet:
    """A formula that was never calculated is kept as its text, so that it is refused and not skipped."""
    for sheet in (stored, written):
        sheet.reset_dimensions()  # some programs record them wrongly
    rows: list[Row] = []
    formulas = {}
    for line, (results, entries) in enumerate(zip(stored.iter_rows(), written.iter_rows()), 1):
        cells = [result.value for result in results]
        for position, (result, entry) in enumerate(zip(results, entries)):
            if entry.data_type == "f":
                formulas[line, position] = getattr(entry.value, "text", None) or str(entry.value)
                if result.value is None and result.data_type != "str":  # which marks a result of ""
                    cells[position] = formulas[line, position]
        rows.append((line, cells))
    names = {**written.parent.defined_names, **getattr(written, "defined_names", {})}
    return Sheet(stored.title, rows, formulas, {name.casefold(): names[name].value or "" for name in names})
