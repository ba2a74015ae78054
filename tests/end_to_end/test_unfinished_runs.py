"""A fresh run in the folder of an unfinished one. An unbroken run is the reference."""

import errno
import shutil
from pathlib import Path

import pytest
from problems import ROOT, formula, standard

import stofem
from stofem.assessment.pipeline import unfinished
from stofem.assessment.pipeline.checkpoint import CHECKPOINT

MODEL = formula(standard(2), "3 - x1 - x2")
OPTIONS = {"method": "mc", "samples": 1_000_000, "report": False}


def stop_halfway(out, seed):
    def progress(_, done, __):
        if done > 500_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stofem.run(MODEL, **OPTIONS, seed=seed, out=out, progress=progress)
    return (out / CHECKPOINT).read_bytes()


def test_each_unfinished_checkpoint_is_kept_and_can_be_resumed(tmp_path, caplog):
    checkpoints = {seed: stop_halfway(tmp_path, seed) for seed in (1, 2)}
    for _ in range(2):
        stofem.run(MODEL, **OPTIONS, seed=3, out=tmp_path)
    assert len(list(tmp_path.glob("unfinished*"))) == 2
    for seed, checkpoint in checkpoints.items():
        kept = tmp_path / f"unfinished_{seed}"
        assert str(kept) in caplog.text and (kept / CHECKPOINT).read_bytes() == checkpoint
        resumed = stofem.run(MODEL, out=kept, resume=True, report=False)
        assert resumed.to_dict() == stofem.run(MODEL, **OPTIONS, seed=seed).to_dict()


def test_a_run_that_is_refused_moves_nothing(tmp_path):
    checkpoint = stop_halfway(tmp_path, 1)
    with pytest.raises(stofem.InputError):
        stofem.run(MODEL, set={"unknown": 1}, out=tmp_path)
    assert (tmp_path / CHECKPOINT).read_bytes() == checkpoint


def test_a_checkpoint_that_cannot_be_moved_is_not_replaced(tmp_path, monkeypatch, caplog):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    checkpoint = stop_halfway(tmp_path, 1)
    monkeypatch.setattr(unfinished, "move", no_room)
    stofem.run(MODEL, **OPTIONS, seed=2, out=tmp_path)
    assert (tmp_path / CHECKPOINT).read_bytes() == checkpoint and not list(tmp_path.glob("unfinished*"))
    assert caplog.text.count("The checkpoint cannot be saved") == 1


@pytest.mark.parametrize("is_finished", [True, False])
def test_a_checkpoint_of_the_first_release_is_judged_by_the_result_beside_it(tmp_path, is_finished):
    stored = ROOT / "tests" / "data" / "format_1" / "portal_result"
    out = Path(shutil.copytree(stored, tmp_path / "out", copy_function=shutil.copyfile))
    if not is_finished:
        (out / "result.json").unlink()
    stofem.run(MODEL, **OPTIONS, out=out)
    assert (out / "unfinished_1" / CHECKPOINT).exists() != is_finished
