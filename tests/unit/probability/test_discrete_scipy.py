"""SciPy's discrete distributions off the integers, against sums over their values."""

import numpy as np
import pytest
from problems import formula, normal
from scipy import stats

import stofem
from stofem.probability.distributions.scipy_marginals import from_scipy

COUNTS = np.arange(60)
LISTED = stats.rv_discrete(values=([0.25, 1.5, 2.75, 7.1], [0.5, 0.3, 0.199, 0.001]))
CASES = {
    "shifted": (stats.poisson(2, loc=0.3), COUNTS + 0.3, stats.poisson.pmf(COUNTS, 2)),
    "shifted by position": (stats.poisson(2, -0.7), COUNTS - 0.7, stats.poisson.pmf(COUNTS, 2)),
    "keywords": (stats.binom(n=9, p=0.3, loc=0.1), COUNTS + 0.1, stats.binom.pmf(COUNTS, 9, 0.3)),
    "median between values": (stats.randint(0, 6, loc=0.5), np.arange(6) + 0.5, np.full(6, 1 / 6)),
    "listed": (LISTED, LISTED.xk, LISTED.pk),
    "listed and frozen": (LISTED(), LISTED.xk, LISTED.pk),
    "listed and shifted": (LISTED(loc=0.3), LISTED.xk + 0.3, LISTED.pk),
}


@pytest.mark.parametrize("case", CASES)
def test_moments_and_failure(case):
    distribution, values, mass = CASES[case]
    mean = mass @ values
    assert from_scipy(distribution).moments == pytest.approx((mean, np.sqrt(mass @ (values - mean) ** 2)))
    failure = stofem.run(formula({"R": normal(9, 1), "S": distribution}, "R - S"), seed=1).failure
    assert failure.p == pytest.approx(mass @ stats.norm.cdf(values, 9, 1), rel=0.15)


@pytest.mark.parametrize("method", ["mc", "lhs", "descriptive", "uniform-is", "importance", "subset", "convolution"])
def test_other_methods(method):
    distribution, values, mass = CASES["shifted"]
    failure = stofem.run(formula({"R": normal(7, 1), "S": distribution}, "R - S"), method=method, seed=1).failure
    assert failure.p == pytest.approx(mass @ stats.norm.cdf(values, 7, 1), rel=0.2)


def test_truncation_between_counts():
    model = formula({"S": {"dist": "poisson", "rate": 2, "lower": 0.5, "upper": 4.5}}, "3.5 - S")
    mass = stats.poisson.pmf([1, 2, 3, 4], 2)
    assert stofem.run(model, seed=1, target_cov=0.01).failure.p == pytest.approx(mass[-1] / mass.sum(), rel=0.04)
