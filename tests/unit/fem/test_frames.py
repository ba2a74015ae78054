"""Elastic frames. Closed forms are those of any table of beam deflections, with EI = 400 and L = 4."""

import numpy as np
import pytest
from frames import CLAMP, INERTIA, LENGTH, PIN, A, E, beam, shipped
from grids import segments, write_mesh
from problems import lognormal, normal, tail

import stofem
from stofem.fem.frame.elastic import ElasticSolver
from stofem.method_registry import METHODS

L, EI = LENGTH, E * INERTIA
TIMOSHENKO, GA = {"nu": 0.25, "shear_area": 0.5}, 40.0
TIP = [{"on": "B", "force": [0, -1]}]


@pytest.mark.parametrize(
    ("model", "quantity", "on", "take", "exact"),
    [
        ({}, "uy", "B", None, -(L**4) / (8 * EI)),
        ({}, "reaction_rz", "A", None, L**2 / 2),
        ({"section": TIMOSHENKO, "loads": TIP}, "uy", "B", None, -(L**3) / (3 * EI) - L / GA),
        ({"section": TIMOSHENKO, "loads": TIP}, "rz", "AB", "min", -(L**2) / (2 * EI)),
        ({"loads": [{"on": "B", "moment": 5}]}, "rz", "B", None, 5 * L / EI),
        ({"first": PIN, "second": "y"}, "uy", "AB", "min", -5 * L**4 / (384 * EI)),
        ({"first": PIN, "second": "y", "section": TIMOSHENKO}, "uy", "AB", "min", -5 * L**4 / 384 / EI - L**2 / 8 / GA),
        ({"first": PIN, "second": "y"}, "V", "AB", "min", -L / 2),
        ({"second": "y"}, "M", "AB", "max", 9 * L**2 / 128),
        ({"second": "y"}, "uy", "AB", "max_abs", (39 + 55 * 33**0.5) / 65536 * L**4 / EI),
        ({"second": CLAMP}, "M", "AB", "min", -(L**2) / 12),
        ({"second": CLAMP, "hinges": ["B"]}, "M", "AB", "min", -(L**2) / 8),
        ({"second": {"spring": {"y": 3 * EI / L**3}}, "loads": TIP}, "reaction_y", "B", None, 0.5),
        ({"first": {"fix": PIN, "spring": {"rz": 10}}, "loads": TIP}, "rz", "A", None, -L / 10),
        ({"second": {"displacement": {"y": -0.1}}, "loads": []}, "M", "AB", "min", -0.3 * EI / L**2),
        ({"end": (0, L), "loads": [{"body": [0, -2]}]}, "N", "AB", "min", -2 * A * L),
        ({"end": (0, L), "second": PIN, "loads": [{"body": [0, -2]}]}, "uy", "AB", "min", -2 * L**2 / (8 * E)),
        ({"end": (-3, 4), "loads": [{"on": "AB", "total_force": [0, -10]}]}, "M", "AB", "max", 15),
        ({"section": {"h": 1}, "loads": [{"on": "B", "force": [6, -1]}]}, "sigma1", "AB", "max", 2 + L / 2 / INERTIA),
    ],
)
@pytest.mark.parametrize("modulus", [E, "e"], ids=["load basis", "batch"])
def test_closed_forms(model, quantity, on, take, exact, modulus):
    response = {"quantity": quantity, "on": on} | ({"take": take} if take else {})
    tables = {**model, "section": {"E": modulus, **model.get("section", {})}, "variables": {"e": normal(E, 1)}}
    assert stofem.solve(beam(**tables, responses={"r": response})).responses["r"] == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "response", "at_mean", "p"),
    [("truss", "sag", 0.0778361162, 1.52e-3), ("five_storey_frame", "drift", 0.0200921893, 1.54e-3)],
)
def test_published_benchmarks(name, response, at_mean, p):
    """The model files cite the probabilities; the values at the mean are by virtual work and direct stiffness."""
    assert stofem.solve(shipped(name)).responses[response] == pytest.approx(at_mean, rel=1e-8)
    assert stofem.run(shipped(name), seed=1).failure.p == pytest.approx(p, rel=0.2)


