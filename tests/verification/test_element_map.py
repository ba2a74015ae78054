"""Each element's own probability, against statics and quadrature; and the place of a member's hot spot."""

import csv

import meshio
import numpy as np
import pytest
from frames import CLAMP, LENGTH, PIN, beam
from problems import normal, portal_frame, tail
from scipy import integrate, stats

import stofem
from stofem.output.tables import display as tables

UNIT_MODULUS = {"h": 4.0}  # with the inertia of `beam`, so that a bending stress equals its moment
STRENGTH = stats.norm(20, 1.5)
COMMON = {"a": normal(10, 2), "R": normal(20, 1.5)}  # the structure fails where `a` acts, with beta = 4


def chance(load, variable, span):
    """That a stress `load(x)` exceeds the strength, by quadrature over the distribution of x."""
    return integrate.quad(lambda x: STRENGTH.cdf(load(x)) * variable.pdf(x), *span, epsabs=0, limit=200)[0]


def event(p):
    return {"dist": "binomial", "n": 1, "p": p}


def normal_stress(mean, std):
    return tail((20 - mean) / np.hypot(std, 1.5))


# The stress of the lesser element, its further variables, and its probability.
LESSER = {
    "a rare event": (
        "0.3 * a + 18 * hit",
        {"hit": event(1e-5)},
        1e-5 * normal_stress(21, 0.6) + normal_stress(3, 0.6),
    ),
    "an event far rarer than failure": (
        "0.1 * a + 16 * hit",
        {"hit": event(1e-9)},
        1e-9 * normal_stress(17, 0.2),
    ),
    "two events together": (
        "1 + 25 * hit * fault",
        {"hit": event(1e-3), "fault": event(1e-4)},
        1e-7 * normal_stress(26, 0),
    ),
    "a count of events": (
        "1 + 5 * n",
        {"n": {"dist": "poisson", "mean": 0.05}},
        sum(stats.poisson.pmf(n, 0.05) * normal_stress(1 + 5 * n, 0) for n in range(12)),
    ),
    "a threshold": (
        "1 + 30 * max(w - 4.5, 0)",
        {"w": normal()},
        chance(lambda w: 1 + 30 * (w - 4.5), stats.norm(), (4.5, 9)),
    ),
    "a step": (
        "1 + where(w < -5, 18, 0)",
        {"w": normal()},
        tail(5) * normal_stress(19, 0),
    ),
    "a heavy tail": (
        "0.3 * a + h",
        {"h": {"dist": "lognormal", "mu_log": -7, "sigma_log": 2}},
        integrate.quad(lambda u: normal_stress(3 + np.exp(2 * u - 7), 0.6) * stats.norm.pdf(u), 3, 9, epsabs=0)[0],
    ),
}


def two_spans(first, second, variables, **more):
    """Two simply supported spans of one subdomain, whose largest stresses are `first` and `second`."""
    section = {"E": 1, "A": 1, "I": 2, **UNIT_MODULUS}
    return stofem.Model(
        variables=variables,
        structure={"type": "frame"},
        nodes={"A": [0, 0], "B": [4, 0], "C": [8, 0]},
        members={name: {"nodes": list(name), "hinges": list(name), **section} for name in ("AB", "BC")},
        supports=[{"on": "A", "fix": PIN}, {"on": ["B", "C"], "fix": ["y"]}],
        loads=[{"on": "AB", "line": [0, f"-({first}) / 2"]}, {"on": "BC", "line": [0, f"-({second}) / 2"]}],
        subdomains={"deck": ["AB", "BC"]},
        limit_states={"g": {"type": "rankine", "tension": "R"}},
        **more,
    )


@pytest.mark.parametrize("kind", LESSER)
def test_the_lesser_member_of_a_frame(kind):
    stress, variables, p = LESSER[kind]
    result = stofem.run(two_spans("a", stress, COMMON | variables), seed=1)
    assert result.elements.p == pytest.approx([tail(4), p], rel=0.3, abs=0)
    assert set(result.elements.basis) <= {"confirmed", "sampled"}


@pytest.mark.parametrize("kind", LESSER)
def test_the_lesser_half_of_a_plate(plate, kind):
    """The joint is held, so that each half carries its own uniform stress."""
    stress, variables, p = LESSER[kind]
    model = plate(
        variables=COMMON | variables,
        materials=[{"E": 1000, "nu": 0, "thickness": 1}],
        supports=[{"on": "joint", "fix": ["x", "y"]}],
        loads=[{"on": {"x": 0}, "pressure": "-a"}, {"on": "end", "pressure": f"-({stress})"}],
        stress={"at": "centroids"},
        subdomains={"plate": ["west", "east"]},
        limit_states={"g": {"type": "rankine", "tension": "R"}},
    )
    assert stofem.run(model, seed=1).elements.p == pytest.approx([tail(4)] * 4 + [p] * 4, rel=0.3, abs=0)


