"""The keyword lines of an Abaqus or CalculiX deck, each with its data, and with included files spliced in."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stofem import size_limits as limits
from stofem.arrays import Floats, Indices
from stofem.errors import InputError, located
from stofem.readers.files import decode_names, read_bytes
from stofem.readers.meshes.abaqus_keywords import full_keyword, full_parameter, is_flag

_STARRED = re.compile(r"^[ \t]*\*.*", re.MULTILINE)
_NEXT_WORDS = re.compile(r"\n(?:[ \t]*+(?:\*\*.*)?\n)*+[ \t]*([A-Za-z].*)")  # past comments and blank lines
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_LARGEST_NUMBER = 1e100  # so that products of coordinates stay finite


@dataclass
class Card:
    """A keyword line, and the data under it."""

    keyword: str  # in capitals, without spaces
    options: dict[str, str]
    place: str  # the file and the line, for messages
    written: str  # the keyword as the deck spells it
    parts: list[tuple[str, int, str]] = field(default_factory=list)  # a file, its first line, and data

    def option(self, key: str) -> str:
        if not self.options.get(key):
            raise InputError(f"{self.place}: {self.written} needs {key}=.")
        return self.options[key]

    def lines(self) -> Iterator[tuple[str, list[str]]]:
        """The place and the fields of each line of data."""
        for file, first, text in self.parts:
            for number, line in enumerate(text.split("\n"), first):
                if line.strip(" \t,"):
                    fields = line.rstrip(" \t,").split(",")
                    yield f"{file}line {number}", [word.strip().replace('"', "") for word in fields]

    @property
    def _data(self) -> str:
        return "\n".join(text for *_, text in self.parts)

    def whole_numbers(self) -> Indices | None:
        """All the data, if they are nothing else."""
        text = self._data
        if re.search(r"[^0-9,\s]|[0-9]{10}|[0-9][ \t]+[0-9]", text):
            return None
        if not re.search("[0-9]", text):
            return np.empty(0, np.int64)
        return np.fromstring(text.replace(",", " "), np.int64, sep=" ")

    def table(self, columns: int) -> Floats:
        """(lines, columns), with zero for a field that is empty or left out."""
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = np.loadtxt(io.StringIO(self._data), delimiter=",", ndmin=2, comments=None)[:, :columns]
        except ValueError:
            rows = self._ragged_table(columns)
        if not (np.abs(rows) < _LARGEST_NUMBER).all():
            raise InputError(f"{self.place}: {self.written} has a number that is not finite. Export the mesh again.")
        return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])))

    def _ragged_table(self, columns: int) -> Floats:
        """The slow way, which takes short lines and Fortran's exponents, and names a line that is wrong."""
        rows = []
        for place, fields in self.lines():
            padded = (fields + [""] * columns)[:columns]
            rows.append([_number(place, text) for text in padded])
        return np.array(rows).reshape(-1, columns)


def _number(place: str, text: str) -> float:
    try:
        return float(text.lower().replace("d", "e") or 0)
    except ValueError:
        raise InputError(f'{place}: "{text[:40]}" is not a number. Separate the fields by commas.') from None


def _continued(first_line: str, text: str, position: int) -> tuple[str, int]:
    """A whole keyword line, and where it ends in `text`.

    After a last comma it goes on in the next line, unless that holds data: CalculiX allows a stray comma.
    """
    keyword = full_keyword(first_line[1:].partition(",")[0])
    lines = [first_line]
    while lines[-1].endswith(","):
        following = _NEXT_WORDS.match(text, position)
        if not following:
            break
        words = following[1].strip()
        if "=" not in words and not is_flag(keyword, words.partition(",")[0]):
            break
        lines.append(words)
        position = following.end()
    return "".join(lines), position


class Deck:
    def __init__(self, path: Path, data: bytes) -> None:
        self.cards: list[Card] = []
        self._folder = path.parent
        self._bytes = 0
        self._files = 0
        self._read(data, [path.resolve()], "")

    def _read(self, data: bytes, within: list[Path], file: str) -> None:
        """`within` is the chain of includes down to this file, and `file` names it before a line in messages."""
        self._bytes += len(data)
        limits.require_within(
            self._bytes, limits.FILE_BYTES, "bytes in the deck and its includes", "Export just the mesh."
        )
        text = decode_names(data)
        position = 0
        line = 1
        while match := _STARRED.search(text, position):
            self._add_data(file, line, text[position : match.start()])
            line += text.count("\n", position, match.start())
            position = match.end()
            if not match[0].lstrip().startswith("**"):
                keyword_line, position = _continued(match[0].strip(), text, position)
                self._add_card(keyword_line, f"{file}line {line}", within)
            line += text.count("\n", match.start(), position)
        self._add_data(file, line, text[position:])

    def _add_data(self, file: str, line: int, text: str) -> None:
        if self.cards and text.strip():
            self.cards[-1].parts.append((file, line, text))

    def _add_card(self, line: str, place: str, within: list[Path]) -> None:
        written, *fields = _FIELD.findall(line)
        card = Card(full_keyword(written[1:]), {}, place, written.strip()[:40])
        for parameter in filter(str.strip, fields):
            key, _, value = parameter.partition("=")
            with located(place):
                card.options[full_parameter(card.keyword, key)] = value.strip().strip('"')
        if card.keyword != "INCLUDE":
            self.cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.options):
            name = card.option("INPUT").replace("\\", "/")
            with located(f"{place}: {name}"):
                data, path = self._included(name, within)
            self._read(data, [*within, path], f"{name}, ")

    def _included(self, name: str, within: list[Path]) -> tuple[bytes, Path]:
        """Beside the main deck, or else beside the file that names it."""
        self._files += 1
        limits.require_within(len(within), limits.INCLUDE_DEPTH, "levels of includes", "Flatten the deck.")
        limits.require_within(self._files, limits.INCLUDES, "includes", "Flatten the deck.")
        candidates = [self._folder / name, within[-1].parent / name]
        path = next(filter(os.path.isfile, candidates), candidates[0])
        data = read_bytes(path, may_be_empty=True)
        if path.resolve() in within:
            raise InputError("the file includes itself. Remove that line.")
        return data, path.resolve()
