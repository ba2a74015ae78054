"""Screening is exact only if no point can pass its level inside its bound. Checked by brute force on a circle."""

import numpy as np
import pytest

from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.superposition.screening import MahalanobisMetric


@pytest.mark.parametrize("quantity", ["sigma1", "von_mises", "sigma_x"])
def test_no_point_passes_its_level_at_its_bound(quantity):
    generator = np.random.default_rng(1)
    measure = StressMeasure.of_stress(quantity, generator.normal(size=(50, 3, 2)), np.full(50, 0.2))
    metric = MahalanobisMetric(generator.normal(1, 0.3, (2, 200)))
    level = 20.0
    angles = np.linspace(0, 2 * np.pi, 2000)
    circle = metric.spread @ np.array([np.cos(angles), np.sin(angles)])
    highest = [
        measure.everywhere(metric.centre[:, None] + bound * circle)[point].max()
        for point, bound in enumerate(metric.distances_to_level(measure, 1, level))
    ]
    assert max(highest) <= level
    assert np.median(highest) > 0.8 * level  # and the bound is sharp enough to be of use
