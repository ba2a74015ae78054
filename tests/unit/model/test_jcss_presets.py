"""The presets of the JCSS Probabilistic Model Code. Expected figures are worked out here from its parts 2 and 3."""

import numpy as np
import pytest
from frames import beam
from problems import formula
from scipy import stats

import stofem
from stofem.assessment.commands.check import describe_model
from stofem.coupling.inputs.variables import build_variable
from stofem.model.presets.jcss import JCSS_PRESETS


def marginal(name, **keys):
    return build_variable({"preset": f"jcss-{name}", **keys}, float).marginal


@pytest.mark.parametrize(
    ("name", "keys", "mean", "std"),
    [
        ("rebar-yield", {"nominal": 500e6}, 560e6, 30e6),
        ("rebar-yield", {"nominal": 500e6, "cov": 0.1}, 560e6, 56e6),
        ("rebar-area", {"nominal": 1e-3}, 1e-3, 2e-5),
        ("dimension", {"nominal": 0.3}, 0.3009, 0.0058),
        ("dimension", {"nominal": 1.5}, 1.503, 0.010),
        ("effective-depth", {"nominal": 0.5}, 0.51, 0.01),
        ("cover-beam-bottom", {"nominal": 0.03}, 0.025, 0.0075),
        ("weight-concrete", {}, 24e3, 960),
        ("weight-concrete", {"mean": 25e3}, 25e3, 1000),
        ("office-sustained", {"area": 80}, 500, 1e3 * (0.09 + 0.36 * 2 / 4) ** 0.5),
        ("office-sustained", {"area": 5, "kappa": 1}, 500, 1e3 * (0.09 + 0.36) ** 0.5),
        ("model-concrete-shear", {}, 1.4, 0.35),
    ],
)
def test_moments(name, keys, mean, std):
    assert marginal(name, **keys).moments == pytest.approx((mean, std))


def test_every_preset_builds():
    typical = {"area": 50, "years": 50}
    for name, preset in JCSS_PRESETS.items():
        required = {key: entry for key, entry in preset.inputs.items() if entry.default is None}
        keys = {key: typical.get(key, entry.lowest) for key, entry in required.items()}
        assert marginal(name.removeprefix("jcss-"), **keys).from_score(np.zeros(1)) > 0


@pytest.mark.parametrize(("name", "m", "s"), [("concrete-c25", 3.65, 0.12), ("concrete-c30", 3.75, 0.105)])
def test_concrete_against_a_simulation_of_equation_12(name, m, s):
    rng = np.random.default_rng(0)
    cylinder = rng.lognormal(m, s * (3 / 2 * 10 / 8) ** 0.5, 200_000)
    in_situ = 0.8e6 * cylinder**0.96 * rng.lognormal(-(0.06**2) / 2, 0.06, len(cylinder))
    assert marginal(name).moments == pytest.approx((in_situ.mean(), in_situ.std()), rel=0.005)


def test_the_largest_office_load_against_a_simulation_of_the_process():
    """50 years on 40 m2: a change of use every 5 years and an intermittent load every 0.3 years, both Poisson."""
    rng = np.random.default_rng(0)
    left = np.full(20_000, 50.0)
    largest = np.zeros(len(left))
    while left.any():
        years = np.minimum(rng.exponential(5, len(left)), left)
        left -= years
        lasting = rng.gamma(0.25 / 0.45, 0.45 / 0.5, len(left))
        floors = np.repeat(np.arange(len(left)), rng.poisson(years / 0.3))
        pulse = np.zeros(len(left))
        np.maximum.at(pulse, floors, rng.gamma(0.04 / 0.16, 0.16 / 0.2, len(floors)))
        largest = np.maximum(largest, (lasting + pulse) * (years > 0))
    fractiles = [0.5, 0.9, 0.99]
    fitted = marginal("office-maximum", area=40, years=50).from_score(stats.norm.ppf(fractiles))
    assert fitted == pytest.approx(1e3 * np.quantile(largest, fractiles), rel=0.04)


