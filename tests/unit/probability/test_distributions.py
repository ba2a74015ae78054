"""Marginals against SciPy's distribution functions, and Nataf's model against closed forms."""

import numpy as np
import pytest
from problems import formula, lognormal, normal
from scipy import stats

import stofem
from stofem.probability.distributions.families import make_variable
from stofem.probability.distributions.scipy_marginals import from_scipy
from stofem.probability.nataf import score_correlation

SCORES = np.array([-13, -9.01, -4, -0.33, 0.5, 3.21, 8.7, 13])
OWN_PARAMETERS = [
    ("normal", {"mean": 3, "std": 2}, stats.norm(3, 2)),
    ("lognormal", {"mu_log": 1, "sigma_log": 0.4}, stats.lognorm(0.4, scale=np.e)),
    ("gumbel", {"location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ("gumbel-min", {"location": 3, "scale": 2}, stats.gumbel_l(3, 2)),
    ("frechet", {"shape": 5, "scale": 2}, stats.invweibull(5, scale=2)),
    ("weibull", {"shape": 2.5, "scale": 2}, stats.weibull_min(2.5, scale=2)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("gamma", {"shape": 3.5, "rate": 2}, stats.gamma(3.5, scale=0.5)),
    ("beta", {"a": 2, "b": 30, "lower": 0, "upper": 5}, stats.beta(2, 30, 0, 5)),
    ("normal", {"mean": 0, "std": 1, "lower": 0}, stats.halfnorm()),
]


def marginal(family, **parameters):
    return make_variable(family, parameters).marginal


def tails(distribution, x, scores):
    return np.where(scores < 0, distribution.cdf(x), distribution.sf(x))


@pytest.mark.parametrize(("family", "parameters", "theirs"), OWN_PARAMETERS, ids=[row[0] for row in OWN_PARAMETERS])
def test_both_tails_are_accurate_far_out(family, parameters, theirs):
    ours = marginal(family, **parameters)
    scores = SCORES[2:] if family == "normal" and "lower" in parameters else SCORES  # closer, x rounds to its bound
    x = ours.from_score(scores)
    assert tails(theirs, x, scores) == pytest.approx(stats.norm.sf(np.abs(scores)), rel=1e-6, abs=0)
    assert ours.to_score(x) == pytest.approx(scores, rel=1e-6)
    assert ours.log_density(x) == pytest.approx(theirs.logpdf(x), rel=1e-7)
    assert ours.moments == pytest.approx((theirs.mean(), theirs.std()), rel=1e-9)


@pytest.mark.parametrize(
    "family",
    ["normal", "lognormal", "gumbel", "gumbel-min", "frechet", "weibull", "gamma", "beta", "uniform", "exponential"],
)
def test_a_mean_and_a_spread_are_those_of_the_variable(family):
    scores, weights = np.polynomial.hermite_e.hermegauss(150)
    x = marginal(family, nominal=0.5, bias=0.8, cov=0.25).from_score(scores)
    mean = np.average(x, weights=weights)
    assert (mean, np.average((x - mean) ** 2, weights=weights) ** 0.5) == pytest.approx((0.4, 0.1), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "parameters", "theirs"),
    [
        ("poisson", {"mean": 3}, stats.poisson(3)),
        ("geometric", {"mean": 4}, stats.geom(0.25)),
        ("binomial", {"n": 200, "p": 0.1}, stats.binom(200, 0.1)),
    ],
)
def test_a_discrete_quantile_is_the_first_value_that_passes_the_level(family, parameters, theirs):
    x, tail = marginal(family, **parameters).from_score(SCORES[4:]), stats.norm.sf(SCORES[4:])
    assert (theirs.sf(x) <= tail).all() and (theirs.sf(x - 1) > tail).all()


def test_truncation_of_a_discrete_variable_keeps_its_ends():
    mass = stats.poisson(3).pmf([2, 3, 4])
    assert marginal("poisson", mean=3, lower=2, upper=4).moments[0] == pytest.approx(
        mass @ [2, 3, 4] / mass.sum(), 1e-4
    )


def test_a_scipy_distribution_with_a_poor_tail_is_repaired():
    class Logistic(stats.rv_continuous):  # so SciPy takes the upper tail as 1 - cdf
        def _pdf(self, x):
            return stats.logistic.pdf(x)

        def _cdf(self, x):
            return stats.logistic.cdf(x)

        def _ppf(self, q):
            return stats.logistic.ppf(q)

    x = from_scipy(Logistic()()).from_score(SCORES)
    assert tails(stats.logistic, x, SCORES) == pytest.approx(stats.norm.sf(np.abs(SCORES)), rel=1e-4, abs=0)


@pytest.mark.parametrize("distribution", [stats.t(4), stats.Normal(mu=1, sigma=2), stats.triang(0.3, -5, 20)])
def test_any_scipy_distribution_is_a_variable(distribution):
    failure = stofem.run(formula({"x": distribution}, "12 - x"), method="form").failure
    tail = distribution.sf if hasattr(distribution, "sf") else distribution.ccdf
    assert failure.p == pytest.approx(tail(12), rel=1e-4)


@pytest.mark.parametrize("rho", [-0.4999, -0.2, 0.5, 0.999999, 1])
def test_nataf_for_lognormals(rho):
    pair = marginal("lognormal", mean=3, cov=1), marginal("lognormal", mean=1, cov=1)
    assert score_correlation(*pair, rho) == pytest.approx(np.log1p(rho) / np.log(2), abs=1e-9)


def test_nataf_for_uniforms():
    uniform = marginal("uniform", lower=0, upper=1)
    assert score_correlation(uniform, uniform, -0.9) == pytest.approx(2 * np.sin(-0.9 * np.pi / 6))


def test_perfect_correlation_makes_two_variables_one():
    model = formula({"a": normal(), "b": normal()}, "6 - a - b", correlations=[{"between": ["a", "b"], "rho": 1}])
    assert stofem.run(model, method="form").failure.beta == pytest.approx(3)


def test_an_unattainable_correlation_is_refused_with_its_range():
    model = formula(
        {"a": lognormal(3, 1), "b": lognormal(1, 1)}, "a - b", correlations=[{"between": ["a", "b"], "rho": -0.7}]
    )
    with pytest.raises(stofem.InputError, match=r"between -0\.5000 and 1\.0000"):
        stofem.run(model)


def test_contradicting_correlations_name_just_the_variables_at_fault():
    pairs = [("ab", 0.9), ("bc", 0.9), ("ac", -0.5), ("cd", 0.1)]
    correlations = [{"between": list(names), "rho": rho} for names, rho in pairs]
    with pytest.raises(stofem.InputError, match="among a, b, c contradict"):
        stofem.run(formula(dict.fromkeys("abcd", normal()), "a + b + c + d", correlations=correlations))
