"""What the pictures of reinforced members show, against statics and the hand formula of one yielding layer."""

import meshio
import numpy as np
import pytest

import stofem
from stofem.output.figures.element_map import element_map
from stofem.output.html.report import report_html

FC = 38e6
FY = 560e6
LAYER = {"n": 2, "diameter": 0.02, "depth": 0.5}


def resistance(bars):
    """The parabola and rectangle have a force of 17/21 fc b x, at a depth of 99/238 x."""
    force = bars * np.pi * 0.01**2 * FY
    return force * (0.5 - 99 / 238 * force / (17 / 21 * FC * 0.3))


def curtailed_beam(order):
    """Half its bars stop 2 m from the first node, where M = 4 q."""
    bars = [LAYER, LAYER | {"between": [2, 5]}]
    return stofem.Model(
        structure={"type": "frame"},
        variables={"q": {"dist": "normal", "mean": 25e3, "std": 4e3}},
        nodes={"A": [0, 0], "B": [6, 0]},
        sections={"main": {"E": 33e9, "b": 0.3, "h": 0.55, "fc": FC, "fy": FY, "bars": bars}},
        members={"beam": {"nodes": list(order), "section": "main"}},
        supports=[{"on": "A", "fix": ["x", "y"]}, {"on": "B", "fix": ["y"]}],
        loads=[{"on": "beam", "line": [0, "-q"]}],
        limit_states={"bending": {"type": "bending", "uncertainty": 0.9}},
        analysis={"method": "form"},
    )


def test_the_stored_pictures_show_the_section_just_past_a_curtailed_bar(tmp_path):
    stofem.run(curtailed_beam("BA"), out=tmp_path)  # drawn backwards, so that a sagging M is negative
    result = stofem.load_result(tmp_path)
    domain = result._drawing.domain
    capacity = 0.9 * resistance(2)
    assert domain.distance == pytest.approx(2)
    assert domain.beta == pytest.approx((capacity / 4 - 25e3) / 4e3, rel=1e-4)
    assert domain.design_effect == pytest.approx([0, capacity], abs=20)
    assert domain.effects[:, 1].mean() == pytest.approx(100e3, abs=3 * 16e3 / np.sqrt(500))
    for boundary, moment in ((domain.mean_boundary, resistance(2)), (domain.design_boundary, capacity)):
        axial, sagging = boundary[: len(boundary) // 2].T
        assert np.interp(0, -axial, sagging) == pytest.approx(moment, rel=1e-3)

    (section,) = result._drawing.sections
    assert [layer.between for layer in section.layers] == [None, (2, 5)]
    assert (tmp_path / "sections.png").exists()
    assert (tmp_path / "interaction.png").exists()
    assert "domain of N and M" in report_html(result)

    ratio = pytest.approx([100e3 / resistance(2)], rel=1e-6)
    assert meshio.read(tmp_path / "elements.vtu").cell_data["bending_ratio_at_mean"][0] == ratio
    fields = element_map("", result.elements, result._drawing, result.units).fields
    assert {field.name: field.values for field in fields}["bending ratio at the mean"] == ratio
