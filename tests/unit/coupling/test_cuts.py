"""Forces across cuts, against the statics of the part that is cut off."""

import pickle

import numpy as np
import pytest
from grids import KINDS, rectangle, write_mesh

import stofem
from stofem.coupling.problem import ModelProblem

THICKNESS = 0.3
MATERIAL = {"E": 3e7, "nu": 0.2, "thickness": THICKNESS}
CLAMPED = [{"on": {"y": 0}, "fix": ["x", "y"]}]
WEIGHT = {"body": [0, -25]}


def box(left, bottom, right, top):
    return {"corners": [[left, bottom], [right, bottom], [right, top], [left, top]]}


def across(cut):
    return {quantity: {"quantity": quantity, "cut": cut} for quantity in "NVM"}


def wall(cut, **tables):
    """2 wide and 4 high, unless `tables` say otherwise."""
    defaults = {
        "structure": {"type": "plane-stress", "element_size": 0.5},
        "blocks": {"wall": box(0, 0, 2, 4)},
        "materials": [MATERIAL],
        "supports": CLAMPED,
        "loads": [WEIGHT],
        "responses": across(cut),
    }
    return stofem.Model(**(defaults | tables))


def forces(model):
    return list(stofem.solve(model).responses.values())


def codes(model):
    return {warning.code for warning in stofem.solve(model).warnings}


def statics(cut, middle, actions):
    """N, V and M that balance `actions`, pairs of a point and a force, on the part to the left of the cut."""
    tangent = np.diff(cut, axis=0)[0] / np.linalg.norm(np.diff(cut, axis=0))
    points, vectors = np.array(actions, dtype=float).swapaxes(0, 1)
    x, y = (points - middle).T
    total = vectors.sum(axis=0)
    return [total @ [-tangent[1], tangent[0]], total @ tangent, (y * vectors[:, 0] - x * vectors[:, 1]).sum()]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("low", "high"), [(1.13, 2.71), (2, 2), (1, 3), (0, 0)])
