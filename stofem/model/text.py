"""The one place where users' files are opened and decoded."""

import codecs
from pathlib import Path

from stofem.errors import InputError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Give the path of the file itself.")
        data = path.read_bytes()
    except FileNotFoundError:
        others = sorted(p.name for p in path.parent.glob("*") if p.suffix == path.suffix)
        raise InputError(f"no such file. {suggestion(path.name, others) if others else 'Check the path.'}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {error}.") from None
    if not data.strip():
        raise InputError("the file is empty.")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, if there is one."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def decode(data: bytes) -> str:
    """Text with plain line ends. An unmarked code page is refused, since a wrong guess would change names."""
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {encoding.upper()} text. Save the file in the encoding UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as plain text in the encoding UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
