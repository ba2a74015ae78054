"""A full disk, and a file that is open in Excel. The same run in a folder with neither fault is the reference."""

import errno
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import stofem
from stofem.output.store import safe_folder

# Beta is R, against a target of 3.
MODEL = """[constants]
R = 4
[variables]
x = { dist = "normal", mean = 0, std = 1 }
[limit_states]
g = "R - x"
[analysis]
target_beta = 3
seed = 1
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL)
    model = stofem.load(tmp_path / "m.toml")
    return lambda R, out="out": stofem.run(model, set={"R": R}, out=tmp_path / out, report=False)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@contextmanager
def held_open(path):
    """Windows lets a file that is open be read, but not moved, replaced or deleted. Elsewhere that is simulated."""

    def refusing(operation):
        def attempt(*paths, **options):
            if path in map(Path, paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            return operation(*paths, **options)

        return attempt

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "remove") if os.name != "nt" else ():
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


@pytest.mark.parametrize("name", ["limit_states.csv", "result.json"])
def test_an_open_file_is_named_and_both_results_are_kept_until_it_is_closed(run, tmp_path, name):
    out = tmp_path / "out"
    assert run(4).verdict == "meets" and run(2, "reference").verdict == "fails"
    earlier = files_in(out)
    with held_open(out / name):
        warning = run(2).warnings[-1]
        assert warning.code == "not-saved" and str(out / name) in warning.message and "room" not in warning.message
        assert list(files_in(out)) == [name] and files_in(out / ".stofem" / "earlier") == earlier
        assert stofem.load_result(out).verdict == "fails"
        with pytest.raises(stofem.InputError, match=f"{name} cannot be replaced"):
            run(5)
    assert stofem.load_result(out).verdict == "fails"
    assert files_in(out) == files_in(tmp_path / "reference") and not (out / ".stofem" / "earlier").exists()


def test_an_open_table_that_the_new_result_lacks_is_removed_later(run, tmp_path):
    out = tmp_path / "out"
    run(4)
    with held_open(out / "design_points.csv"):
        result = stofem.run(stofem.load(tmp_path / "m.toml"), method="mc", samples=100, out=out, report=False)
        assert "design_points.csv" in result.warnings[-1].message
    assert stofem.load_result(out).method == "mc" and not (out / "design_points.csv").exists()


def test_at_a_terminal_the_run_waits_for_the_file_to_be_closed(run, tmp_path, monkeypatch, caplog):
    run(4)
    excel = held_open(tmp_path / "out" / "limit_states.csv")
    excel.__enter__()
    monkeypatch.setattr(safe_folder, "_is_watched", lambda: True)
    monkeypatch.setattr(safe_folder.time, "sleep", lambda _: caplog.text and excel.__exit__(None, None, None))
    assert not run(2).warnings and "limit_states.csv" in caplog.text
    assert json.loads((tmp_path / "out" / "result.json").read_bytes())["verdict"] == "fails"


def no_room(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_disk_with_no_room_even_for_a_folder_leaves_no_old_verdict(run, tmp_path, monkeypatch):
    out, make_folder = tmp_path / "out", Path.mkdir
    run(4)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "mkdir", lambda path, **how: make_folder(path, **how) if path.exists() else no_room())
        result = run(2)
    assert result.verdict == "fails" and "Make room" in result.warnings[-1].message and not files_in(out)
    with pytest.raises(stofem.InputError, match="could not save its result"):
        stofem.load_result(out)
    assert stofem.load_result(out / ".stofem").verdict == "meets"
    run(2)
    assert stofem.load_result(out).verdict == "fails" and not (out / ".stofem" / "result.json").exists()


def test_a_sweep_that_is_not_saved_outdates_only_the_earlier_sweep(run, tmp_path, monkeypatch):
    model, out = stofem.load(tmp_path / "m.toml"), tmp_path / "out"
    run(4)
    of_run = files_in(out)
    stofem.sweep(model, vary="R", between=(4, 5), steps=2, out=out)
    monkeypatch.setattr(safe_folder, "_flush", no_room)
    assert stofem.sweep(model, vary="R", between=(1, 2), steps=2, out=out).warnings[-1].code == "not-saved"
    assert files_in(out) == of_run


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
def test_on_a_full_disk_the_command_prints_the_numbers_and_fails(run, tmp_path):
    run(4)
    limited = "import resource, stofem.cli.app as a; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)); a.main()"
    command = [sys.executable, "-B", "-c", limited, "run", "m.toml", "--set", "R=2", "--out", "out", "--no-report"]
    done = subprocess.run([*command, "--json"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 3 and json.loads(done.stdout)["verdict"] == "fails" and "not-saved" in done.stderr
    assert not files_in(tmp_path / "out")
    with (tmp_path / "log").open("w") as log:
        done = subprocess.run(command, cwd=tmp_path, stdout=log, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3 and "Make room" in done.stderr and "Traceback" not in done.stderr
