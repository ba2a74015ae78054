"""FOSM, FORM, SORM and the bounds of systems."""

import numpy as np
import pytest
from problems import PUBLIC, formula, lognormal, normal, standard, tail
from scipy import stats

import stofem


def codes(result):
    return {warning.code for warning in result.warnings}


def form(model):
    return stofem.run(model, method="form", seed=1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_form_is_exact_for_lognormals_in_any_units(unit):
    """Rosowsky's example 26.7, without its shortcuts for small coefficients of variation."""
    variables = {
        "Y": lognormal(40 * unit, 0.1),
        "Z": lognormal(50, 0.05),
        "M": {**lognormal(1000 * unit, 0.2), "nominal": 900 * unit},
    }
    result, spreads = form(formula(variables, "Y * Z - M")), np.sqrt(np.log([1.01, 1.0025, 1.04]))
    (point,) = result.design_points
    assert result.failure.beta == pytest.approx(3.108297, rel=1e-6)
    assert list(point.alpha.values()) == pytest.approx(spreads * [1, 1, -1] / np.linalg.norm(spreads), abs=1e-3)
    assert point.factors == {"M": pytest.approx(point.x["Y"] * point.x["Z"] / (900 * unit))}
    assert not result.warnings and result.failure.ci95 is None


def test_beta_is_negative_when_the_median_fails():
    result = form(formula({"x": {"dist": "uniform", "lower": 0, "upper": 10}}, "x - 8"))
    assert result.failure.beta == pytest.approx(stats.norm.isf(0.8))


def test_form_finds_both_design_points_from_a_flat_start_and_doubts_itself():
    result = form(formula(standard(2), "4 - x1 * x2"))
    assert [point.beta for point in result.design_points] == pytest.approx([8**0.5] * 2)
    assert result.failure.p == pytest.approx(2 * tail(8**0.5))
    assert codes(result) == {"several-design-points", "doubtful-approximation"}


def test_form_is_not_misled_by_the_slope_at_the_mean():
    assert [point.beta for point in form(PUBLIC["rp110"].model).design_points] == pytest.approx([4, 5])


@pytest.mark.parametrize(
    "model",
    [PUBLIC["ties"].model, formula(standard(1), "1 + exp(x1)"), formula(standard(2), "where(x1 > 3, -1, 5 - x2)")],
)
def test_a_search_that_does_not_converge_is_an_error(model):
    with pytest.raises(stofem.AnalysisError, match="design point"):
        form(model)


def test_sorm_on_a_paraboloid():
    """Each formula by hand, for beta 2.5 and one curvature of 0.4."""
    result = stofem.run(PUBLIC["rp22"].model, method="sorm", seed=1)
    assert result.details["breitung"] == pytest.approx(tail(2.5) / 2**0.5, rel=1e-4)
    assert result.failure.p == pytest.approx(tail(2.5) / (1 + 0.4 * stats.norm.pdf(2.5) / tail(2.5)) ** 0.5, rel=1e-4)
    assert result.details["tvedt"] == pytest.approx(PUBLIC["rp22"].p, rel=0.005)


def test_sorm_when_the_origin_fails():
    model = formula(standard(2), "(x1 + x2)/sqrt(2) - 2.5 - 0.1*(x1 - x2)**2")
    assert 1 - stofem.run(model, method="sorm", seed=1).failure.p == pytest.approx(PUBLIC["rp22"].p, rel=0.02)


def test_fosm_gives_the_second_order_mean_with_correlation():
    model = formula(
        {"a": normal(3, 1), "b": normal(5, 2)},
        "30 - y",
        responses={"y": "a * b + a**2"},
        correlations=[{"between": ["a", "b"], "rho": 0.5}],
    )
    result, std = stofem.run(model, method="fosm"), (11**2 + 6**2 + 11 * 6) ** 0.5
    assert (result.responses["y"].mean, result.responses["y"].std) == pytest.approx((24 + 1 + 1, std))
    assert result.failure.beta == pytest.approx(6 / std)


@pytest.mark.parametrize("word", ["or", "and"])
@pytest.mark.parametrize("rho", [-0.45, 0, 0.7])
def test_bounds_hold_for_either_sign_of_correlation(word, rho):
    beta, covariance = np.array([0.5, 1, 1.2]), np.full((3, 3), rho) + (1 - rho) * np.eye(3)
    model = formula(
        standard(3),
        {f"g{i}": f"{b} - x{i}" for i, b in enumerate(beta, 1)},
        correlations=[{"between": ["x1", "x2", "x3"], "rho": rho}],
        system={"fails": f" {word} ".join(["g1", "g2", "g3"])},
    )
    below = stats.multivariate_normal(cov=covariance, seed=1, abseps=1e-9).cdf
    exact, result = 1 - below(beta) if word == "or" else below(-beta), form(model)
    (low, high), (inner_low, inner_high) = result.bounds["first_order"], result.bounds["second_order"]
    assert result.failure.p == pytest.approx(exact, rel=5e-3, abs=1e-8)
    assert np.all(np.diff([low, inner_low, exact, inner_high, high]) >= -1e-6)


def test_form_on_five_cables_in_parallel():
    result = form(PUBLIC["five cables"].model)
    assert result.failure.p == pytest.approx(1e-15, rel=1e-6, abs=0)
    assert result.bounds["first_order"] == pytest.approx((1e-15, 1e-3), rel=1e-6, abs=0)  # Rosowsky, equation 26.65
