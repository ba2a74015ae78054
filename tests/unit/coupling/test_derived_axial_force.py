"""N is the axial force in a pointwise margin, but a newton in a derived value."""

import pytest
from frames import beam

import stofem


def tie(derived, margin):
    return beam(
        derived=derived,
        loads=[{"on": "B", "force": ["50 kN", 0]}],
        limit_states={"g": {"type": "pointwise", "margin": margin}},
    )


def test_n_in_a_derived_value_is_refused():
    with pytest.raises(stofem.InputError, match="one newton and not the axial force"):
        stofem.solve(tie({"used": "N / (100 * kN)"}, "1 - used - abs(V) / kN"))


def test_n_in_the_margin_itself_is_the_force():
    solution = stofem.solve(tie({"capacity": "100 * kN"}, "1 - N / capacity"))
    assert solution.limit_states["g"] == pytest.approx(0.5)
