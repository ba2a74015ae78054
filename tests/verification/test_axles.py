"""Trains of axles, against closed forms and against the same frame with the axles as static forces."""

import pickle

import numpy as np
import pytest
from frames import CLAMP, INERTIA, LENGTH, PIN, E, beam, shipped
from scipy import stats

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.errors import InputError

ROLLER = ["y"]


def train(*axles, on="AB"):
    return {"on": on, "axles": [{"force": [0, force], "at": at} for force, at in axles]}


def responses(**wanted):
    keys = ("quantity", "take", "on")
    return {name: dict(zip(keys, given)) for name, given in wanted.items()}


def solved(model):
    return stofem.solve(model).responses


def two_spans(loads, second=("B", "C"), modulus=E, **tables):
    section = {"A": 3.0, "I": INERTIA, "W": 2.0}
    return beam(
        nodes={"A": [0, 0], "B": [10, 0], "C": [20, 0]},
        members={"AB": {"nodes": ["A", "B"], "E": E, **section}, "BC": {"nodes": second, "E": modulus, **section}},
        supports=[{"on": "A", "fix": PIN}, {"on": ["B", "C"], "fix": ROLLER}],
        loads=loads,
        **tables,
    )


def test_two_equal_axles_on_a_simple_span():
    """The greatest moment is 2 P (L / 2 - a / 4)^2 / L, with midspan halfway between an axle and the resultant."""
    wanted = responses(
        M=("M", "max"), V=("V", "max_abs"), R=("reaction_y", "max", "B"), away=("reaction_y", "min", "B")
    )
    model = beam(PIN, ROLLER, loads=[train((-5, 0), (-5, 1))], responses=wanted)
    assert solved(model) == pytest.approx({"M": 10 * 1.75**2 / 4, "V": 8.75, "R": 8.75, "away": 0}, abs=1e-8)


def test_unequal_axles_travel_both_ways():
    """By the lever rule, each support has the heavy axle over it and the light one in the span."""
    wanted = responses(A=("reaction_y", "max", "A"), B=("reaction_y", "max", "B"))
    assert solved(beam(PIN, ROLLER, loads=[train((-8, 0), (-4, 1))], responses=wanted)) == pytest.approx(
        {"A": 11, "B": 11}
    )


def test_a_train_longer_than_the_span_loads_it_with_one_axle():
    wanted = responses(M=("M", "max"), sag=("uy", "min"), turn=("rz", "max", "B"))
    model = beam(PIN, ROLLER, loads=[train((-2, 0), (-6, 9))], responses=wanted)
    flexibility = 6 * LENGTH**2 / (E * INERTIA)
    assert solved(model) == pytest.approx({"M": 6, "sag": -flexibility * LENGTH / 48, "turn": flexibility / 9 / 3**0.5})


def test_a_section_inside_a_member_sees_both_sides_of_the_jump():
    """The influence lines at a quarter of the span: V jumps from -1/4 to 3/4, and M peaks at 3 L / 16."""
    at = {"x": 1}
    wanted = responses(
        high=("V", "max", at), low=("V", "min", at), M=("M", "max", at), part=("M", "max", {"x": [0, 1]})
    )
    model = beam(PIN, ROLLER, loads=[train((-1, 0))], responses=wanted)
    assert solved(model) == pytest.approx({"high": 0.75, "low": -0.25, "M": 0.75, "part": 0.75})


@pytest.mark.parametrize("load", [train((-1, 0)), {"on": "AB", "force": [0, -1], "at": 2}])
def test_every_section_of_a_place_in_one_member_is_read(load):
    """P L / 4 at midspan, which is the second of the two."""
    wanted = responses(M=("M", "max", [{"x": 0.5}, {"x": 2}]))
    assert solved(beam(PIN, ROLLER, loads=[load], responses=wanted)) == pytest.approx({"M": 1})


