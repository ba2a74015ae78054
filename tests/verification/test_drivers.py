"""Importances and slopes of beta, against closed forms and finite differences."""

import numpy as np
import pytest
from problems import formula, lognormal, normal, standard

import stofem

LINEAR = {"R": normal(16, 2), "S": normal(6, 3), "idle": normal(1, 1)}
METHODS = ["auto", "mc", "lhs", "descriptive", "uniform-is", "importance", "subset", "conditional", "convolution"]


@pytest.mark.parametrize("method", [*METHODS, "pearson", "fit", "form", "sorm", "fosm"])
def test_a_linear_margin_by_every_method(method):
    """beta = 10 / sqrt(13), so its slope is 1 / sqrt(13) with a mean and -beta std / 13 with a deviation."""
    found = stofem.run(formula(LINEAR, "R - S + 0 * idle"), method=method, seed=1, target_cov=0.02).drivers
    assert list(found.importance.values()) == pytest.approx([4 / 13, 9 / 13, 0], abs=0.04)
    assert [found.likeliest_failure[name] for name in "RS"] == pytest.approx([16 - 40 / 13] * 2, rel=1e-3)
    slopes = [getattr(found.sensitivities[name], key) for key in ("by_mean", "by_std") for name in "RS"]
    assert slopes == pytest.approx(np.array([1, -1, -20 / 13, -30 / 13]) / 13**0.5, rel=0.12)


LOADS = [
    {"dist": "gumbel", "mean": 5, "std": 1},
    {"dist": "gamma", "mean": 5, "std": 1.2},
    {"dist": "weibull", "mean": 5, "std": 1.5},
    {"dist": "uniform", "mean": 6, "std": 1},
    {"dist": "normal", "mean": 5, "std": 2, "upper": 8},
]


@pytest.mark.parametrize("load", LOADS, ids=lambda load: load["dist"])
@pytest.mark.parametrize(("method", "exact", "rho"), [("auto", "convolution", 0), ("form", "form", 0.4)])
def test_slopes_match_finite_differences(load, method, exact, rho):
    def run(method, name="R", key="mean", step=0, **options):
        variables = {"R": {"dist": "lognormal", "mean": 11, "std": 1.5}, "S": load}
        variables[name] = variables[name] | {key: variables[name][key] + step}
        correlations = [{"between": ["R", "S"], "rho": rho, "gaussian": True}]
        return stofem.run(formula(variables, "R - S", correlations=correlations), method=method, seed=1, **options)

    found = run(method, target_cov=0.01).drivers.sensitivities
    for name, key in [(name, key) for name in "RS" for key in ("mean", "std")]:
        slope = (run(exact, name, key, 0.01).failure.beta - run(exact, name, key, -0.01).failure.beta) / 0.02
        error = getattr(found[name], f"by_{key}_error") or 0
        assert error < 0.1 and getattr(found[name], f"by_{key}") == pytest.approx(
            slope, abs=4 * error + 0.02 * abs(slope)
        )


def test_sampled_slopes_with_correlation():
    """beta = 10 / s, with s^2 = 4 + 9 - 2 * 0.5 * 2 * 3 = 7."""
    model = formula(LINEAR, "R - S + 0 * idle", correlations=[{"between": ["R", "S"], "rho": 0.5}])
    found = stofem.run(model, seed=1, target_cov=0.01).drivers.sensitivities
    assert [found["R"].by_mean, found["S"].by_std] == pytest.approx([7**-0.5, -10 * 2 / 7**1.5], rel=0.05)


def test_a_variable_that_fails_both_ways_is_important():
    found = stofem.run(formula(standard(2), "3 - abs(x1) + 0 * x2"), seed=1).drivers
    assert found.importance["x1"] > 0.99 and abs(found.likeliest_failure["x1"]) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "form"])
def test_a_parallel_system_fails_at_its_corner(method):
    model = formula(standard(2), {"a": "2 - x1", "b": "1 - x2"}, system={"fails": "a and b"})
    found = stofem.run(model, method=method, seed=1).drivers
    assert list(found.likeliest_failure.values()) == pytest.approx([2, 1], abs=0.1)
    assert found.sensitivities["x1"].by_mean == pytest.approx(-2.3732 / 2.9828, rel=0.05)  # a ratio of hazard rates


def test_a_costly_function_is_not_called_again():
    calls = []
    model = formula({"x": lognormal(1, 0.3)}, lambda x: calls.append(x) or 1.5 - x)
    assert stofem.run(model, method="mc", samples=1000, seed=1).drivers.importance == {"x": 1} and len(calls) == 1000
