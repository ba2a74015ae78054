"""The polygons for limit analysis, against the boundary itself, which is checked against structuralcodes elsewhere."""

from dataclasses import replace

import numpy as np
import pytest
from section_oracle import SHAPES, generated_section

from stofem.concrete.bending import boundary
from stofem.concrete.yield_polygon import yield_polygons


@pytest.mark.parametrize("shape", SHAPES)
def test_the_boundary_lies_outside_the_polygon_and_close_to_it(shape):
    rng = np.random.default_rng(0)
    losses = []
    for _ in range(200):
        section = generated_section(rng, shape)
        utilisations = (boundary(section, 400) @ yield_polygons(section)[0].T).max(axis=1)
        assert utilisations.min() > 1 - 1e-3
        losses.append(np.median(utilisations) - 1)
    assert max(losses) < 0.01


def test_an_impossible_section_has_no_polygon():
    section = replace(generated_section(np.random.default_rng(0), "rectangle"), fc=np.array([-1, np.nan, 30e6]))
    assert np.isnan(yield_polygons(section)).all(axis=(1, 2)).tolist() == [True, True, False]
