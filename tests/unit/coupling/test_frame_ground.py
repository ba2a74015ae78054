"""Inclined supports against statics and turned frames, and foundations against Hetényi's closed forms."""

import pickle

import numpy as np
import pytest

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.fem.frame.ground import stiffness

SECTION = {"E": 3e7, "A": 0.3, "I": 0.00625}
EI = 3e7 * 0.00625
K = 2e4
LAMBDA = (K / (4 * EI)) ** 0.25
FACTOR = {"f": {"dist": "lognormal", "mean": 1, "cov": 0.3}}
PIN = {"on": "A", "fix": ["x", "y"]}


def beam(end, supports, loads, responses, section=SECTION, nodes=("A", "B"), hinges=(), **tables):
    return stofem.Model(
        structure={"type": "frame"},
        nodes={"A": [0, 0], "B": list(end)},
        sections={"s": section},
        members={"m": {"nodes": list(nodes), "section": "s", "hinges": list(hinges)}},
        supports=supports,
        loads=loads,
        responses=dict(zip("abcdefgh".upper(), responses)),
        **tables,
    )


def of(quantity, take=None, on=None):
    return {"quantity": quantity, "take": take, "on": on}


def solved(model):
    return list(stofem.solve(model).responses.values())


def sampled(model, factors):
    problem = pickle.loads(pickle.dumps(ModelProblem(model)))
    return problem.evaluate_physical(np.array(factors)[:, None])


def on_bed(k=K):
    return [{"on": "m", "foundation": {"y": k}}, {"on": "A", "fix": ["x"]}]


def under_central_load(length, k=K):
    """The deflection and the moment under a unit load in the middle of a free beam."""
    rate = (k / (4 * EI)) ** 0.25
    x = rate * length
    denominator = np.sinh(x) + np.sin(x)
    return -rate / (2 * k) * (np.cosh(x) + np.cos(x) + 2) / denominator, (np.cosh(x) - np.cos(x)) / (
        4 * rate * denominator
    )


@pytest.mark.parametrize("lengths", [0.1, 1.99, 2.99, 4.99, 30.9])
@pytest.mark.parametrize("nodes", ["AB", "BA"])
def test_a_free_beam_under_a_central_load(lengths, nodes):
    length = lengths / LAMBDA
    loads = [{"on": "m", "force": [0, -1], "at": length / 2}]
    responses = [of("uy", "min"), of("M", "max_abs"), of("V", "max_abs"), of("reaction_y", "sum", "m")]
    model = beam([length, 0], on_bed(), loads, responses, nodes=nodes)
    assert solved(model) == pytest.approx([*under_central_load(length), 0.5, 1], rel=1e-3)
    assert stofem.solve(model).reactions == pytest.approx([0, 1])


def test_a_load_anywhere_on_a_long_beam():
    """P / (4 lambda) under the load and e^(-pi/2) times that in hogging, as on an endless beam."""
    loads = [{"on": "m", "force": [0, -1], "at": "30 * f"}]
    responses = [of("M", "max"), of("M", "min"), of("V", "max"), of("uy", "min")]
    model = beam([79, 0], on_bed(), loads, responses, variables=FACTOR)
    expected = [1 / (4 * LAMBDA), -np.exp(-np.pi / 2) / (4 * LAMBDA), 0.5, -LAMBDA / (2 * K)]
    assert sampled(model, np.linspace(1, 1.1, 12)) == pytest.approx(np.tile(expected, (12, 1)), rel=1e-3)


@pytest.mark.parametrize("most_dense", [60, 0])
def test_a_random_foundation(monkeypatch, most_dense):
    monkeypatch.setattr(stiffness, "_MOST_DENSE_UNKNOWNS", most_dense)
    loads = [{"on": "m", "force": [0, -1], "at": 6}]
    variables = {"f": {"dist": "normal", "mean": 1, "std": 0.5}}
    model = beam([12, 0], on_bed(f"{K} * f"), loads, [of("uy", "min"), of("M", "max")], variables=variables)
    factors = np.array([0.2, 1, 5, 0, -1])
    values = sampled(model, factors)[:, :2]
    assert values[:3] == pytest.approx(np.transpose(under_central_load(12, K * factors[:3])), rel=1e-3)
    assert np.isnan(values[3:]).all()


@pytest.mark.parametrize("hinges", ["", "A", "AB"])
def test_a_hinged_beam_under_a_uniform_load(hinges):
    x = LAMBDA * 7
    denominator = np.cosh(x) + np.cos(x)
    supports = [{"on": "m", "foundation": {"y": K}}, PIN, {"on": "B", "fix": ["y"]}]
    responses = [of("uy", "min"), of("reaction_y", on="A")]
    sag = (1 - 2 * np.cosh(x / 2) * np.cos(x / 2) / denominator) / K
    expected = [-sag, (np.sinh(x) + np.sin(x)) / (2 * LAMBDA * denominator)]
    assert solved(beam([7, 0], supports, [{"on": "m", "line": [0, -1]}], responses, hinges=hinges)) == pytest.approx(
        expected, rel=1e-4
    )


