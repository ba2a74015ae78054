"""Verdicts, design, calibration and load combination, against closed forms and direct integration."""

import numpy as np
import pytest
from matplotlib.image import imread
from problems import ROOT, formula, lognormal, normal, standard, tail
from scipy import integrate, optimize, stats

import stofem
from stofem.assessment.pipeline.verdict import target_of
from stofem.model.schema.analysis import GivenTarget


@pytest.mark.parametrize(("period", "beta", "verdict"), [(1, 4.7, "fails"), (50, 3.8, "meets"), (100, 3.625, "meets")])
def test_a_class_has_its_beta_for_the_period(period, beta, verdict):
    """EN 1990, table B2; over 100 years, Phi(beta) is Phi(3.8) squared."""
    model = formula(standard(1), "4 - x1", analysis={"target_class": "rc2", "reference_period": period})
    result = stofem.run(model, method="form")
    assert result.target.beta == pytest.approx(beta, abs=1e-3)
    assert (result.verdict, result.checks[0].basis) == (verdict, "first-order")


@pytest.mark.parametrize(("name", "yearly", "over_50"), [("RC1", 4.2, 3.3), ("RC2", 4.7, 3.8), ("RC3", 5.2, 4.3)])
def test_a_class_falls_steadily_through_the_values_of_the_code(name, yearly, over_50):
    def beta(period):
        return target_of(GivenTarget(target_class=name, reference_period=period)).beta

    assert (np.diff([beta(period) for period in (0.1, 0.99, 1, 1.01, 5, 30, 49, 49.9, 50, 50.1, 51, 200)]) < 0).all()
    near_the_code = [beta(period) for period in (0.999, 1.001, 49.99, 50.01)]
    assert near_the_code == pytest.approx([yearly, yearly, over_50, over_50], abs=1e-3)
    # Halfway in the logarithm of the period, a small p is the geometric mean of those at the ends.
    assert tail(beta(50**0.5)) == pytest.approx(np.sqrt(tail(yearly) * tail(over_50)), rel=1e-3)


