"""Reads a model file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from stofem.errors import InputError, located
from stofem.model.schema import Model
from stofem.model.text import decode, read_bytes, recording_hashes


def load(path: str | os.PathLike[str]) -> Model:
    """Read a TOML model file. Paths inside it are relative to the file."""
    path = Path(path)
    with located(path), recording_hashes() as hashes:
        text = decode(read_bytes(path))
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(_syntax_message(str(error), text)) from None
        _anchor_paths(tables.get("structure"), "mesh", path.parent)
        _anchor_paths(tables.get("variables"), "data", path.parent)
        model = Model(**tables)
    model._source, model._hashes = path, hashes
    return model


def _anchor_paths(table: Any, key: str, folder: Path) -> None:
    if isinstance(table, dict) and isinstance(table.get(key), str):
        table[key] = folder / table[key].replace("\\", "/")
    for inner in table.values() if isinstance(table, dict) else ():
        _anchor_paths(inner, key, folder)


def _syntax_message(fault: str, text: str) -> str:
    place = re.search(r"at line (\d+)", fault)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        cure = 'Use straight quotes (").'
    elif "\\" in line:
        cure = "Write / in place of a backslash."
    elif re.search(r"\d,\d", line):
        cure = "Write decimals with a point, and no separator of thousands."
    elif re.search("overwrite|twice|[Dd]uplicate", fault):
        cure = "Each key and [table] may appear once."
    else:
        cure = "Text and expressions go in quotes, and a number needs a digit on each side of its point."
    return f"this is not valid TOML: {fault}. " + (f"The line is: {line[:200]}\n" if line else "") + cure
