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


@dataclass
class Card:
    keyword: str  # in capitals, without spaces
    options: dict[str, str]
    place: str
    written: str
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
                    yield (
                        f"{file}line {number}",
                        [each.strip().replace('"', "") for each in line.rstrip(" \t,").split(",")],
                    )

    def whole_numbers(self) -> Indices | None:
        """All the data, if they are nothing else."""
        text = "\n".join(text for *_, text in self.parts)
        if re.search(r"[^0-9,\s]|[0-9]{10}|[0-9][ \t]+[0-9]", text):
            return None
        return (
            np.fromstring(text.replace(",", " "), np.int64, sep=" ")
            if re.search("[0-9]", text)
            else np.empty(0, np.int64)
        )

    def table(self, columns: int) -> Floats:
        """(lines, columns), with zero for a field that is empty or left out."""
        try:
            with warnings.catch_warnings(action="ignore"):
                text = io.StringIO("\n".join(text for *_, text in self.parts))
                rows = np.loadtxt(text, delimiter=",", ndmin=2, comments=None)[:, :columns]
        except ValueError:
            found = [
                [_number(place, each) for each in (fields + [""] * columns)[:columns]] for place, fields in self.lines()
            ]
            rows = np.array(found).reshape(-1, columns)
        if not (np.abs(rows) < 1e100).all():
            raise InputError(f"{self.place}: {self.written} has a number that is not finite. Export the mesh again.")
        return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])))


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
    while lines[-1].endswith(",") and (following := _NEXT_WORDS.match(text, position)):
        words = following[1].strip()
        if "=" not in words and not is_flag(keyword, words.partition(",")[0]):
            break
        lines.append(words)
        position = following.end()
    return "".join(lines), position


class Deck:
    def __init__(self, path: Path, data: bytes) -> None:
        self.cards: list[Card] = []
        self._folder, self._bytes, self._files = path.parent, 0, 0
        self._read(data, [path.resolve()], "")

    def _read(self, data: bytes, within: list[Path], file: str) -> None:
        self._bytes += len(data)
        limits.require_within(
            self._bytes, limits.FILE_BYTES, "bytes in the deck and its includes", "Export just the mesh."
        )
        text, position, line = decode_names(data), 0, 1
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
        places = [self._folder / name, within[-1].parent / name]
        path = next((place for place in places if os.path.isfile(place)), places[0])
        data = read_bytes(path, may_be_empty=True)
        if path.resolve() in within:
            raise InputError("the file includes itself. Remove that line.")
        return data, path.resolve()
