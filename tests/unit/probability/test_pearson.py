"""Pearson's system against SciPy's distributions, and against quadrature for type IV, which SciPy lacks."""

import numpy as np
import pytest
from problems import formula, normal
from scipy import integrate, stats
from scipy.special import ndtr

import stofem
from stofem.probability.distributions.pearson import PearsonCurve, PearsonVariable

SCORES = np.array([-9.0, -5, -2, -0.3, 0.4, 2, 5, 9])
MEMBERS = [
    ("normal", stats.norm(3, 2)),
    ("I", stats.beta(2, 5)),
    ("I", stats.beta(0.8, 3)),
    ("I", stats.beta(900, 4000)),
    ("II", stats.beta(3, 3)),
    ("III", stats.gamma(4)),
    ("III", stats.gamma(3000)),
    ("V", stats.invgamma(5)),
    ("V", stats.invgamma(40)),
    ("VI", stats.betaprime(3, 8)),
    ("VI", stats.betaprime(2000, 12)),
    ("VII", stats.t(4.5)),
    ("VII", stats.t(60)),
]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("kind", [PearsonCurve, PearsonVariable])
@pytest.mark.parametrize(("name", "member"), MEMBERS, ids=[f"{name}{own.args}" for name, own in MEMBERS])
def test_each_type_is_the_distribution_that_it_should_be(name, member, kind, side):
    mean, variance, skewness, excess = map(float, member.stats("mvsk"))
    curve = kind(side * mean, variance**0.5, side * skewness, excess + 3)
    with np.errstate(all="ignore"):  # SciPy cannot invert every far tail
        x = np.where(SCORES < 0, member.ppf(ndtr(SCORES)), member.isf(ndtr(-SCORES)))
        usable = np.minimum(x - member.support()[0], member.support()[1] - x) > 1e-6  # the ends are known to rounding
    x, scores = x[usable], SCORES[usable]
    assert curve.type == name
    assert curve.to_score(side * x) == pytest.approx(side * scores, abs=1e-5)
    assert curve.from_score(side * scores) == pytest.approx(side * x, rel=1e-5, abs=1e-6)
    assert curve.log_density(side * x) == pytest.approx(member.logpdf(x), abs=1e-4)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0.5, 4), (-1, 6), (2, 40), (0.01, 3.01)])
def test_type_four_has_its_moments_and_tails(skewness, kurtosis):
    curve = PearsonCurve(0, 1, skewness, kurtosis)

    def integral(power, low=-np.inf, high=np.inf):
        return integrate.quad(lambda x: x**power * np.exp(curve.log_density(x)), low, high, epsabs=0, limit=300)[0]

    assert curve.type == "IV"
    halves = [integral(k, high=0) + integral(k, low=0) for k in range(5)]
    assert halves == pytest.approx([1, 0, 1, skewness, kurtosis], abs=1e-4)
    low, high = curve.from_score(np.array([-5.0, 4]))
    assert [integral(0, high=low), integral(0, low=high)] == pytest.approx(ndtr([-5, -4]), rel=1e-6)


@pytest.mark.parametrize("member", [stats.norm(), stats.gamma(9), stats.invgamma(20), stats.beta(4, 4), stats.t(9)])
@pytest.mark.parametrize("step", [1e-5, 1e-8, 1e-11, 1e-14])
def test_nothing_jumps_at_a_border_between_types(member, step):
    mean, variance, skewness, excess = map(float, member.stats("mvsk"))
    for more_skewness, more_kurtosis in ((0, step), (0, -step), (step, 0), (-step, step), (step, -step)):
        curve = PearsonCurve(mean, variance**0.5, skewness + more_skewness, excess + 3 + more_kurtosis)
        assert curve.to_score(member.ppf(ndtr([-4, 0.5, 4]))) == pytest.approx([-4, 0.5, 4], abs=1e-6 + 1000 * step)


def test_a_pearson_variable_in_a_model():
    gamma = {"dist": "pearson", "mean": 4, "std": 2, "skewness": 1, "kurtosis": 4.5}
    assert stofem.run(formula({"x": gamma}, "20 - x"), method="form").failure.p == pytest.approx(
        stats.gamma(4).sf(20), rel=1e-4
    )
    with pytest.raises(stofem.InputError, match="must be above skewness"):
        stofem.run(formula({"x": gamma | {"kurtosis": 0}}, "20 - x"))


def test_a_histogram_variable():
    """The last bin holds a tenth of the probability, evenly from 3 to 7."""
    load = {"dist": "histogram", "edges": [-1, 0, 2, 3, 7], "weights": [0, 5, 4, 1]}
    assert stofem.run(formula({"S": load}, "6 - S"), method="form").failure.p == pytest.approx(0.025, rel=1e-5)
    assert stofem.solve(formula({"S": load, "x": normal()}, "S + x")).limit_states["g"] == pytest.approx(2)
