"""Plastic collapse against closed forms and SciPy's linear programming."""

import numpy as np
import pytest
from frames import CLAMP, PIN, beam, shipped
from grids import segments, write_mesh
from matplotlib.image import imread
from problems import normal, tail
from scipy.optimize import linprog
from static_theorem import program_of

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.method_registry import METHODS

THETA = {"theta": {"quantity": "collapse_multiplier"}}


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_whole_solution_of_a_propped_cantilever():
    """The span hinge is at (2 - sqrt 2) L from the clamp, and w L^2 = (6 + 4 sqrt 2) Mp."""
    collapse = stofem.solve(beam(second="y", section={"Mp": 5}, responses=THETA)).collapse
    clamp, span = sorted(collapse.hinges, key=lambda hinge: hinge.position)
    assert collapse.multiplier == pytest.approx((6 + 4 * 2**0.5) * 5 / 16, rel=1e-9)
    assert (clamp.place, span.place, span.position) == ("A", "inside AB", pytest.approx(2 - 2**0.5, rel=1e-4))
    near, far = 4 * span.position, 4 * (1 - span.position)
    assert (clamp.rotation, span.rotation) == pytest.approx((-1 / near, 1 / near + 1 / far), rel=0.03)
    assert collapse.velocities["B"][2] == pytest.approx(span.rotation + clamp.rotation)
    assert collapse.forces["AB"]["M"] == pytest.approx([-5, 0], abs=1e-5)


def test_unequal_moments():
    model = beam(second=CLAMP, section={"Mp": [3, 7]}, responses=THETA)
    assert stofem.solve(model).responses["theta"] == pytest.approx(8 * (3 + 7) / 16)


def test_a_frame_that_falls_under_dead_load_has_multiplier_zero_even_if_live_load_would_lift_it():
    loads = [{"on": "B", "force": [0, -2], "dead": True}, {"on": "B", "force": [0, 1]}]
    solution = stofem.solve(beam(section={"Mp": 5}, loads=loads, responses=THETA))
    assert (solution.responses["theta"], codes(solution)) == (0, ["dead-load-collapse"])
    assert solution.collapse.forces["AB"]["M"][0] == pytest.approx(-5)


def test_a_load_that_nothing_yields_under_is_reported():
    model = beam(
        section={"Mp": 5},
        variables={"P": normal(1, 0.1)},
        loads=[{"on": "B", "force": ["P", 0]}],
        responses=THETA,
        limit_states={"g": "theta - 1"},
    )
    solution, result = stofem.solve(model), stofem.run(model, method="mc", samples=100, seed=1)
    assert (solution.to_dict()["responses"]["theta"], solution.collapse, codes(solution)) == (
        None,
        None,
        ["no-collapse"],
    )
    assert result.failure.p == 0 and "no-collapse" in codes(result)


def random_frame(seed):
    """Up to three bays and storeys, out of plumb, with every kind of strength, some braces, and some rigid members."""
    generator = np.random.default_rng(seed)
    bays, storeys = generator.integers(1, 4, 2)
    wobble = 0.5 * (seed % 2)  # regular frames are the degenerate ones
    nodes = {
        f"n{i}{j}": (np.array([5 * i, 3 * j]) + wobble * generator.uniform(-1, 1, 2)).tolist()
        for i in range(bays + 1)
        for j in range(storeys + 1)
    }
    members, loads = {}, []

    def add(first, second, **keys):
        strengths = [
            {"Mp": 100},
            {"Mp": generator.uniform(60, 200, 2).tolist(), "Np": 400},
            {"interaction": [[100, 0], [-200, 150], [-700, 0], [-250, -120]][:: generator.choice([1, -1])]},
            {},
        ][generator.choice(4, p=[0.4, 0.25, 0.25, 0.1]) if members else 0]
        members[first + second] = {"nodes": [first, second], "E": 1e7, "A": 0.1, **(keys or {"I": 1e-3, **strengths})}
        return first + second

    for j in range(1, storeys + 1):
        loads.append({"on": f"n0{j}", "force": [generator.uniform(-20, 30), 0]})
        columns = [add(f"n{i}{j - 1}", f"n{i}{j}") for i in range(bays + 1)]
        loads.append({"on": columns[0], "line": [generator.uniform(0, 8), -1]})
        for i in range(bays):
            name = add(f"n{i}{j}", f"n{i + 1}{j}")
            loads += [{"on": name, "line": [0, -generator.integers(1, 25)], "dead": dead} for dead in (True, False)]
            if generator.random() < 0.2:
                add(f"n{i}{j - 1}", f"n{i + 1}{j}", Np=[80, 30])
    supports = [{"on": f"n{i}0", "fix": CLAMP if generator.random() < 0.6 else PIN} for i in range(bays + 1)]
    return beam(nodes=nodes, members=members, supports=supports, loads=loads, responses=THETA)


@pytest.mark.parametrize("seed", range(40))
def test_random_frames_match_linprog(seed):
    model = random_frame(seed)
    ours, program = stofem.solve(model), program_of(model, {}, stations=301)
    stands = linprog(**{**program, "bounds": [*program["bounds"][:-1], (0, 0)]}).status == 0
    assert ours.responses["theta"] == pytest.approx(-linprog(**program).fun if stands else 0, rel=2e-4, abs=1e-4)
    for name, forces in ours.collapse.forces.items():
        sagging, hogging = model.members[name].Mp or (np.inf, np.inf)
        assert -hogging * 1.0001 <= min(forces["M"]) <= max(forces["M"]) <= sagging * 1.0001


