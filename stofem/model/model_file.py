"""Reads a model file."""

import os
import re
import tomllib
from pathlib import Path

from stofem.errors import InputError, located
from stofem.model.schema import Model
from stofem.model.text import decode, read_bytes


def load(path: str | os.PathLike[str]) -> Model:
    """Read a TOML model file. Paths inside it are relative to the file."""
    path = Path(path)
    with located(path):
        text = decode(read_bytes(path))
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(_syntax_message(str(error), text)) from None
        structure = tables.get("structure")
        if isinstance(structure, dict) and isinstance(structure.get("mesh"), str):
            structure["mesh"] = path.parent / structure["mesh"].replace("\\", "/")
        model = Model(**tables)
    model._source = path
    return model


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