def test_a_slender_cantilever_is_no_mechanism():
    model = beam(
        nodes={f"n{i}": [0.03 * i, 0] for i in range(401)},
        members={f"m{i}": {"nodes": [f"n{i}", f"n{i + 1}"], "E": 2e8, "A": 1e-3, "I": 2e-5} for i in range(400)},
        supports=[{"on": "n0", "fix": CLAMP}],
        loads=[{"on": "n400", "force": [0, -3]}],
        responses={"tip": {"quantity": "uy", "on": {"x": 12, "y": 0}}},
    )
    assert stofem.solve(model).responses["tip"] == pytest.approx(-3 * 12**3 / (3 * 4000), rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_a_rankine_check_with_random_geometry(method):
    """The stress is w L^2 / (2 W), a product of lognormals."""
    spreads = {"w": 0.1, "span": 0.02, "f": 0.05}
    variables = {name: {"dist": "lognormal", "mu_log": 0, "sigma_log": s} for name, s in spreads.items()}
    model = beam(
        end=("4 * span", 0),
        section={"W": 8},
        variables=variables,
        loads=[{"on": "AB", "line": [0, "-w"]}],
        limit_states={"g": {"type": "rankine", "tension": "1.25 * f"}},
    )
    result, beta = stofem.run(model, method=method, seed=1), np.log(1.25) / np.linalg.norm([0.1, 0.04, 0.05])
    approximate = method in ("fosm", "fit")  # a difference of lognormals is in none of their families
    assert result.failure.p == pytest.approx(tail(beta), rel=0.4 if approximate else 4 * (result.failure.cov or 1e-4))
    assert result.critical_elements[0].element == "AB"
    assert result.critical_elements[0].beta == pytest.approx(beta, rel=1e-4)


def test_a_negative_stiffness_counts_as_failure_and_is_named():
    model = beam(
        section={"E": "Ec"},
        variables={"Ec": normal(200, 50), "w": lognormal(1, 0.1), "unused{1..30}": normal()},
        loads=[{"on": "AB", "line": [0, "-w"]}],
        responses={"held": {"quantity": "reaction_y", "on": "A"}},
        limit_states={"g": "10 - held"},
    )
    result = stofem.run(model, seed=1)
    assert result.failure.p == pytest.approx(tail(4), rel=0.2)
    (message,) = (warning.message for warning in result.warnings if warning.code == "undefined-margin")
    assert "Ec" in message and "lognormal" in message


def test_a_frame_from_a_mesh_of_lines(tmp_path):
    groups = [("left", "line", segments((0, 0), (4, 0), 4)), ("right", "line", segments((4, 0), (8, 0), 2))]
    groups += [("ends", "vertex", [[(0, 0)], [(8, 0)]]), ("middle", "vertex", [[(4, 0)]])]
    model = stofem.Model(
        structure={"type": "frame", "mesh": write_mesh(tmp_path / "beam.msh", groups)},
        sections={"right": {"E": E, "b": 3, "h": 2}},
        members={"first": {"on": "left", "section": "right", "hinges": "middle"}},
        supports=[{"on": "ends", "fix": CLAMP}],
        loads=[{"on": {"y": 0}, "line": [0, -1]}],
        responses={"sag": {"quantity": "uy", "on": "middle"}},
    )
    solution = stofem.solve(model)  # two cantilevers
    assert solution.responses["sag"] == pytest.approx(-(L**4) / (8 * EI))
    assert solution.subdomains["left"].sigma1_max == pytest.approx(L**2 / 2 / 2)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"first": "y", "second": "y"}, r"mechanism.* A \(x\), B \(x\)"),  # which no load excites
        ({"first": PIN}, r"mechanism.* B \(y, rz\), A \(rz\)"),
        ({"end": (0, 0)}, "AB has zero length"),
        ({"nodes": {"A": [0, 0], "B": [1, 0], "C": [2, 0]}}, "C is not connected"),
        ({"hinges": ["C"]}, "neither of its ends"),
        ({"section": {"section": "nope"}}, 'no section "nope"'),
        ({"section": {"shear_area": 1}}, "needs nu"),
        ({"section": {"A": -1}}, "A = -1"),
        ({"section": {"interaction": [[2, 0], [0.1, 0.1], [0, 2], [-2, -2]]}}, r"not convex at \[0.1, 0.1\]"),
        ({"section": {"interaction": [[1, 1], [2, 1], [1, 2]]}}, "origin"),
        ({"loads": [{"on": "AB", "force": [0, 1]}]}, "acts on nodes"),
        ({"subdomains": {"left": {"y": 0, "x": [0, 3]}}}, "ends inside member AB"),
        ({"second": "y", "hinges": "B", "loads": [{"on": "B", "moment": 1}]}, "pinned at B"),
        ({"limit_states": {"g": {"type": "rankine", "tension": 1}}}, "Give the section h"),
        ({"responses": {"m": {"quantity": "M", "on": "AB"}}}, "Add take"),
        ({"responses": {"t": {"quantity": "collapse_multiplier"}}}, "no section has a strength"),
        ({"materials": [{"E": 1, "nu": 0}]}, 'has no "materials"'),
        ({"variables": {"a{1..3}": normal(), "a2": normal()}}, "declared twice"),
    ],
)
def test_a_slip_is_named(model, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(beam(**model))


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("end", [(3, 4), (4, 1), (5.3, 2.1), (7, -3)])
def test_a_load_that_the_supports_take_whole_is_not_called_ill_conditioned(monkeypatch, end, is_sparse):
    """The free end does not move, so the moments are those of a clamped beam: q L² cos / 12."""
    monkeypatch.setattr(ElasticSolver, "is_sparse", is_sparse)
    model = beam(second=["y", "rz"], end=end, responses={"hogging": {"quantity": "M", "take": "min"}})
    assert stofem.solve(model).responses["hogging"] == pytest.approx(-end[0] * np.hypot(*end) / 12)