def test_a_figure_that_no_samples_checked_is_called_first_order(tmp_path):
    result = stofem.run(two_spans("a", "0.01 * a", COMMON | {"R": normal(20, 1)}), seed=1, out=tmp_path)
    remote = result.critical_elements[1]
    assert (remote.beta, remote.basis) == (pytest.approx(19.9, rel=1e-3), "first-order")
    assert result.to_dict()["critical_elements"][1]["basis"] == "first-order"
    assert tables.for_report(result)["critical_elements"][0].rows[1][-1] == "first-order"
    with (tmp_path / "critical_elements.csv").open(encoding="utf-8-sig") as file:
        assert [row["basis"] for row in csv.DictReader(file)] == ["confirmed", "first-order"]
    assert meshio.read(tmp_path / "elements.vtu").cell_data["beta_basis"][0].tolist() == [2, 1]
    assert "no samples have checked it" in (tmp_path / "report.html").read_text("utf-8")


def test_noise_makes_no_hot_spots_on_a_large_mesh():
    """The portal frame's loads are normal and its stresses nearly linear in them, so first order holds."""
    model = portal_frame(exceedance=[])
    sampled, first_order = (stofem.run(model, method=method, seed=1).critical_elements for method in ("auto", "form"))
    assert [spot.element for spot in sampled[:8]] == [spot.element for spot in first_order[:8]]
    assert {spot.basis for spot in sampled[:8]} == {"confirmed"}


def test_a_run_that_the_map_refutes_does_not_meet_its_target():
    variables = {"a": normal(5, 2), "R": normal(20, 1.5), "w": normal()}
    model = two_spans("a", "1 + 3 * max(w - 2, 0)**8", variables, analysis={"target_beta": 3.8})
    result = stofem.run(model, method="fosm")
    assert result.failure.beta > 3.8 and result.verdict != "meets"
    assert "missed-failure-region" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    ("first", "second", "loads", "x"),
    [
        (CLAMP, None, [{"on": "B", "force": [0, "-a / 4"]}], 0),
        (None, CLAMP, [{"on": "A", "force": [0, "-a / 4"]}], LENGTH),
        (PIN, ["y"], [{"on": "AB", "line": [0, "-a / 2"]}], LENGTH / 2),
        # The shear is zero at L/2 + M / (q L).
        (PIN, ["y"], [{"on": "AB", "line": [0, "-a / 4"]}, {"on": "B", "moment": "a"}], 3),
    ],
)
def test_a_hot_spot_is_where_the_moment_is_largest(first, second, loads, x, method):
    checks = {"g": {"type": "rankine", "tension": "R"}}
    model = beam(first, second, UNIT_MODULUS, variables=COMMON, loads=loads, limit_states=checks)
    assert stofem.run(model, method=method, seed=1).critical_elements[0].x == pytest.approx(x)


def test_a_hot_spot_is_where_the_member_fails_and_not_where_the_mean_stress_is_largest():
    loads = [{"on": "A", "moment": 10}, {"on": "B", "moment": "m"}]
    checks = {"g": {"type": "rankine", "tension": 20}}
    model = beam(PIN, ["y"], UNIT_MODULUS, variables={"m": normal(1, 5)}, loads=loads, limit_states=checks)
    assert stofem.run(model, seed=1).critical_elements[0].x == LENGTH


def test_the_hot_spot_of_a_collapse_is_at_its_hinge():
    model = beam(
        section={"Mp": "R"},
        variables=COMMON,
        limit_states={"g": "theta - 1"},
        responses={"theta": {"quantity": "collapse_multiplier"}},
        loads=[{"on": "B", "force": [0, "-a / 4"]}],
    )
    spot = stofem.run(model, seed=1).critical_elements[0]
    assert (spot.x, spot.basis) == (0, "sampled")


def test_a_hot_spot_is_that_of_the_worst_load_combination():
    variables = {
        "left": {"maximum": normal(8, 2), "point_in_time": normal(1, 0.1)},
        "right": {"maximum": normal(12, 2), "point_in_time": normal(1, 0.1)},
    }
    loads = [{"on": "A", "moment": "left"}, {"on": "B", "moment": "right"}]
    checks = {"g": {"type": "rankine", "tension": 20}}
    model = beam(PIN, ["y"], UNIT_MODULUS, variables=variables, loads=loads, limit_states=checks)
    spot = stofem.run(model, seed=1).critical_elements[0]
    assert (spot.x, spot.beta) == (LENGTH, pytest.approx(4, rel=0.02))
