"""The largest of n independent values has the distribution function F to the power n."""

import numpy as np
import pytest
from scipy import stats

from stofem.probability.distributions.families import make_variable
from stofem.probability.periods import largest_of


@pytest.mark.parametrize("family", ["gumbel", "lognormal"])
def test_the_largest_of_fifty(family):
    parent = make_variable(family, {"mean": 10, "cov": 0.3}).marginal
    scores = np.array([-1.0, 0.0, 3.0])
    values = largest_of(parent, 50).from_score(scores)
    assert stats.norm.cdf(parent.to_score(values)) ** 50 == pytest.approx(stats.norm.cdf(scores))
