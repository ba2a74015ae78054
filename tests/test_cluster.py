"""The same numbers from a Dask cluster as from a local run."""

import socket

import pytest
from dask_cluster import running_cluster
from problems import ROOT, formula, lognormal, normal, standard

import stofem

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
