"""A folder that one process at a time may write, in which a set of files is replaced whole or not at all.

Files are drafted in `.stofem/draft`. Renaming that to `.stofem/ready` commits them, and whoever opens the folder next
finishes moving them. `.stofem/files.json` lists the files that are ours to replace.
"""

import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from stofem.errors import InputError, listed

_HOME, _LIST = ".stofem", "files.json"


def require_writable(out: str | os.PathLike[str] | None) -> None:
    if out is not None:
        existing = next(folder for folder in (Path(out), *Path(out).absolute().parents) if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"the result cannot go in {out}: {existing} is no folder to write in. Choose another.")


def write_whole(path: Path, content: bytes) -> None:
    """Replace one file, so that a crash leaves either the old or the new."""
    draft = path.with_name(path.name + ".draft")
    try:
        draft.write_bytes(content)
        _flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def is_unfinished(path: Path) -> bool:
    return (path / _HOME / "ready").is_dir()


class SafeFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.home = path, path / _HOME

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        require_writable(self.path)
        self._is_new = not self.path.exists()
        try:
            self.home.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(self.home / "lock", blocking=False)
            self._lock.acquire()
            self._finish()
        except Timeout:
            raise InputError(f"another run is writing in {self.path}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise InputError(f"the result cannot go in {self.path}: {error.strerror}. Choose another folder.") from None
        return self

    def __exit__(self, *_: object) -> None:
        is_unused = not any(path.name != "lock" for path in self.home.glob("*"))
        self._lock.release()
        if is_unused:
            with suppress(OSError):
                (self.home / "lock").unlink(missing_ok=True)
                self.home.rmdir()
                if self._is_new:
                    self.path.rmdir()

    def _listed(self, folder: Path) -> list[str] | None:
        with suppress(OSError, ValueError, TypeError):
            return [name for name in json.loads((folder / _LIST).read_bytes()) if Path(name).name == name]
        return None

    def require_ours(self, names: Collection[str], presumed: bool = False) -> None:
        """`presumed` takes them as ours in a folder that has lost its list."""
        ours = self._listed(self.home)
        ours = ours if ours is not None else list(names) * presumed
        if others := [name for name in names if os.path.lexists(self.path / name) and name not in ours]:
            raise InputError(f"{self.path} has {listed(others)}, which stofem did not write. Choose another folder.")

    @contextmanager
    def replacing(self, names: Collection[str]) -> Iterator[Path]:
        """A folder to draft files in. Those of `names` that are not drafted are removed, lest they pass for new."""
        draft = self.home / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        try:
            draft.mkdir()
            yield draft
            written = [path.name for path in draft.iterdir()]
            kept = [name for name in self._listed(self.home) or () if name not in names]
            (draft / _LIST).write_text(json.dumps(kept + written))
            (draft / "stale").mkdir()
            (draft / "stale" / _LIST).write_text(json.dumps([name for name in names if name not in written]))
            for path in (*(draft / name for name in written), draft / _LIST, draft / "stale" / _LIST):
                _flush(path)
            draft.rename(self.home / "ready")
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._finish()

    def _finish(self) -> None:
        ready = self.home / "ready"
        if not ready.is_dir():
            return
        for name in self._listed(ready / "stale") or ():
            (self.path / name).unlink(missing_ok=True)
        for name in self._listed(ready) or ():
            if (ready / name).exists():
                (ready / name).replace(self.path / name)
        if (ready / _LIST).exists():
            (ready / _LIST).replace(self.home / _LIST)
        shutil.rmtree(ready)