def test_a_raking_pile_under_forces_at_its_head():
    """Across it, 2 H lambda / k as for a long beam; along it, P coth(mu L) / (EA mu) with mu = (k / EA)^(1/2)."""
    along, across = np.array([[0.6, 0.8], [-0.8, 0.6]])
    supports = [{"on": "m", "foundation": {"x": 5e4, "y": K}, "angle": np.arctan2(0.8, 0.6)}]
    loads = [{"on": "B", "force": (across - 30 * along).tolist()}]
    model = beam(30 * along, supports, loads, [of("ux", on="B"), of("uy", on="B"), of("M", "max_abs")])
    mu = np.sqrt(5e4 / 9e6)
    head = 2 * LAMBDA / K * across - 30 / (9e6 * mu * np.tanh(30 * mu)) * along
    assert solved(model) == pytest.approx([*head, np.exp(-np.pi / 4) / (2**0.5 * LAMBDA)], rel=1e-4)


def test_a_sloping_beam_settles_evenly_on_a_vertical_bed():
    model = beam(
        [8, 6], on_bed(), [{"on": "m", "line": [0, -120]}], [of("uy", "max"), of("uy", "min"), of("M", "max_abs")]
    )
    assert solved(model) == pytest.approx([-0.006, -0.006, 0], abs=1e-9)


def test_a_load_that_moves_no_node_is_solved():
    """The beam is clamped at both ends for a load across it, so M = q L^2 / 12."""
    supports = [{"on": "A", "fix": ["x", "y", "rz"]}, {"on": "B", "fix": ["y", "rz"], "angle": 0}]
    model = beam([6, 1], supports, [{"on": "m", "line": [0, -10]}], [of("M", "min")])
    assert solved(model) == pytest.approx([-10 * 6 * 37**0.5 / 12])


def test_a_foundation_holds_down_a_beam_that_would_curl():
    loads = [{"on": "m", "curvature": 1e-4}]
    assert solved(beam([80, 0], on_bed(), loads, [of("M", on={"x": 40, "y": 0})])) == pytest.approx(
        [-EI * 1e-4], rel=1e-4
    )


@pytest.mark.parametrize("support", [{"fix": ["y"]}, {"spring": {"y": 1e4}}, {"displacement": {"y": 0.01}}])
def test_a_simple_beam_on_a_sloping_bearing(support):
    """The bearing pushes along its normal, so its 30 upwards come with 30 tan(30 deg) inwards."""
    supports = [PIN, {"on": "B", "angle": np.pi / 6} | support]
    responses = [of("reaction_x", on="B"), of("reaction_y", on="B"), of("N", "max"), of("collapse_multiplier")]
    model = beam([6, 0], supports, [{"on": "m", "line": [0, -10]}], responses, SECTION | {"Mp": 900, "Np": 26})
    thrust = 30 * np.tan(np.pi / 6)
    assert solved(model) == pytest.approx([-thrust, 30, -thrust, 26 / thrust])


@pytest.mark.parametrize(
    "support",
    [
        {"fix": ["y"]},
        {"fix": ["y", "rz"]},
        {"fix": ["y"], "spring": {"x": "1e6 * f", "rz": 1e5}},
        {"spring": {"y": "1e4 * f"}},
        {"displacement": {"y": "-0.01 * f"}},
        {"fix": ["x"], "displacement": {"y": 0.01}},
    ],
)
def test_a_turned_frame_gives_the_turned_answer(support):
    def answer(turn, angle):
        supports = [{"on": "A", "fix": ["x", "y", "rz"]}, {"on": "B", "angle": angle} | support]
        loads = [
            {"on": "m", "line": (turn @ [2, -10]).tolist(), "between": [0, 4]},
            {"on": "B", "force": (turn @ [5, -3]).tolist()},
        ]
        responses = [of("ux", on="B"), of("uy", on="B"), of("M", "max"), of("N", "min"), of("collapse_multiplier")]
        section = SECTION | {"Mp": 90, "Np": 400}
        return sampled(beam(turn @ [6, 1], supports, loads, responses, section, variables=FACTOR), [0.7, 1.6])

    turn = np.array([[np.cos(0.4), -np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]])
    level = answer(np.eye(2), None)
    turned = answer(turn, 0.4)
    assert turned[:, :2] == pytest.approx(level[:, :2] @ turn.T, abs=1e-13)
    assert turned[:, 2:] == pytest.approx(level[:, 2:])


@pytest.mark.parametrize(
    ("supports", "response", "words"),
    [
        ([PIN, {"on": "B", "fix": ["x"], "angle": float(np.arctan2(3, 4))}], of("M", "max"), "mechanism"),
        (on_bed()[:1], of("M", "max"), "mechanism"),
        (on_bed(), of("collapse_multiplier"), "never yields"),
        (on_bed(), of("reaction_y", "max"), "spread along"),
        (on_bed(), of("V"), "varies"),
        (on_bed(1e15), of("M", "max"), "characteristic lengths"),
        ([PIN, {"on": "B", "foundation": {"y": K}}], of("M", "max"), "Name a member"),
        ([PIN, {"on": "B", "fix": ["y"], "spring": {"y": 1}, "angle": 0.2}], of("M", "max"), "both a spring"),
    ],
)
def test_what_cannot_stand_or_be_told_is_refused(supports, response, words):
    with pytest.raises(stofem.InputError, match=words):
        solved(beam([4, 3], supports, [{"on": "B", "force": [0, -1]}], [response], SECTION | {"Mp": 9}))
