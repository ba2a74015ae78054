"""Fits against SciPy's maximum likelihood and the noncentral t, and data files as people save them."""

import tomllib

import numpy as np
import openpyxl
import pytest
from matplotlib.image import imread
from problems import formula
from scipy import stats

import stofem
from stofem.probability.fitting import Fit
from stofem.readers.measurements.columns import read_column

PEERS = {
    "normal": (stats.norm, (30, 4), {}),
    "lognormal": (stats.lognorm, (0.4, 0, 30), {"floc": 0}),
    "gumbel": (stats.gumbel_r, (5, 4), {}),
    "gumbel-min": (stats.gumbel_l, (30, 4), {}),
    "frechet": (stats.invweibull, (5, 0, 30), {"floc": 0}),
    "weibull": (stats.weibull_min, (2.5, 0, 30), {"floc": 0}),
    "gamma": (stats.gamma, (2.5, 0, 3), {"floc": 0}),
    "exponential": (stats.expon, (0, 3), {"floc": 0}),
}


@pytest.mark.parametrize("name", PEERS)
def test_maximum_likelihood_matches_scipy_and_the_line_pastes(name):
    family, parameters, fixed = PEERS[name]
    values = family.rvs(*parameters, size=3000, random_state=1)
    best, peer = stofem.fit(values).fits[0], family(*family.fit(values, **fixed))
    assert best.dist == name and [best.mean, best.std] == pytest.approx([peer.mean(), peer.std()], rel=1e-3)
    for variables in (tomllib.loads(best.line), {"x": {"dist": "best", "data": values}}):
        found = stofem.run(formula(variables, f"{peer.isf(1e-4)} - x"), method="form")
        assert found.failure.p == pytest.approx(1e-4, rel=0.01)
    assert [warning.code for warning in found.warnings] == ["extrapolated-tail"]


@pytest.mark.parametrize("name", ["normal", "gumbel", "gamma"])
def test_p_values_allow_for_the_fitted_parameters(name):
    """Under the true family they are uniform. Those of the textbook test would average about 0.8."""
    family, parameters, _ = PEERS[name]
    p = np.array([Fit(name, own).p_values() for own in family.rvs(*parameters, size=(200, 40), random_state=0)])
    assert p.mean(axis=0) == pytest.approx(0.5, abs=0.1)


def test_a_wrong_family_is_rejected():
    found = stofem.fit(stats.lognorm.rvs(0.6, size=300, random_state=1), dist="normal")
    assert max(found.fits[0].ks_p, found.fits[0].chi2_p) < 0.01 and found.warnings[0].code == "poor-fit"


def test_the_limits_of_a_normal_fractile_are_the_noncentral_ts():
    values = stats.norm.rvs(30, 4, size=12, random_state=1)
    factors = stats.nct.ppf([0.975, 0.025], 11, stats.norm.isf(0.05) * 12**0.5) / 12**0.5
    limits = stofem.fit(values, dist="normal").fits[0].fractile_5.ci95
    assert (values.mean() - np.array(limits)) / values.std(ddof=1) == pytest.approx(factors, rel=0.06)


@pytest.mark.parametrize(
    ("values", "dist", "words"),
    [([1, 2, 3], None, "at least 5"), ([2] * 9, None, "no spread"), (range(-2, 9), "weibull", "smallest is -2")],
)
def test_data_that_cannot_be_fitted(values, dist, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.fit(values, dist=dist)


@pytest.mark.parametrize(
    "content",
    [
        b"n,s\xc3\xadla\n1,1250.5\n2,-3\n",
        "\ufeffn\t SÍLA \r\n1\t1250.5\r\n\r\n2\t-3\r\n".encode("utf-16-le"),
        "n,síla\n1,1250.5\n2,-3\n".encode("utf-16-le"),
        "Měření, 2020;\n;\nn;síla\n1;1\xa0250,5\n;\n2;-3\n".encode("cp1250"),
        'sep=,\nn,síla\n1,"1,250.5"\n3,\n4,NA\n2,\u22123\n'.encode(),
        "n;síla\n1;1.250,5\n2;-3".encode(),
        "síla\nsíla\n1250,5\n-3\n".encode(),
        "n   síla\n1   1.2505E+03\n2   -3\n".encode(),
    ],
)
def test_a_column_however_it_was_saved(tmp_path, content):
    (tmp_path / "d.csv").write_bytes(content)
    assert read_column(tmp_path / "d.csv", "síla").values.tolist() == [1250.5, -3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n,x\n1,2\n2,2O.5\n", 'line 3: "2O.5"'),
        ("n,x\n1,2,5\n", "line 2 has 3 cells.*decimal comma"),
        ("n;x\n1;1,250\n2;980\n", "decimals or for thousands"),
        ("n;x\n1;1,5\n2;2.5\n", "line 3.*decimal mark"),
        ("n,x\n1,2\nTotal,2\n", "line 3 is marked"),
        ("x,x\n1,2\n", "2 columns"),
        ("n,xx\n1,2\n", 'mean "xx"'),
        ('n,x\n"1,2\n3,4\n', "stray quote"),
        ("n,x\n1,inf\n", "not a number"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, words):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(stofem.InputError, match=words):
        read_column(tmp_path / "d.csv", "x")


def test_the_command_on_a_workbook_and_variables_from_files(command, tmp_path):
    book, values = openpyxl.Workbook(), stats.gumbel_r.rvs(25, 4, size=200, random_state=2)
    book.active.append(["Notes"])
    sheet = book.create_sheet("wind")
    for row in [["Annual maxima"], [], ["year", "speed [m/s]"], *enumerate(values.tolist())]:
        sheet.append(row)
    book.save(tmp_path / "wind.xlsx")
    assert 'speed = { dist = "gumbel"' in command("fit", "wind.xlsx", "--column", "speed [m/s]").stdout
    assert imread(tmp_path / "wind_result" / "fit.png").std() > 0.05
    (tmp_path / "bins.csv").write_text("edge,count\n0,3\n2,1\n6,\n")
    (tmp_path / "m.toml").write_text(
        '[variables]\nv = { dist = "normal", data = "wind.xlsx", column = "speed [m/s]" }\n'
        'h = { dist = "histogram", data = "bins.csv", edges = "edge", weights = "count" }\n'
        'k = { dist = "histogram", data = "wind.xlsx", column = "speed [m/s]", bins = 60 }\n'
        '[responses]\na = "v"\nb = "h"\nc = "k"'
    )
    found = stofem.solve(stofem.load(tmp_path / "m.toml")).responses
    assert list(found.values()) == pytest.approx([values.mean(), 1.75, values.mean()], rel=1e-3)
    sheet.append([201, "=B4+1"])
    book.save(tmp_path / "wind.xlsx")
    assert "line 204" in command("fit", "wind.xlsx", "--column", "speed [m/s]", status=2).stderr


def test_rounding_alone_fails_no_test():
    assert min(Fit("normal", stats.norm.rvs(30, 4, size=2000, random_state=1).round()).p_values()) > 0.01