def test_each_limit_state_may_have_its_own_target():
    targets = {"sag": 1.5, "snap": {"target_pf": 1e-6}}
    result = stofem.run(
        formula(standard(2), {"sag": "2 - x1", "snap": "4 - x2"}, analysis={"targets": targets}), seed=1
    )
    assert [(check.of, check.verdict) for check in result.checks] == [("sag", "meets"), ("snap", "fails")]
    assert result.verdict == "fails"


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ({"target_class": "RC2"}, "needs reference_period"),
        ({"target_beta": 3, "target_pf": 0.1}, "just one"),
        ({"target_beta": 1e-4}, "looks like a probability"),
        ({"targets": {"gg": 3}}, 'mean "g"'),
    ],
)
def test_a_doubtful_target_is_refused(analysis, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.run(formula(standard(1), "4 - x1", analysis=analysis))


def test_undecided_says_how_many_more_samples():
    """With no failure the bound is 3.69 / n. Otherwise 1.96 sqrt(p / n) must fall below the gap to the target."""
    unseen = stofem.run(formula(standard(1), "9 - x1", analysis={"target_pf": 1e-3}), method="mc", samples=200)
    assert 200 + unseen.checks[0].more_samples == pytest.approx(3690, rel=0.15)
    close = stofem.run(
        formula(standard(1), "2 - x1", analysis={"target_pf": 0.024}), method="descriptive", samples=10_000
    )
    p = close.failure.p
    assert 10_000 + close.checks[0].more_samples == pytest.approx(1.96**2 * p / (0.024 - p) ** 2, rel=0.2)


def test_reference_periods(command):
    assert stofem.convert_period(1e-3, 1, 50) == pytest.approx(1 - 0.999**50)
    found = command("convert", "--mean", 1, "--cov", 0.2, "--from", 1, "--to", 50, "--json")
    assert [found["mean"], found["std"]] == pytest.approx([1 + 0.2 * 6**0.5 / np.pi * np.log(50), 0.2])
    for count in (50, 0.02):
        result = stofem.run(formula({"x": normal() | {"maximum_of": count}}, "4 - x"), method="convolution")
        assert result.failure.p == pytest.approx(1 - (1 - tail(4)) ** count, rel=1e-6)


def allowable_load(**tables):
    """Rosowsky's example 26.3: w = (25 - 3.0902 * 5) / 12.5."""
    return formula({"M": normal(25, 5)}, "M - 12.5 * w", constants={"w": 1}, analysis={"target_pf": 1e-3}, **tables)


@pytest.mark.parametrize("method", ["auto", "mc", "importance", "subset", "conditional", "convolution", "form", "fosm"])
def test_design_is_confirmed_and_just_on_the_safe_side(method):
    found, exact = stofem.design(allowable_load(), vary="w", between=(0.5, 2), method=method, seed=1), 0.763907
    assert found.verdict == "meets" and found.seed != found.search_seed
    assert (0.9999 if method in ("form", "fosm", "convolution") else 0.97) * exact < found.value <= exact
    assert found.best_estimate == pytest.approx(exact, rel=0.012)


def test_a_design_on_a_fitted_tail_is_not_called_confirmed():
    model = formula(standard(1), "a - x1", constants={"a": 1}, analysis={"target_beta": 4})
    found = stofem.design(model, vary="a", between=(2, 6), method="fit", seed=1)
    assert found.verdict == "undecided" and found.warnings[0].code == "design-not-confirmed"


def test_a_thickness_and_its_partial_factors(plate, tmp_path):
    """The stress is 0.1 F / t, and both it and the strength are lognormal."""
    model = plate(
        constants={"t": 0.1},
        variables={"F": lognormal(10, 0.2) | {"nominal": 10}, "f": lognormal(20, 0.2)},
        materials=[{"E": 1000, "nu": 0.25, "thickness": "t"}],
        loads=[{"on": "end", "line": ["0.1 * F", 0]}],
        limit_states={"g": {"type": "rankine", "tension": "f"}},
    )
    found = stofem.design(model, vary="t", between=(0.01, 1), target_beta=3.8, method="form", out=tmp_path / "out")
    reach = np.exp(3.8 * (np.log(1.04) / 2) ** 0.5)
    assert [found.value, found.design_points[0].factors["F"]] == pytest.approx(
        [reach**2 / 20, reach / 1.04**0.5], rel=1e-4
    )


@pytest.mark.parametrize(("between", "words"), [((1.5, 2), "neither.* 1.25 at w = 1.5"), ((0.1, 0.2), "both ends")])
def test_a_range_with_no_solution(between, words):
    with pytest.raises(stofem.AnalysisError, match=words):
        stofem.design(allowable_load(), vary="w", between=between, method="form")


def test_a_sweep_is_the_fragility_curve(tmp_path):
    found = stofem.sweep(allowable_load(), vary="w", between=(0.4, 2.4), steps=6, seed=1, out=tmp_path)
    assert [point.failure.p for point in found.points] == pytest.approx(tail(np.arange(4, -2, -1)), rel=0.2)
    assert imread(tmp_path / "sweep.png").std() > 0.02 and (tmp_path / "sweep.csv").exists()


def lrfd_beta(live, phi, live_factor):
    """By integration over the live and dead loads."""
    zeta, mean = np.log1p(0.13**2) ** 0.5, 1.07 * (1.2 + live_factor * live) / phi
    resistance = stats.lognorm(zeta, scale=mean * np.exp(-(zeta**2) / 2))
    scale, (z, weights) = 0.25 * live * 6**0.5 / np.pi, np.polynomial.hermite_e.hermegauss(20)
    x = live + scale * np.linspace(-5, 30, 1500)
    given_live = np.average(resistance.cdf(x[:, None] + 1.05 + 0.105 * z), axis=1, weights=weights)
    return stats.norm.isf(
        integrate.trapezoid(given_live * stats.gumbel_r.pdf(x, live - np.euler_gamma * scale, scale), x)
    )


def test_calibration_of_the_shipped_factors(tmp_path):
    model = stofem.load(ROOT / "models" / "lrfd_calibration.toml")
    found = stofem.calibrate(model, method="sorm", out=tmp_path)
    lives, weights = np.array([(own.set["Ln"], own.weight) for own in model.calibration.situations]).T
    assert [own.failure.beta for own in found.given.situations] == pytest.approx(
        [lrfd_beta(live, 0.9, 1.6) for live in lives], abs=0.01
    )
    best = optimize.least_squares(lambda f: weights**0.5 * [lrfd_beta(live, *f) - 3 for live in lives], [0.9, 1.6]).x
    assert [found.closest.factors[name] for name in ("phi", "gL")] == pytest.approx(best, rel=0.01)
    assert imread(tmp_path / "calibration.png").std() > 0.02
    with pytest.raises(stofem.InputError, match="do not decide"):
        stofem.calibrate(model, method="form", find=["phi", "gD", "gL"])


def test_turkstras_rule_takes_the_worst_combination_for_each_answer(plate):
    """Sums of normals. A leads the stress; only B bears on the second limit state."""
    loads = {
        "A": {"maximum": normal(8, 1), "point_in_time": normal(2, 1)},
        "B": {"maximum": normal(5, 1), "point_in_time": normal(1, 1)},
    }
    model = plate(
        variables=loads,
        loads=[{"on": "end", "pressure": "-A - B"}],
        limit_states={"crack": {"type": "rankine", "tension": 13}, "other": "9 - B"},
        analysis={"targets": {"other": 5}},
    )
    result = stofem.run(model, method="form")
    assert [(own.leading, own.governs) for own in result.combinations] == [("A", True), ("B", False)]
    assert [own.limit_states["crack"].beta for own in result.combinations] == pytest.approx([4 / 2**0.5, 6 / 2**0.5])
    assert result.limit_states["other"].beta == pytest.approx(4) and result.verdict == "fails"
    assert result.critical_elements[0].beta == pytest.approx(4 / 2**0.5)
    assert stofem.run(model, method="form", set={"A": 0}).limit_states["crack"].beta == pytest.approx(8)


def test_a_load_that_helps_is_also_taken_at_a_point_in_time():
    """A sum of normals."""
    weight = {"maximum": normal(80, 10), "point_in_time": normal(15, 4)}
    result = stofem.run(formula({"W": normal(100, 20), "L": weight}, "120 + L - W"), method="form")
    assert result.failure.beta == pytest.approx(35 / 416**0.5) and result.combinations[-1].governs


@pytest.mark.parametrize("method", ["auto", "form"])
def test_modes_that_different_loads_govern_add_up(method):
    """Three independent modes of beta = 3.9, each of which alone meets the target."""
    loads = {name: {"maximum": normal(100, 10), "point_in_time": normal(20, 5)} for name in "LSW"}
    model = formula(
        loads, {name * 2: f"R - {name}" for name in loads}, constants={"R": 139}, analysis={"target_beta": 3.8}
    )
    result = stofem.run(model, method=method, seed=1)
    assert result.failure.p == pytest.approx(3 * stats.norm.sf(3.9), rel=0.12) and result.verdict != "meets"
    found = stofem.design(model, vary="R", between=(130, 150), method=method, seed=1)
    assert found.verdict == "meets" and found.value == pytest.approx(
        100 + 10 * stats.norm.isf(stats.norm.sf(3.8) / 3), abs=0.5
    )
