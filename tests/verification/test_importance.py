"""The importance of a variable whose mean among the failures is its usual one, and of variables that do nothing."""

import numpy as np
import pytest
from problems import formula, normal, quadrature, standard, total
from scipy import stats

import stofem


def importance(variables, margin, method="auto", seed=1):
    return stofem.run(formula(variables, margin), method=method, seed=seed).drivers.importance


def in_the_middle(a):
    return stats.norm.sf(3 + a**2)


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "form", "sorm"])
def test_a_variable_that_harms_most_at_its_mean(method):
    """By quadrature, failures have a variance of 0.13 in a, and a mean of 3.4 in x."""
    p = quadrature(in_the_middle)
    variance = quadrature(lambda a: a**2 * in_the_middle(a)) / p
    shift = quadrature(lambda a: stats.norm.pdf(3 + a**2)) / p
    pull = variance - 1 - np.log(variance)
    shares = importance({"x": normal(), "a": normal(), "idle": normal()}, "3 + a**2 - x + 0 * idle", method)
    assert shares["a"] == pytest.approx(pull / (pull + shift**2), abs=0.03)
    assert shares["idle"] < 0.01


@pytest.mark.parametrize(
    "margin",
    [
        "4.5 - abs(a) - x",  # p is 400 times that with a at its mean
        "4 - 0.11 * a**2 - x",
        "3.5 + 6 * abs(a) - x",
        "4 - 1.5 * (abs(a) > 0.8) * (abs(a) < 1.2) - x",  # in two bands that leave the variance near one
        "4 - x * (1 + 0.2 * a**2)",
    ],
)
def test_a_symmetric_effect_of_any_shape_counts(margin):
    shares = importance({"x": normal(), "a": normal(), "idle": normal()}, f"{margin} + 0 * idle")
    assert shares["a"] > 0.03
    assert shares["idle"] < 0.01


@pytest.mark.parametrize(("method", "most"), [("auto", 0.02), ("mc", 0.02), ("subset", 0.05), ("form", 1e-6)])
def test_noise_gives_idle_variables_no_importance(method, most):
    shares = importance(standard(200), f"2.5 + x2**2 - x1 + 0 * {total(3, 200)}", method)
    assert shares["x2"] > 0.05
    assert 1 - shares["x1"] - shares["x2"] < most


def test_many_slight_variables_keep_their_joint_share():
    """A plane with alpha squared of one half for x1, and 1 / 398 for each of the others."""
    shares = importance(standard(200), f"4.5 - x1 - {total(2, 200)} / sqrt(199)")
    assert shares["x1"] == pytest.approx(0.5, abs=0.05)


def test_long_chains_give_idle_variables_no_importance():
    """Over five levels, the samples of one run are far more alike than over two."""
    shares = importance(standard(200), f"4 + 3 * x2**2 - x1 + 0 * {total(3, 200)}", "subset")
    assert 1 - shares["x1"] - shares["x2"] < 0.03
