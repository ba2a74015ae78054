"""What a run has done so far, kept in its result folder.

Only the sums of the chunks and the values of slow functions are stored. A resumed run repeats the searches, which the
seed makes the same, and takes up each set of sums when it comes to it.
"""

import hashlib
import inspect
import json
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from stofem.arrays import Floats
from stofem.assessment.pipeline.corrections import is_corrected
from stofem.assessment.pipeline.unfinished import ended_in_a_result, keep_apart
from stofem.coupling.problem import ModelProblem
from stofem.errors import InputError, listed
from stofem.model.functions.fingerprint import user_sources
from stofem.model.schema.model import Model
from stofem.output.store.safe_folder import SafeFolder, write_whole
from stofem.output.store.serialization import packed, reading, unpacked

CHECKPOINT = Path(".stofem", "checkpoint.npz")
_FORMAT = 1
_MAY_CHANGE = ("samples", "target_cov", "budget")
_OPTIONS = ("method", "seed", "solver", "refine", *_MAY_CHANGE)
_OF_THE_VERDICT = ("target_beta", "target_pf", "target_class", "reference_period", "targets", "accept")
_WITHOUT_EFFECT = {*_MAY_CHANGE, *_OF_THE_VERDICT, "jobs"}
_SECONDS_BETWEEN_SAVES = 2.0
_INSTEAD = "Without --resume, the run starts afresh."
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Stored:
    format: int
    options: dict[str, Any]
    entries: dict[str, str]  # a digest of each entry of the model, and of each file
    sums: dict[str, tuple[int, Floats]]  # the chunks done, and their sums as bytes
    calls: dict[str, tuple[Floats, Floats]]  # of each slow function: digests of the arguments, and the values
    finished: bool | None = None  # whether the run saved its result; the first release does not say


@dataclass(frozen=True)
class _Format:
    format: int


def _digest(value: Any) -> str:
    def described(item: Any) -> Any:
        if isinstance(item, BaseModel):  # defaults are left out, so that a later release may add keys
            return {
                key: own
                for key, own in item
                if own != type(item).model_fields[key].get_default(call_default_factory=True)
            }
        if isinstance(item, Path):
            return "a file"  # its content has a digest of its own
        if hasattr(item, "cdf"):
            return [f"{own:.9g}" for own in item.cdf(item.median() * np.array([0.5, 0.9, 1.1, 2]) + [-1, 0, 0, 1])]
        with suppress(OSError, TypeError):
            return inspect.getsource(getattr(item, "function", item))
        return type(item).__name__

    return hashlib.sha256(json.dumps(value, default=described).encode()).hexdigest()[:24]


def _entries(model: Model, fixed: Mapping[str, float | str]) -> dict[str, str]:
    analysis = {
        key: own for key, own in model.analysis.model_dump(exclude_defaults=True).items() if key not in _WITHOUT_EFFECT
    }
    found = {f"the setting of {name}": _digest(str(own)) for name, own in fixed.items()}
    for table, entries in {**dict(model), "analysis": analysis, "title": None}.items():
        if isinstance(entries, dict):
            found |= {f"[{table}] {name}": _digest(own) for name, own in entries.items()}
            found |= {f"the order of [{table}]": _digest(list(entries))} if entries and table != "analysis" else {}
        elif isinstance(entries, tuple):
            found |= {f"[[{table}]] {index}": _digest(own) for index, own in enumerate(entries, 1)}
        elif entries is not None:
            found[f"[{table}]"] = _digest(entries)
    return found


