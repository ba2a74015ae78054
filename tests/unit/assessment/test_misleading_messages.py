"""Messages that must not claim more than is known."""

import pytest
from problems import formula, normal

import stofem
from stofem.assessment.commands.check import describe_model


@pytest.mark.parametrize("key", ["maximum", "point_in_time"])
def test_a_variable_in_one_distribution_of_a_load_is_used(key):
    load = {"maximum": normal(2), "point_in_time": normal(1)} | {key: normal("level")}
    model = formula({"M": normal(1.5, 0.1), "idle": normal(), "Q": load}, "5 - Q", derived={"level": "1 * M"})
    expected = ["Nothing in the model uses idle"]
    result = stofem.run(model, method="form")
    assert [warning.message.split(".")[0] for warning in result.warnings] == expected
    assert [
        warning["message"].split(".")[0] for warning in describe_model(model, {}, None, None)["warnings"]
    ] == expected


def test_design_does_not_call_undecided_ends_failures():
    """p is below 1e-6 at both ends, which a thousand samples cannot tell from the target's 7e-5."""
    model = formula({"S": normal()}, "r - S", constants={"r": 5})
    with pytest.raises(stofem.AnalysisError, match="undecided whether an end"):
        stofem.design(model, vary="r", between=(5, 6), target_beta=3.8, method="mc", samples=1000, seed=1)
