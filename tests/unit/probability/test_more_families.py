"""Student, triangular, GEV, characteristic values and predictive fits, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import stofem
from stofem.coupling.inputs.variables import build_variable
from stofem.errors import InputError

SCORES = np.array([-12, -8, -5, -1, 0.01, 0.4, 2, 5, 8, 12])
CORES = [36.1, 41.8, 33.9, 38.0]


def marginal_of(dist, **keys):
    return build_variable({"dist": dist, **keys}, float).marginal


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        *(({"dist": "student", "dof": dof}, stats.t(dof, 10, 2)) for dof in (1, 2.5, 5, 200)),
        *(({"dist": "gev", "shape": xi}, stats.genextreme(-xi, 10, 2)) for xi in (-0.1, -0.01, 0, 0.3, 0.7)),
    ],
)
def test_both_far_tails_agree_with_scipy(keys, reference):
    marginal = pickle.loads(pickle.dumps(marginal_of(location=10, scale=2, **keys)))
    x = marginal.from_score(SCORES)
    assert np.minimum(reference.cdf(x), reference.sf(x)) == pytest.approx(ndtr(-np.abs(SCORES)), rel=1e-5, abs=0)
    assert marginal.to_score(x) == pytest.approx(SCORES, abs=1e-6)
    assert marginal.log_density(x) == pytest.approx(reference.logpdf(x))
    if np.isfinite(reference.std()):
        assert marginal.moments == pytest.approx((reference.mean(), reference.std()))
    else:
        assert not np.isfinite(marginal.moments[1])


@pytest.mark.parametrize("mode", [0, 0.5, 3, 4])
def test_a_triangle_is_exact_at_both_ends(mode):
    marginal = marginal_of("triangular", lower=0, mode=mode, upper=4)
    reference = stats.triang(mode / 4, 0, 4)
    scores = SCORES[SCORES < 6]
    x = marginal.from_score(scores)
    assert reference.cdf(x) == pytest.approx(ndtr(scores), rel=1e-9, abs=0)
    assert marginal.to_score(x) == pytest.approx(scores)
    assert marginal.log_density(x) == pytest.approx(reference.logpdf(x))
    assert marginal.moments == pytest.approx((reference.mean(), reference.std()))
    mirrored = marginal_of("triangular", lower=-4, mode=-mode, upper=0)
    assert mirrored.from_score(-scores) == pytest.approx(-x, rel=1e-12, abs=0)


def test_maxima_raise_the_distribution_function_to_a_power():
    for keys, reference in (
        ({"dist": "gev", "shape": 0.2}, stats.genextreme(-0.2)),
        ({"dist": "student", "dof": 2}, stats.t(2)),
    ):
        largest = marginal_of(location=0, scale=1, maximum_of=50, **keys)
        assert reference.cdf(largest.from_score(SCORES[2:8])) ** 50 == pytest.approx(ndtr(SCORES[2:8]))
    assert largest.moments[1] == np.inf


@pytest.mark.parametrize("fractile", [0.05, 0.98])
@pytest.mark.parametrize(
    "keys",
    [
        {"dist": "normal", "cov": 0.3},
        {"dist": "lognormal", "std": 15},
        {"dist": "lognormal", "cov": 0.2, "location": 12},
        {"dist": "lognormal", "sigma_log": 0.2},
        {"dist": "weibull", "std": 6},
        {"dist": "gev", "cov": 0.2, "shape": -0.1},
        {"dist": "student", "std": 2, "dof": 4},
        {"dist": "beta", "std": 2, "lower": 10, "upper": 30},
        {"dist": "exponential"},
    ],
)
def test_a_characteristic_value_is_the_fractile(keys, fractile):
    marginal = marginal_of(characteristic=20, fractile=fractile, **keys)
    assert ndtr(marginal.to_score(np.array([20.0]))) == pytest.approx(fractile)
    mean, std = marginal.moments
    if keys.keys() & {"std", "cov"}:
        assert std == pytest.approx(keys.get("std") or keys["cov"] * mean)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dist": "normal", "characteristic": 20, "fractile": 0.05, "cov": 0.7}, "no normal distribution"),
        ({"dist": "normal", "characteristic": 20, "fractile": 95, "cov": 0.1}, "between 0 and 1"),
        ({"dist": "normal", "characteristic": 20, "cov": 0.1}, "go together"),
        ({"dist": "normal", "characteristic": 20, "fractile": 0.5, "mean": 3, "std": 1}, "remove mean"),
        ({"dist": "poisson", "characteristic": 20, "fractile": 0.5}, "discrete"),
        ({"dist": "triangular", "lower": 0, "mode": 5, "upper": 4}, "must lie between"),
        ({"dist": "student", "mean": 0, "std": 1, "dof": 2}, "no finite variance"),
        ({"dist": "gumbel", "data": CORES, "predictive": True}, "normal"),
        ({"dist": "normal", "mean": 0, "std": 1, "predictive": True}, "measurements"),
        ({"dist": "normal", "data": CORES, "predictive": True, "maximum_of": 5}, "share"),
        ({"dist": "normal", "data": [*CORES, ">40"], "predictive": True}, "censored"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        marginal_of(**keys)


def form(variables, margin):
    return stofem.run(stofem.Model(variables=variables, limit_states={"g": margin}), method="form")


def test_new_keys_take_units():
    result = form({"X": {"dist": "normal", "characteristic": "20 kN", "fractile": 0.5, "std": "2 kN"}}, "26 * kN - X")
    assert result.failure.beta == pytest.approx(3, abs=1e-4)
    with pytest.raises(InputError, match="mode must be"):
        form({"X": {"dist": "triangular", "lower": "1 m", "mode": "2 N", "upper": "3 m"}}, "X")


@pytest.mark.parametrize(("dist", "transform"), [("normal", np.asarray), ("lognormal", np.log)])
def test_a_predictive_variable_is_students_t_and_lifts_the_doubt(dist, transform):
    values = transform(CORES)
    exact = stats.t.cdf((transform(20) - values.mean()) / (values.std(ddof=1) * 1.25**0.5), 3)
    result = form({"f": {"dist": dist, "data": CORES, "predictive": True}}, "f - 20")
    assert result.failure.p == pytest.approx(exact, rel=1e-3)
    assert "few-values" not in [warning.code for warning in result.warnings]


def test_the_doubt_names_its_cure_and_stays_where_the_data_are_shared():
    plain = form({"f": {"dist": "normal", "data": [*CORES, 35]}}, "f - 28")
    assert any("predictive = true" in warning.message for warning in plain.warnings)
    shared = form({"f{1,2}": {"dist": "normal", "data": CORES, "predictive": True}}, "f1 + f2 - 60")
    assert any("share their uncertainty" in warning.message for warning in shared.warnings)
