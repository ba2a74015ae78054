"""Real processes stopped at several moments, a full disk, and a real Dask cluster. An unbroken run is the reference."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from problems import formula, lognormal, normal, standard

import stofem
from stofem.model.functions import parallel_calls as slow_calls
from stofem.output.store import safe_folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
MODEL = """[variables]
"x{1..8}" = { dist = "gumbel", mean = 1, std = 0.2 }
[responses]
y = "x1 + x2 + x3 + x4 + x5 + x6 + x7 * x8"
[limit_states]
g = "10 - y"
[[quantiles]]
of = "y"
exceeded_with = 0.001
"""


def started(folder, *arguments):
    command = [sys.executable, "-m", "stofem", "run", *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@posix
def test_a_run_that_is_killed_again_and_again_ends_with_the_same_numbers(tmp_path, command):
    (tmp_path / "m.toml").write_text(MODEL)
    checkpoint, result = tmp_path / "out" / ".stofem" / "checkpoint.npz", tmp_path / "out" / "result.json"
    options = ["--method", "mc", "--samples", 10**10]
    moments = [
        (signal.SIGKILL, checkpoint.exists),
        (signal.SIGKILL, lambda: checkpoint.stat().st_size > 10**5),
        (signal.SIGINT, lambda: checkpoint.stat().st_mtime > began and checkpoint.stat().st_size > size),
    ]
    for how, moment in moments:
        began, size = time.time(), checkpoint.stat().st_size if checkpoint.exists() else 0
        with started(tmp_path, "m.toml", "--out", "out", *options) as run:
            try:
                wait_until(moment)
                if how == signal.SIGINT:
                    assert "another run is writing" in command("run", "m.toml", "--out", "out", status=2).stderr
            finally:
                run.send_signal(how)
            said = run.communicate()[1]
        options = ["--resume"]
    partial = json.loads(result.read_text())
    assert run.returncode == 130 and "--resume" in said and "Traceback" not in said
    assert partial["partial"] and partial["warnings"][0]["code"] == "partial-result" and partial["failure"]["p"] > 0
    samples = partial["evaluations"] + 200_000
    resumed = command("run", "m.toml", "--out", "out", "--resume", "--samples", samples, "--json", "--no-report")
    unbroken = stofem.run(
        stofem.load(tmp_path / "m.toml"), method="mc", samples=samples, seed=partial["seed"]
    ).to_dict()
    assert {key for key in unbroken if resumed[key] != unbroken[key]} <= {"settings", "inputs"}


def stopping_after(calls):
    counted = iter(range(calls))

    def progress(stage, *_):
        if stage != "searching" and next(counted, None) is None:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "lhs", "descriptive", "conditional"])
def test_each_method_resumes_without_repeating_its_samples(tmp_path, method):
    seen = []
    margin = stofem.vectorized(lambda x1, x2: seen.append(x1.size) or x1 + x2**2 / 9)
    model = formula(standard(3), "4 + x3 - r", responses={"r": margin})
    options = {"method": method, "target_cov": 0.03, "seed": 1, "report": False}
    unbroken, whole = stofem.run(model, **options), sum(seen)
    for calls in (0, 1, 3):
        with pytest.raises(KeyboardInterrupt):
            stofem.run(model, **options, out=tmp_path, resume=True, progress=stopping_after(calls))
    assert stofem.load_result(tmp_path).partial
    seen.clear()
    assert stofem.run(model, out=tmp_path, resume=True, report=False).to_dict() == unbroken.to_dict()
    assert sum(seen) < whole and not stofem.load_result(tmp_path).partial


def test_a_finished_run_is_extended_and_outlives_a_stopped_one(plate, tmp_path):
    model, options = (
        plate(limit_states={"g": {"type": "rankine", "tension": 15}}),
        {"out": tmp_path / "out", "report": False},
    )
    first = stofem.run(model, method="mc", samples=150_000, seed=1, **options)
    with pytest.raises(KeyboardInterrupt):
        stofem.run(model, samples=400_000, resume=True, progress=stopping_after(2), **options)
    assert stofem.load_result(options["out"]).failure == first.failure and (options["out"] / "partial.json").exists()
    extended = stofem.run(model, resume=True, **options)
    assert extended.to_dict() == stofem.run(model, method="mc", samples=400_000, seed=1).to_dict()


def test_a_checkpoint_of_something_else_is_refused(plate, tmp_path):
    model, options = plate(limit_states={"g": "15 - p"}), {"out": tmp_path / "out", "report": False, "resume": True}
    stofem.run(model, seed=1, **options)
    with pytest.raises(stofem.InputError, match=r"\[variables\] p changed"):
        stofem.run(plate(variables={"p": normal(10, 3)}, limit_states={"g": "15 - p"}), **options)
    with pytest.raises(stofem.InputError, match=r"\[analysis\] seed changed"):
        stofem.run(model, seed=2, **options)
    model.structure.mesh.write_text(model.structure.mesh.read_text().replace("0.5 ", "0.51 "))
    with pytest.raises(stofem.InputError, match=r"plate\.msh changed"):
        stofem.run(model, **options)
    (tmp_path / "out" / ".stofem" / "checkpoint.npz").write_bytes(b"PK\3\4 cut")
    with pytest.raises(stofem.InputError, match="damaged"):
        stofem.run(model, **options)


@pytest.mark.parametrize("writes", [0, 2, 5])
def test_a_full_disk_damages_nothing(tmp_path, monkeypatch, writes):
    model, options = formula(standard(2), "3 - x1 - x2"), {"out": tmp_path, "report": False, "method": "mc", "seed": 1}
    stofem.run(model, samples=100_000, **options)
    before, room = {path: path.read_bytes() for path in tmp_path.glob("*.*") if path.is_file()}, iter(range(writes))

    def flush(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(safe_folder, "_flush", flush)
        full = stofem.run(model, samples=300_000, resume=True, **options)
    assert full.warnings[-1].code == "not-saved" and not any(path.exists() for path in before)
    assert all((tmp_path / ".stofem" / "earlier" / path.name).read_bytes() == own for path, own in before.items())
    assert stofem.run(model, samples=300_000, resume=True, **options).failure == full.failure


def test_a_result_that_was_half_moved_into_place_is_completed(tmp_path, monkeypatch):
    model, move = formula(standard(1), "2 - x1"), Path.replace

    def crash_at_the_table(old, new):
        if old.name == "limit_states.csv":
            raise SystemExit
        move(old, new)

    stofem.run(model, seed=1, out=tmp_path, report=False)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", crash_at_the_table)
        stofem.run(model, seed=2, out=tmp_path, report=False)
    found = stofem.load_result(tmp_path)
    assert found.seed == 2 and repr(found.failure.p) in (tmp_path / "limit_states.csv").read_text()


def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path):
    stofem.run(formula(standard(1), "2 - x1"), out=tmp_path, report=False)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(stofem.InputError, match=r"report\.html, which stofem did not write"):
        stofem.run(formula(standard(1), "2 - x1"), out=tmp_path)


@pytest.mark.parametrize("declare", [lambda function: function, stofem.vectorized])
def test_an_exception_comes_back_with_its_sample(declare):
    def margin(x1):
        return 3 - x1 + {False: 0}[bool(np.any(x1 > 2.5))]

    with pytest.raises(stofem.AnalysisError, match=r"margin\(x1=(2\.[5-9]|[34])\d*.*KeyError"):
        stofem.run(formula(standard(1), declare(margin)), method="mc", samples=2000, seed=1)


def test_a_slow_function_runs_in_processes_and_is_not_called_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(slow_calls, "_PATIENCE_SECONDS", 0.05)
    log = tmp_path / "calls"

    def margin(x):
        time.sleep(0.004)
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        return 1.5 - x

    model, options = (
        formula({"x": lognormal(1, 0.3)}, margin),
        {"method": "mc", "samples": 300, "seed": 1, "report": False},
    )
    shared = stofem.run(model, jobs=2, out=tmp_path / "out", **options)
    assert len(set(log.read_text().split())) > 1
    log.unlink()
    assert stofem.run(model, out=tmp_path / "out", resume=True, **options).failure == shared.failure
    assert len(log.read_text().split()) < 5 and stofem.run(model, jobs=1, **options).failure == shared.failure


@pytest.mark.parametrize(("edited", "named"), [("solver.py", "the module solver"), ("job.py", "the code of load")])
def test_a_change_in_the_tail_of_a_users_helper_is_refused(tmp_path, edited, named):
    (tmp_path / "solver.py").write_text("def strength(x):\n    return 2 if x < 99 else 0\n")
    (tmp_path / "job.py").write_text(
        "import solver, stofem\n"
        "def load(x):\n    return x if x < 99 else 0\n"
        "def g(x):\n    return solver.strength(x) - load(x)\n"
        "model = stofem.Model(variables={'x': {'dist': 'normal', 'mean': 0, 'std': 1}}, limit_states={'g': g})\n"
        "stofem.run(model, method='mc', samples=600, out='out', report=False, resume=True)\n"
    )
    subprocess.run([sys.executable, "job.py"], cwd=tmp_path, check=True)
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("99", "1"))
    assert (
        f"{named} changed"
        in subprocess.run([sys.executable, "job.py"], cwd=tmp_path, capture_output=True).stderr.decode()
    )
