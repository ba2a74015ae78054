"""A scenario from outside the package reaches every command. For the margin c - x1, beta is c."""

import pytest
from problems import formula, standard

import stofem
from stofem.assessment.scenarios import registry
from stofem.assessment.scenarios.base import Case


class LossOfResistance:
    """The structure as built, and with one unit of resistance lost. A third case can never fail."""

    def __init__(self, is_optional):
        self.is_optional = is_optional

    def applies(self, model, fixed):
        return "loss" in model.constants and "loss" not in fixed

    def expand(self, model, fixed):
        damaged = model.model_copy(update={"constants": model.constants | {"loss": 1}})
        unfailing = model.model_copy(update={"limit_states": dict.fromkeys(model.limit_states, "1 + 0 * x1")})
        return [Case("as built", model), Case("damaged", damaged), Case("unfailing", unfailing, self.is_optional)]

    def combine(self, results, problem):
        assert list(results) == ["as built", "damaged"]
        return max(results.values(), key=lambda result: result.failure.p)


def register(monkeypatch, is_optional=True):
    monkeypatch.setattr(registry, "SCENARIOS", (*registry.SCENARIOS, LossOfResistance(is_optional)))
    return formula(standard(1), "c - loss - x1", constants={"c": 4, "loss": 0}, analysis={"target_beta": 2})


def test_a_run_combines_the_cases_only_where_the_scenario_applies(monkeypatch):
    model = register(monkeypatch)
    assert stofem.run(model, method="form").failure.beta == pytest.approx(3)
    assert stofem.run(model, method="form", set={"loss": 0}).failure.beta == pytest.approx(4)


def test_a_sweep_and_a_design_follow_the_scenario(monkeypatch):
    model = register(monkeypatch)
    swept = stofem.sweep(model, vary="c", between=(3, 5), steps=2, method="form")
    assert [point.failure.beta for point in swept.points] == pytest.approx([2, 4])
    assert stofem.design(model, vary="c", between=(2, 5), method="form").value == pytest.approx(3, abs=1e-3)


def test_a_case_that_is_not_optional_must_give_an_estimate(monkeypatch):
    with pytest.raises(stofem.AnalysisError):
        stofem.run(register(monkeypatch, is_optional=False), method="form")
