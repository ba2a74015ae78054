"""A stored file is called damaged only when that is certain, and reading it rests on no library's type aliases."""

import json
import os
import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.typing import NDArray
from problems import ROOT

import stofem
from stofem.output.store import serialization as storage

STORED = ROOT / "tests" / "data" / "format_1"
CHECKPOINT = ".stofem/checkpoint.npz"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "portal_result", tmp_path / "old")


def refusal(folder, name):
    """The message for a failure to read the folder's file of that name, which must be left as it was."""
    before = (folder / name).read_bytes()
    with pytest.raises(stofem.InputError) as raised:
        if name == CHECKPOINT:
            stofem.run(stofem.load(STORED / "portal.toml"), out=folder, resume=True, report=False)
        else:
            stofem.load_result(folder)
    assert (folder / name).read_bytes() == before
    assert str(folder / name) in str(raised.value)
    return str(raised.value).replace(str(folder), "")


@pytest.mark.versions
@pytest.mark.parametrize("name", ["result.json", "structure.npz", CHECKPOINT])
@pytest.mark.parametrize("harm", ["cut", "zeroed"])
def test_harmed_bytes_are_called_damaged(folder, name, harm):
    data = (folder / name).read_bytes()
    middle = len(data) // 2
    rest = b"" if harm == "cut" else bytes(300) + data[middle + 300 :]
    (folder / name).write_bytes(data[:middle] + rest)
    assert "is damaged" in refusal(folder, name)


@pytest.mark.parametrize("name", ["structure.npz", CHECKPOINT])
@pytest.mark.parametrize("fault", [TypeError, ValueError, ImportError])
def test_a_fault_in_a_library_is_not_blamed_on_the_file(folder, monkeypatch, name, fault):
    def load(*_, **__):
        raise fault("changed in a new version")

    monkeypatch.setattr(np, "load", load)
    message = refusal(folder, name)
    assert "changed in a new version" in message and "keep the file" in message
    assert "damaged" not in message and "again" not in message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"failure": {"p": "high", "beta": 1}}, 'failure.p is "high", where a number belongs'),
        ({"failure": {"beta": 1}}, 'failure has no entry "p"'),
        ({"failure": {"p": 0.1, "beta": 1, "ci95": [0.1]}}, "failure.ci95 is [0.1], where a list of 2 belongs"),
        ({"notes": "one"}, 'notes is "one", where a list belongs'),
        ({"warnings": [{"code": 1, "message": ""}]}, "warnings.0.code is 1, where text belongs"),
    ],
)
def test_an_unexpected_entry_is_named_and_may_be_our_fault(folder, change, words):
    document = json.loads((folder / "result.json").read_text("utf-8"))
    (folder / "result.json").write_text(json.dumps(document | change))
    message = refusal(folder, "result.json")
    assert words in message and "the fault is in stofem" in message and "damaged" not in message


@pytest.mark.versions
def test_a_librarys_alias_is_refused_on_every_version_and_without_any_data():
    """Otherwise it would work with the developer's NumPy and fail with a user's."""

    @dataclass
    class Record:
        values: NDArray[np.float64] | None = None

    with pytest.raises(TypeError, match="has no stored form"):
        storage.reader_of(Record)


def test_a_viewer_that_raises_is_not_taken_for_missing_opengl(folder, command, tmp_path, monkeypatch):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "pyvista.py").write_text("raise ImportError('no vtkCapsuleSource')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "broken"), prepend=os.pathsep)
    message = " ".join(command("view", folder, "--screenshot", "a.png", status=2).stderr.split())
    assert "ImportError: no vtkCapsuleSource" in message and "no OpenGL" not in message