class Checkpoint:
    def __init__(self, folder: SafeFolder, resume: bool) -> None:
        self.path, self._due = folder.path / CHECKPOINT, 0.0
        self.earlier = self._read() if resume and self.path.exists() else None
        self._options: dict[str, Any] = {}
        self._entries = dict(self.earlier.entries) if self.earlier else {}
        stored = self.earlier.sums if self.earlier else {}
        self._sums: dict[str, tuple[int, Any]] = {key: (done, own.tobytes()) for key, (done, own) in stored.items()}
        self._calls: dict[str, dict[bytes, float]] = {}
        for name, (digests, values) in self.earlier.calls.items() if self.earlier else ():
            self._calls[name] = dict(zip(map(bytes, digests), values.tolist()))
        self._context, self._is_open = "", False
        self._stored_keys = set(stored)
        self._unused: set[str] = set()  # of the stored sums of the problem at hand
        self._has_drawn_anew = False
        self._folder = folder.path
        self._displaces_unfinished = not resume and self.path.exists() and self._holds_unfinished_work()
        self._has_failed_to_save = False
        self.is_finished = False

    def _holds_unfinished_work(self) -> bool:
        try:
            stored = self._read()
        except InputError:  # another release may be able to read it
            return True
        if not (stored.sums or stored.calls):
            return False
        if stored.finished is None:
            return not ended_in_a_result(self._folder, self.path, stored.options.get("seed"))
        return not stored.finished

    def _read(self) -> _Stored:
        with reading(self.path, _INSTEAD):
            data = self.path.read_bytes()
            if (version := unpacked(_Format, data).format) <= _FORMAT:
                return unpacked(_Stored, data)
        raise InputError(f"the checkpoint {self.path} is in format {version}, from a newer stofem. Upgrade stofem.")

    def with_earlier_options(self, given: dict[str, Any]) -> dict[str, Any]:
        """Those that are not given again stay as they were."""
        earlier = dict(self.earlier.options) if self.earlier else {}
        if given.get("samples") or given.get("target_cov"):
            earlier |= {"samples": None, "target_cov": None}
        return earlier | {key: own for key, own in given.items() if own is not None}

    def begin(self, model: Model, fixed: Mapping[str, float | str], options: Mapping[str, Any]) -> None:
        """`options` are those of the call, which a resumed run need not be given again."""
        self._options = {key: own for key, own in options.items() if key in _OPTIONS and own is not None}
        self._options["seed"], entries = model.analysis.seed, _entries(model, fixed)
        known = {key: own for key, own in self._entries.items() if not key.startswith(("the file", "what "))}
        changed = [key for key in entries | known if entries.get(key) != known.get(key)] if self.earlier else []
        self._refuse([key for key in changed if "the order" not in key] or changed)
        self._entries |= entries

    def _refuse(self, changed: list[str]) -> None:
        if changed:
            raise InputError(
                f"cannot resume: {listed(changed)} changed since the checkpoint. Undo that, or run without --resume."
            )

    def attach(self, problem: ModelProblem, model: Model, hashes: Mapping[str, str]) -> None:
        """For one problem of the run, once its files have been read."""
        self._context = _digest([model.constants, model.variables])
        # By their order, since the same files may be reached by other paths.
        entries = {f"the file {index}": (own, name) for index, (name, own) in enumerate(hashes.items())}
        if problem.quantities.callables:  # their source does not show what they use from outside
            found = problem.evaluate(np.full((1, problem.joint.dimension), 0.5))
            entries[f"what {self._context}"] = (
                _digest([f"{own:.9g}" for own in found[0]]),
                "what a Python function returns",
            )
            sources = user_sources([own.function for own in problem.quantities.callables])
            entries |= {f"what {name} says": (_digest(text), name) for name, text in sources.items()}
        self._refuse([name for key, (own, name) in entries.items() if self._entries.get(key, own) != own])
        self._entries |= {key: own for key, (own, _) in entries.items()}
        self._unused = {key for key in self._stored_keys if key.startswith(self._context)}
        self._has_drawn_anew = False
        if is_corrected(problem, model, hashes):
            self._context += " corrected"
        for index, function in enumerate(problem.quantities.callables):
            function.calls.remember_in(self._calls.setdefault(str(index), {}), self._save_if_due)
        self._is_open = True
        self._save_if_due()

    def start_again(self) -> None:
        """The structure has become more exact, so the same samples now give other sums."""
        self._context += "+"

    def recall(self, key: str, kind: Any) -> tuple[int, Any] | None:
        done, sums = self._sums.get(f"{self._context} {key}", (0, None))
        self._unused.discard(f"{self._context} {key}")
        self._has_drawn_anew |= not done
        with reading(self.path, _INSTEAD):
            return (done, unpacked(kind, sums) if isinstance(sums, bytes) else sums) if done else None

    @property
    def notes(self) -> list[str]:
        """For the problem at hand, once it has been run."""
        if not (self._unused and self._has_drawn_anew):
            return []
        return [
            "The checkpoint holds samples that were drawn with other options, by an earlier version of stofem whose "
            "method differs, or with other versions of its libraries. That work was done again."
        ]

    def keep(self, key: str, done: int, sums: Any) -> None:
        self._sums[f"{self._context} {key}"] = (done, sums)
        self._save_if_due()

    def _save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """A full disk stops no run: the last checkpoint stands, and the result says if it could not be written."""
        if not self._is_open:
            return
        start = time.monotonic()
        for key, (done, sums) in self._sums.items():
            self._sums[key] = (done, sums if isinstance(sums, bytes) else packed(sums))
        arrays = {key: (done, np.frombuffer(own, np.uint8)) for key, (done, own) in self._sums.items()}
        calls = {
            name: (np.frombuffer(b"".join(own), np.uint8).reshape(len(own), -1), np.array(list(own.values())))
            for name, own in self._calls.items()
            if own
        }
        try:
            if self._displaces_unfinished:
                keep_apart(self._folder, CHECKPOINT)
                self._displaces_unfinished = False
            stored = _Stored(_FORMAT, self._options, self._entries, arrays, calls, self.is_finished)
            write_whole(self.path, packed(stored))
        except OSError as error:
            if not self._has_failed_to_save:
                _log.warning(f"The checkpoint cannot be saved: {error}. The run goes on, and will try again.")
            self._has_failed_to_save = True
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 30 * (time.monotonic() - start))
