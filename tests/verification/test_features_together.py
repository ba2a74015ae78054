"""Loads, supports, variables and checks where they meet each other. The answers are from statics."""

import pytest

import stofem


def wall(**tables):
    return stofem.Model(
        structure={"type": "plane-stress", "element_size": 1.0},
        blocks={"wall": {"x": [0, 2], "y": [0, 4]}},
        materials=[{"E": 30e9, "nu": 0.2, "thickness": 0.3}],
        supports=[{"on": "wall.bottom", "fix": ["y"]}, {"on": {"x": 0, "y": 0}, "fix": ["x"]}],
        **tables,
    )


def footing(bedded, summed):
    return stofem.Model(
        structure={"type": "frame"},
        nodes={"A": [0, 0], "B": [6, 0]},
        members={"strip": {"nodes": ["A", "B"], "E": 30e9, "b": 1.0, "h": 0.5}},
        supports=[{"on": bedded, "foundation": {"x": 1e7, "y": 1e7}}],
        loads=[{"on": "strip", "line": [0, -1e4]}],
        responses={"carried": {"quantity": "reaction_y", "on": summed, "take": "sum"}},
    )


def test_cut_under_loads_that_use_derived_and_dependent_values():
    model = wall(
        variables={
            "H": {"dist": "normal", "mean": 3.0, "std": 0.2},
            "weight": {"dist": "normal", "mean": "8e3 * H", "std": 1e3},
        },
        derived={"water": "1e4 * max(H - y, 0)"},
        loads=[{"on": "wall.left", "line": ["water", 0]}, {"body": [0, "-weight"]}],
        responses={force: {"quantity": force, "cut": [[0, 1.3], [2, 1.3]]} for force in "NV"},
    )
    responses = stofem.solve(model).responses
    assert responses["V"] == pytest.approx(1e4 * 1.7**2 / 2)
    assert responses["N"] == pytest.approx(-24e3 * 0.3 * 2 * 2.7)


def test_pointwise_margin_with_every_variable_set():
    model = wall(
        variables={"pull": {"dist": "normal", "mean": 1e6, "std": 1e5}},
        loads=[{"on": "wall.top", "pressure": "-pull"}],
        limit_states={"cracking": {"type": "pointwise", "margin": "3e6 - sigma1"}},
    )
    assert stofem.solve(model, set={"pull": 2e6}).limit_states["cracking"] == pytest.approx(1e6)


@pytest.mark.parametrize(("bedded", "summed"), [({"x": [0, 4]}, "strip"), ("strip", {"x": [0, 4]})])
def test_area_of_a_foundation_may_not_end_inside_a_member(bedded, summed):
    with pytest.raises(stofem.InputError, match="ends inside member strip"):
        stofem.solve(footing(bedded, summed))


def test_area_around_a_whole_foundation():
    around = {"x": [-1, 7]}
    assert stofem.solve(footing(around, around)).responses["carried"] == pytest.approx(6e4)