def test_the_bridge_with_random_geometry_matches_linprog():
    model = shipped("arch_bridge")
    problem = ModelProblem(model)
    x = problem.joint.to_physical(np.random.default_rng(1).normal(size=(6, 79)))
    theirs = [-linprog(**program_of(model, dict(zip(problem.joint.names, row)), stations=201)).fun for row in x]
    assert problem.evaluate_physical(x)[:, 0] == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "fosm"])
def test_biondinis_beam_by_every_method(method):
    """Table 1 of the paper."""
    result = stofem.run(shipped("biondini_beam"), method=method, seed=1, target_cov=0.1)
    assert result.failure.p == pytest.approx(6.3233e-4, rel=4 * (result.failure.cov or 1e-4))
    assert [(mechanism.hinges, mechanism.share) for mechanism in result.mechanisms] == [(("A", "B"), pytest.approx(1))]


def test_shares_of_the_portals_mechanisms_and_its_pictures(tmp_path):
    """Against the kinematic theorem, on a million samples."""
    model = shipped("collapse_portal")
    joint = ModelProblem(model).joint
    left, girder, right, sway, gravity = joint.to_physical(np.random.default_rng(1).normal(size=(10**6, 5))).T
    b, d = np.minimum(left, girder), np.minimum(right, girder)
    multipliers = {
        ("A", "B", "D", "E"): (left + b + d + right) / (5 * sway),
        ("B", "C", "D"): (b + 2 * girder + d) / (5 * gravity),
        ("A", "C", "D", "E"): (left + 2 * girder + 2 * d + right) / (5 * (sway + gravity)),
    }
    table = np.array(list(multipliers.values()))
    governing = table.argmin(axis=0)[table.min(axis=0) < 1]
    result = stofem.run(model, seed=1, target_cov=0.02, out=tmp_path)
    assert result.failure.p == pytest.approx(len(governing) / 1e6, rel=0.13)
    shares = dict(zip(multipliers, np.bincount(governing) / len(governing)))
    assert {each.hinges: each.share for each in result.mechanisms} == pytest.approx(shares, abs=0.06)
    for picture in ("diagrams", "mechanism", "critical_elements"):
        assert imread(tmp_path / f"{picture}.png").std() > 0.03


def test_a_negative_strength_counts_as_collapse():
    model = beam(
        section={"Mp": ["Ms", 50]}, variables={"Ms": normal(9, 3)}, responses=THETA, limit_states={"g": "theta - 1"}
    )
    result = stofem.run(model, seed=1)
    assert result.failure.p == pytest.approx(tail(3), rel=0.2)
    assert "Mp is zero or negative, through Ms" in result.warnings[0].message


@pytest.mark.parametrize(
    ("end", "strength"),
    [
        ((3, 0), 1),
        ((-3, 0), 1),
        ((-3, 2.99), 1),
        ((-3, -2.99), 1),
        ((3, 3), 1),
        ((-3, 3), 4),  # from 45 degrees on, the top is on the left, which here is underneath
        ((-3, "3 - 1e-12"), 4),
        ((-3, -4), 4),
        ((-3, "rise"), 1),
    ],
)
def test_a_cantilever_hogs_by_its_top_and_not_by_the_way_it_is_drawn(end, strength):
    """The multiplier is Mp / (P a), with a lever arm a of 3."""
    tip = [{"on": "B", "force": [0, -1]}]
    model = beam(section={"Mp": [4, 1]}, end=end, loads=tip, responses=THETA, variables={"rise": normal(2.9, 1)})
    assert stofem.solve(model).responses["theta"] == pytest.approx(strength / 3)


def test_the_top_is_fixed_at_the_mean_geometry():
    """Half of the samples are steeper than 45 degrees, and all have the hogging strength: p = P(3 P > 1)."""
    model = beam(
        section={"Mp": [4, 1]},
        end=(-3, "rise"),
        loads=[{"on": "B", "force": [0, "-P"]}],
        variables={"rise": normal(2.99, 0.5), "P": normal(1 / 3, 0.05)},
        responses=THETA,
        limit_states={"g": "theta - 1"},
    )
    assert stofem.run(model, method="mc", samples=2000, seed=1).failure.p == pytest.approx(0.5, abs=0.04)


def test_lines_of_one_group_may_run_either_way(tmp_path):
    """A clamped beam under a uniform load collapses at 8 (sagging + hogging) / L²."""
    halves = np.vstack([segments((0, 0), (2, 0), 1), segments((4, 0), (2, 0), 1)])
    model = stofem.Model(
        structure={"type": "frame", "mesh": write_mesh(tmp_path / "beam.msh", [("beam", "line", halves)])},
        sections={"beam": {"E": 1, "A": 1, "I": 1, "Mp": [3, 7]}},
        supports=[{"on": [{"x": 0}, {"x": 4}], "fix": CLAMP}],
        loads=[{"on": "beam", "line": [0, -1]}],
        responses=THETA,
    )
    solution = stofem.solve(model)
    assert solution.responses["theta"] == pytest.approx(8 * 10 / 16)
    moments = [forces["M"] for forces in solution.collapse.forces.values()]
    assert np.array(moments) == pytest.approx(np.array([[-7, 3], [7, -3]]), rel=1e-4)  # M keeps each line's own sign
