"""Keeps the checkpoint of an unfinished run when a fresh run takes over its folder."""

import json
import logging
import os
from itertools import count
from pathlib import Path

from stofem.output.folder import PARTIAL
from stofem.output.store.file_system import move

_SECONDS_APART = 10  # a run that ends saves its checkpoint straight after its result
_log = logging.getLogger(__name__)


def ended_in_a_result(folder: Path, checkpoint: Path, seed: int | None) -> bool:
    """For a checkpoint that does not say so itself: whether the result beside it is that of the same run."""
    file = folder / "result.json"
    try:
        result = json.loads(file.read_bytes())
        is_same_run = result.get("search_seed", result["seed"]) == seed
        is_same_moment = abs(checkpoint.stat().st_mtime - file.stat().st_mtime) < _SECONDS_APART
        return is_same_run and is_same_moment and not result["partial"] and not (folder / PARTIAL).exists()
    except (OSError, ValueError, KeyError):
        return False


def keep_apart(folder: Path, checkpoint: Path) -> None:
    """Move `checkpoint`, which is relative to `folder`, to a result folder of its own inside it."""
    places = (folder / f"unfinished_{number}" for number in count(1))
    place = next(place for place in places if not os.path.lexists(place))
    target = place / checkpoint
    try:
        target.parent.mkdir(parents=True)
        move(folder / checkpoint, target)
    except OSError:
        for empty in filter(Path.is_dir, (target.parent, place)):
            empty.rmdir()
        raise
    _log.warning(
        f"This run starts afresh. The checkpoint of an unfinished run is kept in {place}. "
        "To go on with that run, repeat its command with --resume and with that folder as --out. Otherwise delete it."
    )
