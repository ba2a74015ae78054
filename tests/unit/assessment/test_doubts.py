"""Warnings that withhold the verdict. The probabilities are those of one normal variable."""

import json

import pytest
from problems import formula, standard

import stofem
from stofem.assessment.collect import result as collect
from stofem.assessment.commands import trials
from stofem.coupling.problem import ModelProblem
from stofem.errors import AnalysisWarning


@pytest.fixture
def unjoined_above_five(monkeypatch):
    """A doubt about the model, wherever its constant c is above five."""

    def warnings(problem):
        return [AnalysisWarning("unjoined", "A node is loose.")] if problem.symbols.constants["c"] > 5 else []

    monkeypatch.setattr(ModelProblem, "warnings", property(warnings))


def margin(c=6, variables=None, **analysis):
    return formula(variables or standard(1), "c - x1", constants={"c": c}, analysis={"target_beta": 2, **analysis})


@pytest.mark.parametrize("method", ["auto", "mc", "form", "fosm", "subset"])
def test_a_doubt_withholds_meets_until_it_is_accepted(unjoined_above_five, method):
    options = {"method": method, "seed": 1, "jobs": 1, "samples": 2000}
    doubted = stofem.run(margin(), **options)
    assert (doubted.verdict, doubted.checks[0].doubts) == ("undecided", ("unjoined",))
    assert doubted.checks[0].more_samples is None
    accepted = stofem.run(margin(accept=["unjoined"]), **options)
    assert (accepted.verdict, accepted.accepted, accepted.failure) == ("meets", ("unjoined",), doubted.failure)
    assert "unjoined" in [warning.code for warning in accepted.warnings]


def test_a_doubt_leaves_fails_alone_and_is_lifted_only_by_its_own_code(unjoined_above_five):
    assert stofem.run(margin(target_beta=7), method="form").verdict == "fails"
    assert stofem.run(margin(accept=["locking"]), method="form").verdict == "undecided"


def test_no_load_combination_meets_under_a_doubt(unjoined_above_five):
    load = {"maximum": standard(1)["x1"], "point_in_time": {"dist": "normal", "mean": -1, "std": 1}}
    result = stofem.run(margin(variables={"x1": load}), method="form")
    assert {result.verdict, *(combination.verdict for combination in result.combinations)} == {"undecided"}


def test_each_point_of_a_sweep_has_its_own_doubts(unjoined_above_five):
    swept = stofem.sweep(margin(), vary="c", between=(0, 6), steps=3, method="form")
    assert [point.verdict for point in swept.points] == ["fails", "meets", "undecided"]
    assert [warning.message for warning in swept.warnings] == ["With c = 6: A node is loose."]


def test_a_design_under_a_doubt_is_found_but_undecided(unjoined_above_five, tmp_path):
    found = stofem.design(margin(target_beta=6), vary="c", between=(5.5, 7), method="form", out=tmp_path)
    assert found.value == pytest.approx(6, abs=1e-3)
    assert [warning.code for warning in found.warnings] == ["unjoined"]
    assert found.verdict == "undecided" and "meets" not in [point.verdict for point in found.trials]
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "UNDECIDED because of the warning unjoined" in report and "NOT confirmed" not in report
    assert stofem.load_result(tmp_path).checks == found.checks


def test_accepting_a_doubt_keeps_the_checkpoint_and_shows_in_the_report(unjoined_above_five, tmp_path):
    stofem.run(margin(), seed=1, jobs=1, out=tmp_path, report=False)
    assert stofem.run(margin(accept=["unjoined"]), jobs=1, out=tmp_path, resume=True).verdict == "meets"
    assert "The model accepts the warning unjoined" in (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "result.json").read_text())["accepted"] == ["unjoined"]


MISSED = [AnalysisWarning("missed-failure-region", "A way to fail was missed.")]


def test_a_missed_region_with_no_load_at_its_maximum_is_not_dropped(monkeypatch):
    monkeypatch.setattr(collect, "few_values", lambda run: MISSED if run.problem.joint.moments()[0][0] < 0 else [])
    load = {"maximum": standard(1)["x1"], "point_in_time": {"dist": "normal", "mean": -1, "std": 1}}
    result = stofem.run(margin(variables={"x1": load}), method="form")
    assert result.checks[0].doubts == ("missed-failure-region",)


def test_a_region_missed_only_in_the_search_leaves_a_design_undecided(monkeypatch):
    monkeypatch.setattr(trials, "few_values", lambda run: MISSED)
    designed = stofem.design(margin(), vary="c", between=(1, 4), method="form")
    assert designed.value == pytest.approx(2, abs=1e-3)
    assert (designed.verdict, designed.checks[0].doubts) == ("undecided", ("missed-failure-region",))


def test_a_calibration_carries_a_doubt_about_the_given_factors(unjoined_above_five):
    situations = [{"weight": 1, "set": {"load": 0.5}}, {"weight": 0.5, "set": {"load": 1}}]
    model = formula(
        standard(1),
        "c - x1",
        constants={"c": 1, "factor": 6, "load": 1},
        calibration={"equation": "c = factor * load", "solve_for": "c", "find": ["factor"], "situations": situations},
        analysis={"target_beta": 2},
    )
    assert [warning.code for warning in stofem.calibrate(model, method="form").warnings] == ["unjoined"]


@pytest.mark.parametrize(("accept", "words"), [(["unjoind"], 'mean "unjoined"'), ("unjoined", "must be a list")])
def test_a_code_that_is_no_doubt_is_refused(accept, words):
    with pytest.raises(stofem.InputError, match=words):
        margin(accept=accept)
