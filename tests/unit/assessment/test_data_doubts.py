"""The doubts that measurements raise. Each table is drawn from a known distribution, and then spoiled or left sound."""

import re

import numpy as np
import pytest
from problems import formula, normal
from scipy import stats

import stofem
from stofem.assessment.commands.check import describe_model


def written(tmp_path, **columns):
    rows = [",".join("" if np.isnan(cell) else f"{cell:.6g}" for cell in row) for row in zip(*columns.values())]
    path = tmp_path / "data.csv"
    path.write_text("\n".join([",".join(columns), *rows]))
    return path


def model_of(path, names, dist="normal", beside=None, **tables):
    variables = {name: {"dist": dist, "data": str(path), "column": name, **(beside or {})} for name in names}
    return formula(variables, "1e9 - " + " - ".join(names), **tables)


def doubts(model):
    return {warning.code: warning.message for warning in stofem.solve(model).warnings}


def lines(message):
    return [int(line) for line in re.findall(r"line (\d+)", message)]


def gusts(count=40):
    return stats.gumbel_r(24, 3.5).rvs(count, random_state=1).round(1)


@pytest.mark.parametrize("dist", ["best", "normal", "gumbel", "pearson", "histogram", "empirical"])
@pytest.mark.parametrize("codes", [[-99], [0], [999], [99.9], [-9999, -9999, 999], [0] * 9, [-777]])
def test_the_lines_of_gap_codes_are_named_and_no_others(tmp_path, dist, codes):
    values = gusts()
    values[2] = np.nan  # an empty cell must not shift the lines
    values[5 : 5 + len(codes)] = codes
    model = model_of(written(tmp_path, year=np.arange(40), gust=values), ["gust"], dist)
    assert lines(doubts(model)["poor-fit"]) == list(range(7, 7 + len(codes)))


def test_a_gap_code_is_shown_as_written_by_check_and_by_fit(tmp_path):
    path = written(tmp_path, gust=np.append(gusts(), -99))
    described = describe_model(model_of(path, ["gust"], beside={"unit": "kN"}), {}, None, None)
    assert any("line 42 (-99)" in warning["message"] for warning in described["warnings"])
    assert any("line 42 (-99)" in warning.message for warning in stofem.fit(path).warnings)


def test_the_wrong_family_is_doubted_and_the_right_one_is_not(tmp_path):
    path = written(tmp_path, load=stats.lognorm(0.6).rvs(300, random_state=1))
    assert "poor-fit" in doubts(model_of(path, ["load"], "normal"))
    assert not doubts(model_of(path, ["load"], "lognormal"))


def test_real_zeros_among_small_values_are_no_gap_codes(tmp_path):
    path = written(tmp_path, snow=stats.expon(0, 8).rvs(100, random_state=1).round())
    assert not doubts(model_of(path, ["snow"], "empirical"))


@pytest.mark.parametrize("rho", [0.7, -0.7])
def test_skewed_columns_with_gaps_are_paired_by_line_and_the_advice_is_right(tmp_path, rho):
    a, b = np.exp(np.random.default_rng(1).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 200)).T
    a[:20:2], b[50:60] = np.nan, np.nan
    path = written(tmp_path, a=a, b=b)
    message = doubts(model_of(path, "ab", "lognormal"))["correlated-data"]
    advised = float(re.search(r"rho = (\S+) and gaussian = true", message)[1])
    assert "180 rows" in message and advised == pytest.approx(rho, abs=0.1)
    cure = [{"between": ["a", "b"], "rho": advised, "gaussian": True}]
    assert not doubts(model_of(path, "ab", "lognormal", correlations=cure))


def test_independent_columns_raise_no_doubt(tmp_path):
    columns = dict(zip("abcdef", np.random.default_rng(1).normal(10, 1, (6, 60))))
    assert not doubts(model_of(written(tmp_path, **columns), "abcdef"))


CORES = {"dist": "lognormal", "data": [33.1, 29.5, 37.9, 31.0, 35.2, 27.8]}


@pytest.mark.parametrize("method", ["auto", "form", "fosm", "mc", "subset"])
def test_few_values_are_doubted_only_where_they_matter(method):
    variables = {"fc": CORES, "slight": CORES, "S": normal(18, 3)}
    model = formula(variables, "fc - S - 0.01 * slight", analysis={"target_beta": 2})
    result = stofem.run(model, method=method, seed=1, jobs=1, samples=4000)
    (message,) = [warning.message for warning in result.warnings if warning.code == "few-values"]
    assert "fc (6 values)" in message and "slight" not in message
    assert (result.verdict, result.checks[0].doubts) == ("undecided", ("few-values",))


def test_thirty_values_are_enough():
    def verdict(count):
        values = stats.norm(32, 4).ppf((np.arange(count) + 0.5) / count).tolist()
        model = formula({"fc": {"dist": "normal", "data": values}}, "fc - 15", analysis={"target_beta": 3})
        return stofem.run(model, method="form").verdict

    assert (verdict(29), verdict(30)) == ("undecided", "meets")


def test_a_sweep_and_a_design_carry_the_doubt():
    model = formula({"fc": CORES, "S": normal(18, 3)}, "c * fc - S", constants={"c": 1}, analysis={"target_beta": 3})
    swept = stofem.sweep(model, vary="c", between=(0.6, 1.4), steps=2, method="form")
    assert [point.verdict for point in swept.points] == ["fails", "undecided"]
    designed = stofem.design(model, vary="c", between=(0.6, 1.4), method="form")
    assert designed.checks[0].doubts == ("few-values",)
