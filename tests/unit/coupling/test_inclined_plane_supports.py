"""Turning a plane model with its supports and loads must turn its displacements and reactions, and change no stress."""

import numpy as np
import pytest

import stofem
from stofem.coupling.problem import ModelProblem

ROLLERS = [{"on": "wall.bottom", "fix": ["y"]}, {"on": "wall.left", "fix": ["x"]}]
SUPPORTS = {
    "rollers": ROLLERS,
    "beds": [{"on": "wall.bottom", "spring": {"x": 2e5, "y": "1e6 * k"}}],
    "a roller with a bed along it": [{"on": "wall.bottom", "fix": ["y"], "spring": {"x": 2e5}}],
    "settlement": [*ROLLERS, {"on": "wall.top", "displacement": {"y": "-1e-4 * k"}}],
}


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def turned_wall(angle, supports, nu=0.2):
    turn = rotation(angle)
    responses = {name: {"quantity": name, "on": "wall.right", "take": "sum"} for name in ("ux", "uy")}
    responses |= {name: {"quantity": name, "on": "wall.bottom", "take": "sum"} for name in ("reaction_x", "reaction_y")}
    return stofem.Model(
        variables={"k": {"dist": "lognormal", "mean": 1, "cov": 0.1}},
        structure={"type": "plane-strain", "element_size": 0.51},
        blocks={"wall": {"corners": (np.array([[0, 0], [2, 0], [2, 1], [0, 1]]) @ turn.T).tolist()}},
        materials=[{"E": 3e7, "nu": nu}],
        supports=[{"angle": angle} | support for support in supports],
        loads=[{"body": (turn @ [4, -25]).tolist()}, {"on": "wall.right", "line": (turn @ [-3, 8]).tolist()}],
        responses=responses | {"peak": {"quantity": "sigma1", "take": "max"}},
    )


@pytest.mark.parametrize("nu", [0.2, "0.2 * k"])
@pytest.mark.parametrize("name", SUPPORTS)
def test_a_turned_model_gives_the_turned_answer(name, nu):
    level, turned = (
        ModelProblem(turned_wall(angle, SUPPORTS[name], nu)).evaluate_physical(np.array([[1.2]]))[0]
        for angle in (0, 0.5)
    )
    assert turned[:2] == pytest.approx(rotation(0.5) @ level[:2], rel=1e-3)
    assert turned[2:4] == pytest.approx(rotation(0.5) @ level[2:4], rel=1e-3)
    assert turned[4] == pytest.approx(level[4], rel=1e-3)


def test_the_iterative_solver_takes_rollers():
    model = turned_wall(0.5, ROLLERS)
    assert stofem.solve(model, solver="block-cg").responses == pytest.approx(stofem.solve(model).responses, rel=1e-5)


@pytest.mark.parametrize("support", [{"fix": ["y"]}, {"spring": {"y": 1e6}}])
def test_a_body_that_can_slide_down_its_slope_is_refused(support):
    with pytest.raises(stofem.InputError, match=r"slide along \(-?0.878, -?0.479\)"):
        stofem.solve(turned_wall(0.5, [{"on": "wall.bottom"} | support]))


@pytest.mark.parametrize(("angle", "words"), [(30, '"30 deg"'), ("0.1 * k", "angle.*k")])
def test_a_bad_angle_is_refused(angle, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(turned_wall(0, [{"on": "wall.bottom", "fix": ["x", "y"], "angle": angle}]))