@pytest.mark.parametrize("second", [("B", "C"), ("C", "B")])
def test_two_spans_with_members_drawn_either_way(second):
    """By the three-moment equation, the pier has -P L t (1 - t^2) / 4, which is least at t = 1 / sqrt(3)."""
    wanted = responses(pier=("M", "min", "AB"), uplift=("reaction_y", "min", "A"), span=("M", "max_abs", "BC"))
    t = np.linspace(0, 1, 200001)
    span = (10 * t * (1 - t) - 2.5 * t**2 * (1 - t**2)).max()
    expected = {"pier": -10 / 6 / 3**0.5, "uplift": -1 / 6 / 3**0.5, "span": span}
    assert solved(two_spans([train((-1, 0), on=["BC", "AB"])], second, responses=wanted)) == pytest.approx(expected)


def test_an_uplifting_train_leaves_the_static_extreme_to_when_it_is_away():
    loads = [{"on": "AB", "line": [0, -1]}, train((1, 0), (1, 2))]
    model = beam(CLAMP, loads=loads, responses=responses(root=("M", "min"), tip=("uy", "min", "B")))
    assert solved(model) == pytest.approx({"root": -8, "tip": -(LENGTH**4) / 8 / (E * INERTIA)})


def test_an_inclined_roller_pushes_along_the_beam():
    """With the axle over it, the reaction has the vertical part P, and so the horizontal part P tan(30 degrees)."""
    wanted = responses(N=("N", "max_abs"), thrust=("reaction_x", "max_abs", "B"), M=("M", "max"))
    model = beam(PIN, {"fix": ROLLER, "angle": "30 deg"}, loads=[train((-1, 0))], responses=wanted)
    assert solved(model) == pytest.approx({"N": 3**-0.5, "thrust": 3**-0.5, "M": 1})


def test_a_deck_of_bars_passes_the_axles_to_its_nodes():
    """The hanger of a king-post truss takes the whole of an axle at the middle, and half of one at a quarter."""
    bars = {name: {"nodes": list(name), "E": E, "A": 1} for name in ("AB", "BC", "AD", "DC", "BD")}
    model = beam(
        nodes={"A": [0, 0], "B": [4, 0], "C": [8, 0], "D": [4, 3]},
        members=bars,
        supports=[{"on": "A", "fix": PIN}, {"on": "C", "fix": ROLLER}],
        loads=[train((-6, 0), (-2, 2), on=["AB", "BC"])],
        responses=responses(hanger=("N", "max", "BD"), rafter=("N", "min", "AD")),
    )
    assert solved(model) == pytest.approx({"hanger": 7, "rafter": -3.5 * 5 / 3})


def test_a_bent_frame_agrees_with_a_fine_scan_of_static_forces():
    """With a hinge, shear strain, braking, a settlement, and static loads inside the members."""
    section = {"E": E, "A": 3.0, "I": INERTIA, "W": 2.0}
    static = [{"on": "AB", "force": [1, -2], "at": 2}, {"on": "CB", "line": [0, "-0.3 * s"], "between": [1, 4]}]
    wanted = responses(M=("M", "min"), stress=("sigma1", "max"), sag=("uy", "min"), sway=("ux", "max", "AB"))
    tables = {
        "nodes": {"A": [0, 0], "B": [4, 3], "C": [10, 3]},
        "members": {
            "AB": {"nodes": ["A", "B"], "nu": 0.2, "shear_area": 2, **section},
            "CB": {"nodes": ["C", "B"], "hinges": ["C"], **section},
        },
        "supports": [{"on": "A", "fix": CLAMP}, {"on": "C", "displacement": {"y": -0.01}}],
    }
    axles = [{"force": [2, -9], "at": 0}, {"force": [1, -4], "at": 1.5}]
    moving = solved(beam(loads=[*static, {"on": ["AB", "CB"], "axles": axles}], responses=wanted, **tables))

    parked = list(static)
    for axle in axles:
        chainage = f"(chainage + facing * {axle['at']})"
        for member, at, length in (("AB", chainage, 5), ("CB", f"(11 - {chainage})", 6)):
            force = [f"where(abs({at} - {length / 2}) < {length / 2}, {part}, 0)" for part in axle["force"]]
            parked.append({"on": member, "force": force, "at": f"min(max({at}, 0), {length})"})
    variables = {name: {"dist": "normal", "mean": 1, "std": 1} for name in ("chainage", "facing")}
    problem = ModelProblem(beam(loads=parked, responses=wanted, variables=variables, **tables))
    chainages = np.add.outer([-1e-8, 1e-8], np.linspace(-2, 13, 1501)).ravel()  # on both sides of each jump
    values = problem.values(np.array([(chainage, facing) for chainage in chainages for facing in (1, -1)]))
    for name, output in problem.quantities.responses.items():
        worst = getattr(np, wanted[name]["take"])(problem.quantities.outputs[output](values))
        assert moving[name] == pytest.approx(worst, rel=1e-5)


