"""Turkstra's rule under a [system]. Each limit state has a normal load of its own, so the answers are closed forms."""

import pytest
from problems import formula, normal, tail

import stofem

LOAD = {"maximum": normal(0, 1), "point_in_time": normal(-2, 1)}
STATES = {"a": "3 - L", "b": "3.1 - W", "sag": "1 - W", "weak": "1 - R"}


def combined(fails, **analysis):
    return formula({"L": LOAD, "W": LOAD, "R": normal(0, 1)}, STATES, system={"fails": fails}, analysis=analysis)


@pytest.mark.parametrize(
    ("fails", "exact"),
    [
        ("a", tail(3)),
        ("a or b", tail(3) + tail(3.1)),
        ("a and weak", tail(3) * tail(1)),
        ("a or (b and weak)", tail(3) + tail(3.1) * tail(1)),
    ],
)
def test_only_the_alternatives_of_the_system_gain_in_another_combination(fails, exact):
    result = stofem.run(combined(fails), seed=1, jobs=1, target_cov=0.02)
    assert result.failure.p == pytest.approx(exact, rel=0.08)
    assert result.limit_states["sag"].p == pytest.approx(tail(1), rel=0.08)


def test_a_design_is_not_driven_by_a_check_outside_the_system():
    model = formula(
        {"L": LOAD, "W": LOAD},
        {"strength": "c - L", "sag": "c - 1.5 - W"},
        constants={"c": 3},
        system={"fails": "strength"},
        analysis={"target_beta": 3.8, "targets": {"sag": 1.5}},
    )
    designed = stofem.design(model, vary="c", between=(2, 7), method="form")
    assert (designed.value, designed.verdict) == (pytest.approx(3.8, abs=1e-3), "meets")
