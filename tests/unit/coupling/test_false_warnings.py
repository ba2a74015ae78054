"""A warning must be true: a false one teaches people to ignore the others."""

import pytest
from problems import ROOT, formula, normal

import stofem

WEEKLY_WIND = {"dist": "gumbel", "mean": 100, "cov": 0.6, "maximum_of": "1 / 52"}
DOWNWARD = {"dist": "gumbel", "mean": -30, "cov": 0.25}


def codes(model):
    return [warning.code for warning in stofem.solve(model).warnings]


@pytest.mark.parametrize(
    ("load", "margin", "is_reversed"),
    [
        (WEEKLY_WIND, "R - S", False),  # the maximum of one week has a negative mean
        (DOWNWARD, "R - S", False),  # a winter temperature, say, whose highest value does the harm
        (DOWNWARD, "R + S", True),
        (DOWNWARD, "R - abs(S)", True),
        (DOWNWARD | {"maximum_of": 50}, "R + S", True),
        (DOWNWARD, {"up": "R - S", "down": "R + S"}, True),
    ],
)
def test_reversed_tail_in_a_formula(load, margin, is_reversed):
    assert ("reversed-tail" in codes(formula({"R": normal(600, 10), "S": load}, margin))) == is_reversed


def test_reversed_tail_of_a_load_on_a_structure(plate):
    assert "reversed-tail" in codes(plate(variables={"p": DOWNWARD}))


def test_the_shipped_load_combination_has_no_warning():
    assert not stofem.run(stofem.load(ROOT / "models" / "column_combinations.toml"), seed=1).warnings
