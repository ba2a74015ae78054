"""Censored fits against SciPy's maximum likelihood for `CensoredData`."""

import numpy as np
import pytest
from scipy import stats

import stofem
from stofem.errors import InputError
from stofem.probability.censoring import CensoredFit
from stofem.readers.measurements.columns import read_column

LOADS = [412, 388, ">450", 431, 405, 397, ">450", 441]


def clipped(values, lower, upper):
    return np.clip(values, lower, upper), (values > upper).astype(int) - (values < lower)


def written(values, censoring):
    return [f"{' ><'[side]}{value}" if side else value for value, side in zip(values.tolist(), censoring)]


def codes(data, dist="normal", margin="X - 1"):
    model = stofem.Model(variables={"X": {"dist": dist, "data": data}}, limit_states={"g": margin})
    return {warning.code for warning in stofem.run(model, method="form").warnings}


@pytest.mark.parametrize(
    ("name", "family", "fixed"),
    [
        ("normal", stats.norm, {}),
        ("gumbel", stats.gumbel_r, {}),
        ("gumbel-min", stats.gumbel_l, {}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("frechet", stats.invweibull, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("exponential", stats.expon, {"floc": 0}),
    ],
)
def test_the_likelihood_is_greatest_where_scipy_finds_it(name, family, fixed):
    values, censoring = clipped(np.random.default_rng(1).gamma(9, 1, 40), 6.5, 9.5)
    data = stats.CensoredData(values[censoring == 0], left=values[censoring < 0], right=values[censoring > 0])
    reference = family(*family.fit(data, **fixed))
    quantiles = CensoredFit(name, values, censoring).marginal.from_score(np.array([-1.0, 1]))
    assert quantiles == pytest.approx(reference.ppf(stats.norm.cdf([-1, 1])), rel=1e-3)


def test_sound_data_raise_no_doubt_and_a_wrong_family_or_a_gap_code_does():
    generator = np.random.default_rng(2)
    sound = written(*clipped(generator.normal(10, 2, 120).round(1), 7, 11))
    assert "poor-fit" not in codes(sound)
    assert "poor-fit" in codes([*sound, -99])
    assert "poor-fit" in codes([*sound, ">80"])
    assert "poor-fit" not in codes([*sound, ">0", "<999"])
    mixed = generator.normal(generator.choice([6, 11], 120), 0.7)
    assert "poor-fit" in codes(written(*clipped(mixed, 0, 11.5)))


def test_censored_values_do_not_count_as_enough_or_as_a_measured_tail():
    data = written(*clipped(np.random.default_rng(3).normal(10, 2, 60), 0, 8.5))
    assert {"few-values", "extrapolated-tail"} <= codes(data, margin="12 - X")


def test_a_list_is_fitted_and_the_result_says_so():
    result = stofem.fit(LOADS, dist="normal")
    exact = [load for load in LOADS if load != ">450"]
    expected = stats.norm.fit(stats.CensoredData(exact, right=[450, 450]))
    assert (result.fits[0].mean, result.fits[0].std) == pytest.approx(expected, rel=1e-4)
    assert "censored-values" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    "text", ["id;load\na;> 450,5\nb;3\nc;≤2,5\n", "load\n>=450.5\n3\n<2.5\n", "id load\na >450.5\nb 3\nc <2.5\n"]
)
def test_limits_are_read_even_in_the_first_row(tmp_path, text):
    path = tmp_path / "tests.csv"
    path.write_text(text, encoding="utf-8")
    column = read_column(path, "load")
    assert column.values.tolist() == [450.5, 3, 2.5]
    assert column.censoring.tolist() == [1, 0, -1]


@pytest.mark.parametrize("dist", ["empirical", "histogram", "pearson", "uniform"])
def test_what_needs_exact_values_is_refused(dist):
    with pytest.raises(InputError, match="censored"):
        codes(LOADS, dist)


def test_too_few_exact_values_are_refused():
    with pytest.raises(InputError, match="not censored"):
        stofem.fit([1, 2, ">3", ">3", ">3"])