def test_rankine_check_with_its_element_map():
    """The stress is P L / 4 W at midspan, so the margin is linear in two normal variables."""
    model = beam(
        PIN,
        ROLLER,
        {"W": 0.5},
        loads=[train(("-P", 0))],
        variables={"P": {"dist": "normal", "mean": 10, "std": 2}, "f": {"dist": "normal", "mean": 40, "std": 3}},
        limit_states={"cracking": {"type": "rankine", "tension": "f"}},
    )
    result = stofem.run(model, method="form", seed=1)
    assert result.failure.beta == pytest.approx(4, rel=1e-4)
    assert result.critical_elements[0].beta == pytest.approx(4, rel=1e-2)
    assert result.critical_elements[0].x == pytest.approx(LENGTH / 2, abs=1e-3)


def pointwise(margin):
    return {"g": {"type": "pointwise", "margin": margin}}


@pytest.mark.parametrize(
    ("margin", "least"),
    [
        ("9 - M - abs(V)", 9 - 25 / 16),  # under the axle, (1 + 4 t) (1 - t) peaks at t = 3 / 8; the extremes sum to 2
        ("where(abs(s - 1) < 0.01, 1, 9) - M", 1 - 1.01 * 2.99 / 4),
        ("9 - V", 8),
        ("9 + M", 9),
    ],
)
def test_a_pointwise_margin_has_the_forces_of_one_position(margin, least):
    model = beam(PIN, ROLLER, loads=[train((-1, 0))], limit_states=pointwise(margin))
    assert stofem.solve(model).limit_states["g"] == pytest.approx(least, abs=3e-6)


@pytest.mark.parametrize("modulus", [E, "E2"])
def test_a_pointwise_margin_agrees_with_the_exact_extremes(modulus):
    loads = [train(("-P", 0), (-2, 2.7), (-1, 4), on=["AB", "BC"]), {"on": "BC", "line": [0, "-w"]}]
    variables = {name: {"dist": "normal", "mean": mean, "std": 1} for name, mean in {"P": 2, "w": 0, "E2": 5}.items()}
    wanted = responses(moment=("M", "max_abs"))
    states = pointwise("30 - abs(M)") | {"exact": "30 - moment"}
    model = two_spans(loads, ("C", "B"), modulus, variables=variables, responses=wanted, limit_states=states)
    problem = ModelProblem(model)
    values = problem.values(problem.joint.to_physical(np.random.default_rng(1).normal(size=(30, 3))))
    searched, exact = (
        problem.quantities.outputs[problem.quantities.limit_states[name].event.output](values) for name in states
    )
    assert searched == pytest.approx(exact, abs=2e-5)


def test_a_pointwise_check_has_design_points_and_an_element_map():
    """M + |V| is at most 25 P / 16, as above."""
    variables = {"P": {"dist": "normal", "mean": 10, "std": 2}}
    model = beam(PIN, ROLLER, loads=[train(("-P", 0))], variables=variables, limit_states=pointwise("25 - M - abs(V)"))
    result = stofem.run(model, method="form", seed=1)
    assert result.failure.beta == pytest.approx(3, rel=1e-4)
    assert result.critical_elements[0].beta == pytest.approx(3, rel=1e-2)


def test_random_stiffness_changes_the_influence_lines():
    """By the three-moment equation, an axle on AB gives the pier -P L / (3 sqrt(3) (1 + E_AB / E_BC))."""
    model = two_spans(
        [train((-1, 0))],
        modulus="E2",
        variables={"E2": {"dist": "normal", "mean": E, "std": 30}},
        responses=responses(pier=("M", "min")),
        limit_states={"hogging": "1.15 + pier"},
    )
    critical_modulus = E / (10 / 3 / 3**0.5 / 1.15 - 1)
    beta = stofem.run(model, method="form", seed=1).failure.beta
    assert beta == pytest.approx((critical_modulus - E) / 30, rel=1e-4)