def test_a_cut_balances_every_kind_of_load_on_a_coarse_mesh(tmp_path, kind, low, high):
    groups = [("wall", kind, rectangle(kind, 2, 4, (0, 2), (0, 4)))]
    loads = [
        {"body": [3, -25]},
        {"on": {"x": 0}, "pressure": 10},
        {"on": {"x": 2, "y": [0, 3.3]}, "line": [-2, 5]},
        {"on": {"x": 0}, "total_force": [0, 8]},
        {"on": {"x": 1, "y": 4}, "force": [7, -1]},
    ]
    cut = [[-1, low - (high - low) / 2], [2, high]]
    structure = {"type": "plane-stress", "mesh": write_mesh(tmp_path / "wall.msh", groups)}
    body = THICKNESS * np.array([3, -25])
    actions = [
        ([1, (4 + high) / 2], body * 2 * (4 - high)),
        ([2 / 3, (low + 2 * high) / 3], body * (high - low)),
        ([0, (4 + low) / 2], np.array([10 * THICKNESS, 2]) * (4 - low)),
        ([2, (3.3 + high) / 2], np.array([-2, 5]) * (3.3 - high)),
        ([1, 4], [7, -1]),
    ]
    expected = statics(cut, [1, (low + high) / 2], actions)
    assert forces(wall(cut, structure=structure, blocks={}, loads=loads)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", ["triangle6", "quad", "quad8"])
def test_a_cut_through_distorted_elements_far_from_the_origin(tmp_path, kind):
    def distorted(points):
        x, y = points.T
        bump = 0.2 * np.sin(np.pi * x / 2) * np.sin(np.pi * y / 4)
        return points + np.column_stack([bump, -1.5 * bump]) + [5e4, 0]

    mesh = write_mesh(tmp_path / "wall.msh", [("wall", kind, rectangle(kind, 3, 5, (0, 2), (0, 4)))], distorted)
    model = wall([[5e4, 1.5], [5e4 + 2, 1.5]], structure={"type": "plane-stress", "mesh": mesh}, blocks={})
    assert forces(model) == pytest.approx([-25 * THICKNESS * 2 * 2.5, 0, 0], abs=1e-4)


def test_reversing_a_cut_changes_only_the_sign_of_the_moment():
    loads = [WEIGHT, {"on": {"y": 4}, "total_force": [5, 0]}]
    for height in (0, 1, 1.2):
        expected = [-15 * (4 - height), 5, 5 * (4 - height)]
        assert forces(wall([[0, height], [2, height]], loads=loads)) == pytest.approx(expected)
        assert forces(wall([[2, height], [0, height]], loads=loads)) == pytest.approx(np.multiply(expected, [1, 1, -1]))


PORTAL = {
    "left": box(0, 0, 0.5, 3),
    "right": box(3, 0, 4, 3),
    "left_joint": box(0, 3, 0.5, 4),
    "beam": box(0.5, 3, 3, 4),
    "right_joint": box(3, 3, 4, 4),
}


@pytest.mark.parametrize("height", [1.3, 3])
def test_one_leg_of_a_portal_and_both(height):
    tables = {"blocks": PORTAL, "loads": [{"on": {"y": 4}, "total_force": [10, -40]}]}
    both = wall([[-1, height], [9, height]], **tables)
    middle = (0.5 * 0.25 + 1 * 3.5) / 1.5
    assert forces(both) == pytest.approx([-40, 10, 10 * (4 - height) + 40 * (2 - middle)])
    feet = {axis: {"quantity": f"reaction_{axis}", "on": {"x": [0, 0.5], "y": 0}, "take": "sum"} for axis in "yx"}
    leg = wall([], responses=across([[0, height], [0.5, height]]) | feet, **tables)
    normal, shear, _, up, sideways = forces(leg)
    assert [normal, shear] == pytest.approx([-up, -sideways])
    assert not codes(leg) & {"partial-cut", "force-on-cut"}


@pytest.mark.parametrize(
    ("changes", "thickness"),
    [
        ({"E": "3e7 * k", "thickness": "0.3 * k"}, lambda k: 0.3 * k),  # superposition
        ({"nu": "0.2 * k", "thickness": "0.3 * k"}, lambda k: 0.3 * k),  # a reduced basis
        ({"E": "3e7 * k * F"}, lambda k: 0.3),  # conjugate gradients
    ],
)
def test_each_sample_of_a_random_stiffness_is_in_balance(changes, thickness):
    tables = {
        "variables": {"k": {"dist": "lognormal", "mean": 1, "cov": 0.1}, "q": {"dist": "normal", "mean": 4, "std": 1}},
        "materials": [MATERIAL | changes],
        "loads": [WEIGHT, {"on": {"x": 0}, "line": ["q", 0]}],
    }
    if "F" in changes.get("E", ""):
        tables["fields"] = {
            "F": {"dist": "lognormal", "mean": 1, "cov": 0.2, "length": [3, 3], "correlation": "gaussian"}
        }
    problem = pickle.loads(pickle.dumps(ModelProblem(wall([[0, 1.2], [2, 1.2]], **tables))))
    samples = problem.joint.to_physical(np.random.default_rng(1).normal(size=(4, problem.joint.dimension)))
    k, q = samples[:, :2].T
    expected = np.column_stack([-25 * thickness(k) * 5.6 + 0 * q, 2.8 * q, 2.8 * 1.4 * q])
    assert problem.evaluate_physical(samples)[:, :3] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("support", [{"fix": ["y"]}, {"spring": {"y": 1e4}}, {"foundation": {"y": 1e4}}])
@pytest.mark.parametrize("x", [0.8, 1])
def test_a_cut_across_a_supported_edge_shares_its_reaction(support, x):
    """An even load on an even bed causes no shear and no moment."""
    supports = [{"on": {"y": 0}} | support, {"on": {"x": 0, "y": 0}, "fix": ["x"]}]
    model = wall([[x, 0], [x, 4]], supports=supports, loads=[{"on": {"y": 4}, "line": [0, -50]}])
    assert forces(model) == pytest.approx([0, 0, 0], abs=1e-6)
    assert "force-on-cut" not in codes(model)


def test_a_cut_that_ends_inside_integrates_the_stresses():
    model = wall([[0.3, 2.2], [1.4, 2.2]], materials=[MATERIAL | {"nu": 0}], loads=[WEIGHT])
    assert forces(model) == pytest.approx([-25 * THICKNESS * 1.1 * 1.8, 0, 0], abs=1e-8)
    assert "partial-cut" in codes(model)


def test_a_force_on_the_cut_is_warned_of_where_it_makes_a_jump():
    loads = [{"on": {"x": 0, "y": 2}, "force": [5, 0]}]
    for quantity, response in across([[0, 2], [2, 2]]).items():
        assert ("force-on-cut" in codes(wall([], loads=loads, responses={"r": response}))) == (quantity == "V")


@pytest.mark.parametrize(
    ("response", "words"),
    [
        ({"quantity": "N", "cut": [[0, 5], [2, 5]]}, "no material"),
        ({"quantity": "N", "cut": [[1, 1], [1, 1]]}, "are the same"),
        ({"quantity": "N", "cut": [0, 1]}, "two points"),
        ({"quantity": "ux", "cut": [[0, 1], [2, 1]]}, "N, V or M"),
        ({"quantity": "N", "cut": [[0, 1], [2, 1]], "take": "max_abs"}, "one value"),
        ({"quantity": "N", "on": "wall"}, "Give cut"),
    ],
)
def test_a_bad_cut_is_refused(response, words):
    with pytest.raises(stofem.InputError, match=words):
        forces(wall([], responses={"r": response}))
