"""Sums merged chunk by chunk against NumPy's over all the samples, and weights against SciPy's densities."""

import numpy as np
import pytest
from problems import formula, standard
from scipy import stats

from stofem.coupling.problem import ModelProblem
from stofem.reliability.core.problem import Event
from stofem.reliability.sampling.accumulators import ChunkAccumulator
from stofem.reliability.sampling.mixture import Component, Mixture


def test_chunks_merge_to_the_sums_of_all_samples():
    generator = np.random.default_rng(1)
    u = generator.normal(size=(300, 1)) + np.repeat([0, 2], [100, 200])[:, None]
    weights = generator.uniform(0.1, 2, 300)
    reduce = ChunkAccumulator(ModelProblem(formula(standard(1), "1 - x1", responses={"y": "3 * x1"})))
    merged = reduce(u[:100], weights[:100]).merged(reduce(u[100:], weights[100:]))
    failing = weights[u[:, 0] > 1]
    assert (merged.drawn, merged.hits[0]) == (300, len(failing))
    assert (merged.sums[0], merged.squares[0]) == pytest.approx((failing.sum(), failing @ failing))
    assert merged.largest[0] == failing.max()
    assert merged.moments.mean[0] == pytest.approx(np.average(3 * u[:, 0], weights=weights))
    assert merged.moments.squares[0] / weights.sum() == pytest.approx(np.cov(3 * u[:, 0], aweights=weights, ddof=0))


@pytest.mark.parametrize("above", [True, False])
def test_an_undefined_output_passes_any_level_and_the_level_itself_does_not(above):
    assert Event(0, 1.0, above, "").happens(np.array([[np.nan], [1.0]])).tolist() == [True, False]


def test_the_weights_of_a_mixture_are_ratios_of_densities():
    axis = np.array([0.6, 0.8])
    stretched = Component(np.array([1.0, -1.0]), 1.5, axis[None], np.array([0.4]))
    mixture = Mixture([(Component(np.array([0.0, 2.0])), 1), (stretched, 3)])
    u, weights = mixture.draw(np.random.default_rng(1), 20)
    covariance = 1.5**2 * np.eye(2) + (0.4**2 - 1.5**2) * np.outer(axis, axis)
    normal = stats.multivariate_normal
    density = 0.25 * normal([0, 2]).pdf(u) + 0.75 * normal([1, -1], covariance).pdf(u)
    assert weights == pytest.approx(normal([0, 0]).pdf(u) / density)