def test_either_of_two_random_axles_may_govern():
    """They are never on the span together, so it survives only if each of them is below 4 M / L."""
    force = {"dist": "normal", "mean": 10, "std": 2}
    model = beam(
        PIN,
        ROLLER,
        loads=[train(("-P1", 0), ("-P2", 5))],
        variables={"P1": force, "P2": force},
        responses=responses(sagging=("M", "max")),
        limit_states={"bending": "18 - sagging"},
    )
    failure = stofem.run(model, seed=1).failure
    assert failure.p == pytest.approx(1 - stats.norm.cdf(4) ** 2, rel=4 * failure.cov, abs=0)


def test_envelopes_survive_pickling():
    """One axle's moment envelope is the parabola P x (L - x) / L, and that of shear two straight lines."""
    problem = ModelProblem(beam(PIN, ROLLER, loads=[train((-1, 0))], responses=responses(M=("M", "max"))))
    structure = pickle.loads(pickle.dumps(problem.structure))
    curves = structure.member_curves(structure.symbols.mean_values(), np.linspace(0, 1, 7))
    share = curves["position"]
    assert curves["M_max"] == pytest.approx(LENGTH * share * (1 - share), abs=1e-8)
    assert curves["V_max"] == pytest.approx(1 - share, abs=1e-8)
    assert curves["V_min"] == pytest.approx(-share, abs=1e-8)


def test_the_shipped_bridge_reports_its_resultant():
    loads = ModelProblem(shipped("bridge_beam")).structure.describe()["Loads"]
    assert "(0, -350000)" in loads[1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loads": [train((-1, 0), (-1, "a"))]}, "random spacing"),
        ({"loads": [train((-1, 0)), train((-2, 0))]}, "several trains"),
        ({"loads": [train((0, 0)), {"on": "AB", "line": [0, -1]}]}, "every force of the axles is zero"),
        ({"loads": [train()]}, "axles is empty"),
        ({"loads": [train((-1, 0)), {"on": "AB", "force": [0, -1], "at": "a"}]}, "random place"),
        ({"loads": [train(("-1 kN", 0), ("-1 kN", "2 kN"))]}, "axles"),
        ({"supports": [{"on": "AB", "foundation": {"x": 1, "y": 1}}]}, "foundation is not supported under axles"),
        ({"loads": [train((-1, 0), on={"x": [0, 3]})]}, "ends inside member AB"),
        ({"nodes": {"A": [0, 0], "B": ["4 * a", 0]}}, "random coordinates"),
        ({"responses": {"factor": {"quantity": "collapse_multiplier"}}}, "plastic collapse"),
        ({"responses": {"R": {"quantity": "reaction_y", "on": "A"}}}, "changes as the axles travel"),
    ],
)
def test_what_is_not_supported_is_refused(changes, words):
    tables = {
        "loads": [train((-1, 0))],
        "variables": {"a": {"dist": "normal", "mean": 1, "std": 0.1}},
        "responses": responses(M=("M", "max")),
    }
    with pytest.raises(InputError, match=words):
        stofem.solve(beam(PIN, ROLLER, {"Mp": 5}, **tables | changes))


@pytest.mark.parametrize(
    ("path", "words"),
    [(["AB", "CD"], "does not reach CD"), (["AB", "BC", "BD"], "forks"), (["BC", "CD", "BD"], "ring")],
)
def test_the_path_must_be_a_chain(path, words):
    members = {name: {"nodes": list(name), "E": E, "A": 1, "I": 1} for name in ("AB", "BC", "CD", "BD")}
    nodes = {"A": [0, 0], "B": [4, 0], "C": [8, 0], "D": [6, 3]}
    with pytest.raises(InputError, match=words):
        stofem.solve(beam(nodes=nodes, members=members, loads=[train((-1, 0), on=path)]))
