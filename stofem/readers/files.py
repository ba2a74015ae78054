"""The one place where users' files are opened and decoded."""

import codecs
import hashlib
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from stofem import size_limits as limits
from stofem.errors import InputError, suggestion

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-16 text of Latin letters, every second byte is zero, and hardly any of the others.
_SNIFFED_BYTES = 400
_LEAST_SHARE_OF_ZEROS = 0.3
_MOST_STRAY_ZEROS = 2

_hashes: ContextVar[dict[str, str] | None] = ContextVar("hashes", default=None)


@contextmanager
def recording_hashes() -> Iterator[dict[str, str]]:
    """The SHA-256 of each file that is read inside the block, by its path."""
    hashes: dict[str, str] = {}
    token = _hashes.set(hashes)
    try:
        yield hashes
    finally:
        _hashes.reset(token)


def read_bytes(path: Path, most: int = limits.FILE_BYTES, may_be_empty: bool = False) -> bytes:
    """A whole file of at most `most` bytes. The caller adds the path to any message, with `located`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Give the path of the file itself.")
        limits.require_within(path.stat().st_size, most, "bytes", "Check that this is the right file.")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"no such file. {_similar_files(path)}") from None
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission to read the file is denied. Close it if another program has it open.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {error}.") from None
    if not (may_be_empty or data.strip()):
        raise InputError("the file is empty.")
    hashes = _hashes.get()
    if hashes is not None:
        hashes[os.path.normpath(path)] = hashlib.sha256(data).hexdigest()
    return data


def _similar_files(path: Path) -> str:
    siblings = sorted(sibling.name for sibling in path.parent.glob("*") if sibling.suffix == path.suffix)
    if not siblings:
        return "Check the path."
    return suggestion(path.name, siblings)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zeros of unmarked UTF-16 give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) < _LEAST_SHARE_OF_ZEROS * len(start):
        return None
    if min(even_zeros, odd_zeros) > _MOST_STRAY_ZEROS:
        return None
    if even_zeros > odd_zeros:
        return "utf-16-be"
    return "utf-16-le"


def decode(data: bytes, legacy: bool = False) -> str:
    """Text with plain line ends. A code page is never guessed: it is refused, or if `legacy` its letters are hidden."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not legacy:
            line = data.count(b"\n", 0, error.start) + 1
            name = (encoding or "utf-8").upper()
            raise InputError(f"line {line} is not {name} text. Save the file in the encoding UTF-8.") from None
        text = data.replace(b"\xa0", b" ").decode("ascii", errors="replace")
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as plain text in the encoding UTF-8.")
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # a second byte-order mark, and the end-of-file mark of DOS


def decode_names(data: bytes) -> str:
    """Of a mesh, whose tools copy the user's bytes. A wrong guess shows in the groups, and changes no number."""
    try:
        if not marked_encoding(data):
            data.decode()
    except UnicodeDecodeError:
        data = data.decode("cp1252", errors="replace").encode()
    return decode(data)
