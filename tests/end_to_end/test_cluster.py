"""The same numbers from a Dask cluster as from a local run."""

import os
import signal
import socket

import pytest
from dask_cluster import running_cluster, running_scheduler
from problems import ROOT, formula, lognormal, normal, standard

import stofem
from stofem.reliability.execution import chunks, cluster

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_local_numbers_even_when_a_worker_dies(plate, tmp_path):
    (folder := tmp_path / "cluster").mkdir()
    check = {"g": {"type": "rankine", "tension": 17}}
    varying = plate(
        variables={"p": normal(10, 2), "E": lognormal(1000, 0.2)},
        materials=[{"on": "west", "E": "E", "nu": 0, "thickness": 0.1}, {"E": 900, "nu": 0, "thickness": 0.1}],
        limit_states=check,
    )
    cases = [
        (plate(limit_states=check), "auto"),
        (varying, "importance"),
        (stofem.load(ROOT / "models" / "collapse_portal.toml"), "auto"),
        (formula(standard(2), lambda x1, x2: 3 - x1 - x2), "subset"),
    ]
    with running_cluster(folder) as (address, workers), distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
        for model, method in cases:
            there, here = (stofem.run(model, method=method, seed=1, scheduler=own).to_dict() for own in (client, None))
            assert there == here
        options = {"method": "mc", "samples": 6_000_000, "seed": 1}

        def kill_one(_, done, __):
            if done > 1_500_000:
                workers[0].kill()

        found = stofem.run(cases[0][0], **options, scheduler=address, progress=kill_one)
        assert workers[0].wait(10) and found.to_dict() == stofem.run(cases[0][0], **options).to_dict()


LONG_RUN = {"method": "mc", "samples": 6_000_000, "seed": 1, "report": False}


def once_under_way(action):
    """A progress function that calls `action` once, a quarter of the way through."""
    actions = [action]
    return lambda _, done, __: done > 1_500_000 and actions and actions.pop()()


def assert_resumes_where_it_stopped(model, out, monkeypatch):
    unbroken, drawn, draw = stofem.run(model, **LONG_RUN), [], chunks._one_chunk
    monkeypatch.setattr(chunks, "_one_chunk", lambda *arguments: drawn.append(arguments[-1]) or draw(*arguments))
    assert stofem.run(model, out=out, resume=True, report=False).to_dict() == unbroken.to_dict()
    assert min(drawn) > 0


def test_the_run_waits_for_a_new_worker_and_gives_up_without_one(tmp_path, monkeypatch, caplog):
    model = formula(standard(2), "3 - x1 - x2")
    with running_scheduler(tmp_path) as (address, _, start_worker):
        workers = [start_worker()]

        def replace_worker():
            workers[0].kill()
            workers.append(start_worker())

        result = stofem.run(model, **LONG_RUN, scheduler=address, progress=once_under_way(replace_worker))
        assert result.to_dict() == stofem.run(model, **LONG_RUN).to_dict()
        caplog.clear()
        monkeypatch.setattr(cluster, "_REJOIN_SECONDS", 1)
        monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 5)
        with pytest.raises(stofem.AnalysisError, match=r"last worker left.*--resume"):
            stofem.run(
                model, **LONG_RUN, scheduler=address, out=tmp_path / "out", progress=once_under_way(workers[1].kill)
            )
    assert "no worker left. Waiting for up to 1 seconds" in caplog.text
    assert_resumes_where_it_stopped(model, tmp_path / "out", monkeypatch)


@pytest.mark.parametrize("how", ["killed", "silent"] if os.name == "posix" else ["killed"])
def test_a_lost_scheduler_leaves_a_checkpoint(tmp_path, monkeypatch, how):
    model = formula(standard(2), "3 - x1 - x2")
    with running_scheduler(tmp_path) as (address, scheduler, start_worker):
        start_worker()

        def lose():
            monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 1)
            monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
            scheduler.kill() if how == "killed" else scheduler.send_signal(signal.SIGSTOP)

        with pytest.raises(stofem.AnalysisError, match=r"the cluster failed: .*scheduler.*--resume"):
            stofem.run(model, **LONG_RUN, scheduler=address, out=tmp_path / "out", progress=once_under_way(lose))
    assert_resumes_where_it_stopped(model, tmp_path / "out", monkeypatch)


def test_a_scheduler_that_is_not_there(command, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[variables]\nx = { dist = "normal", mean = 0, std = 1 }\n[limit_states]\ng = "3 - x"'
    )
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listened on
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert (
            f"no Dask scheduler answers at {address}"
            in command("run", "m.toml", "--scheduler", address, status=2).stderr
        )