@pytest.mark.parametrize(("nominal", "margin"), [(500e6, "fy - 470e6"), ("72.51887 ksi", "fy - 470 * MPa")])
def test_with_and_without_units(nominal, margin):
    result = stofem.run(formula({"fy": {"preset": "jcss-rebar-yield", "nominal": nominal}}, margin), method="form")
    assert result.failure.beta == pytest.approx(3, abs=1e-4)
    assert not result.warnings
    assert "mean = 560 MPa, std = 30 MPa. From the JCSS" in result.model["understood"]["Presets"][0]


@pytest.mark.parametrize(
    ("keys", "margin", "words"),
    [
        ({"preset": "jcss-rebar-yield", "nominal": 500}, "X", "nominal is 0.0005 MPa.*from 200 MPa to 800 MPa"),
        ({"preset": "jcss-rebar-yield", "nominal": "500 MN"}, "X", "nominal must be a stress"),
        ({"preset": "jcss-rebar-yield"}, "X", "needs nominal"),
        ({"preset": "jcss-cover-top", "nominal": 30}, "X", "nominal is 30000 mm"),
        ({"preset": "jcss-concrete-c30", "mean": 38}, "X", "mean is 3.8e-05 MPa, far from"),
        ({"preset": "jcss-concrete-c30", "std": 5}, "X", "std is 5e-06 MPa, far from"),
        ({"preset": "jcss-concrete-c30", "nominal": 30e6}, "X", "takes no nominal"),
        ({"preset": "jcss-concrete-c30"}, "X - 3 * kN", "mixes a stress"),
        ({"preset": "jcss-model-frame-axial"}, "X - 3 * kN", "mixes a pure number"),
        ({"preset": "jcss-concrete-c3"}, "X", "jcss-concrete-c3[05]"),
        ({"preset": "jcss-office-sustained", "area": "40 m"}, "X", "area must be an area"),
        ({"preset": "jcss-office-maximum", "area": 40, "years": "50 year"}, "X", "years is .*plain number"),
        ({"preset": "jcss-office-maximum", "area": 40, "years": 50, "mean": 3e3}, "X", "takes no mean"),
        ({"preset": "jcss-dimension", "nominal": "Y"}, "X", "cannot depend on other variables"),
    ],
)
def test_refusals(keys, margin, words):
    variables = {"X": keys, "Y": {"dist": "normal", "mean": 0.3, "std": 0.01}}
    with pytest.raises(stofem.InputError, match=words):
        describe_model(formula(variables, margin), {}, None, None)


def test_a_setting_has_the_dimension_of_the_preset():
    model = formula({"fc": {"preset": "jcss-concrete-c30"}, "Y": {"preset": "jcss-rebar-area"}}, "fc * Y - 20 * MPa")
    with pytest.raises(stofem.InputError, match="must be a stress"):
        stofem.solve(model, set={"fc": "30 kN"})


def test_per_member_and_in_time():
    load = {
        "maximum": {"preset": "jcss-office-maximum", "area": 40, "years": 50},
        "point_in_time": {"preset": "live-sustained", "nominal": 2000},
        "per": "member",
    }
    variables = {"h": {"preset": "jcss-dimension", "nominal": 0.5, "per": "member", "rho": 0.5}, "Q": load}
    loads = [{"on": "AB", "line": [0, "-Q"]}]
    responses = {"tip": {"quantity": "uy", "on": "B"}}
    tables = {"variables": variables, "loads": loads, "responses": responses, "limit_states": {"g": "tip + 1"}}
    description = describe_model(beam(section={"I": "h**3"}, **tables), {}, None, None)
    assert description["variables"]["h[AB]"]["mean"] == pytest.approx(0.5015)
    labels = [line.split(":")[0] for line in description["understood"]["Presets"]]
    assert labels[:3] == ["h", "Q.maximum", "Q.point_in_time"]
    assert "bias = 0.3, cov = 0.6, nominal = 2000 (yours). From Rosowsky" in description["understood"]["Presets"][2]
