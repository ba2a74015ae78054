"""Intervals against SciPy's exact ones."""

import pytest
from scipy import stats

from stofem.reliability.core.estimate import binomial, complement, weighted


@pytest.mark.parametrize("count", [0, 1, 7, 50])
def test_a_count_gets_clopper_and_pearsons_interval(count):
    exact = stats.binomtest(count, 50).proportion_ci(method="exact")
    assert binomial(count, 50).ci95 == pytest.approx(tuple(exact))


def test_equal_weights_get_the_exact_poisson_interval():
    count, share = 3, 1e-4
    exact = share * stats.chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2
    assert weighted(count * share, count * share**2, share).ci95 == pytest.approx(exact)


def test_the_complement_of_a_count_is_the_count_of_the_rest():
    flipped = complement(binomial(3, 50))
    assert flipped.ci95 == pytest.approx(tuple(stats.binomtest(47, 50).proportion_ci(method="exact")))
    assert flipped.beta == pytest.approx(stats.norm.isf(47 / 50))
