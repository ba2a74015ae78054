"""A margin of the user's own along members, against the statics of simple beams."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import stofem
from stofem.coupling.problem import ModelProblem

SPAN = 6
UNIFORM = {"on": "beam", "line": [0, "-q"]}
ALONG = np.linspace(0, SPAN, 600_001)
MOMENT = ALONG * (SPAN - ALONG)  # under q = 2
SHEAR = SPAN - 2 * ALONG


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


def beam(margin, loads=(UNIFORM,), variables=None, nodes=("A", "B"), modulus=3e7, **tables):
    """Simply supported, and held lengthwise at A."""
    return stofem.Model(
        variables={"q": normal(2, 0.5)} if variables is None else variables,
        structure={"type": "frame"},
        nodes={"A": [0, 0], "B": [SPAN, 0]},
        sections={"main": {"E": modulus, "b": 1, "h": 2}},
        members={"beam": {"nodes": list(nodes), "section": "main"}},
        supports=[{"on": "A", "fix": ["x", "y"]}, {"on": "B", "fix": ["y"]}],
        loads=list(loads),
        limit_states={"g": {"type": "pointwise", "margin": margin}},
        **tables,
    )


def least(model):
    return stofem.solve(model).limit_states["g"]


def form(model):
    return stofem.run(model, method="form", seed=1)


@pytest.mark.parametrize(
    ("margin", "expected"),
    [
        ("20 - abs(M) - 2 * abs(V)", 20 - MOMENT - 2 * np.abs(SHEAR)),  # the worst M and V are at different sections
        ("10 + s - M", 10 + ALONG - MOMENT),
        ("where(s < 1.7, 8, 20) - M", 8 - 1.7 * 4.3),  # just before a jump
        ("where(x > 4.1, 8, 20) - M", 8 - 4.1 * 1.9),  # just after one
        ("where(abs(s - 2.2) < 1e-4, 9, 20) - M", 9 - 2.2001 * 3.7999),
        ("where(s < q, 9, 20) - M", 9 - 2 * 4),  # the jump's place is random
        ("10 + floor(s / 0.7) - M", 12 - 2.1 * 3.9),
        ("12 - 4 * exp(-((s - 1.9) / 0.05)**2) - M", 12 - 4 * np.exp(-(((ALONG - 1.9) / 0.05) ** 2)) - MOMENT),
        ("where(M > 8.9999, -1, 1)", -1),
        ("max(10 + 3 * (s - 2.6), 10 - 9 * (s - 2.6)) - M", 10 - 2.6 * 3.4),
    ],
)
def test_the_least_margin_is_that_of_the_worst_section(margin, expected):
    assert least(beam(margin)) == pytest.approx(np.min(expected), abs=1e-6)


def test_a_valley_too_narrow_to_find_is_refused():
    with pytest.raises(stofem.InputError, match="changes too sharply along the member beam"):
        least(beam("12 - 9 * exp(-((s - 1.9) / 0.003)**2) - M"))


@pytest.mark.parametrize(("nodes", "at"), [(("A", "B"), 2), (("B", "A"), 4)])
@pytest.mark.parametrize(("sign", "shear"), [(1, 6), (-1, 3)])
def test_both_sides_of_a_point_load_are_checked(nodes, at, sign, shear):
    # P = 9 at x = 2 gives M = 12, with V = 6 on its left and -3 on its right, whichever way the member is drawn.
    load = {"on": "beam", "force": [0, "-P"], "at": at}
    model = beam(f"30 - abs(M) - {sign} * V", [load], {"P": normal(9, 1)}, nodes)
    assert least(model) == pytest.approx(30 - 12 - shear)


def test_stresses_are_those_of_one_fibre():
    # A = 2 and W = 2 / 3, so N = -4 and M = 9 give 11.5 and -15.5. No one point has both.
    loads = [UNIFORM, {"on": "B", "force": [-4, 0]}]
    assert least(beam("1 - sigma1 / 23 + sigma2 / 20", loads)) == pytest.approx(1 - 15.5 / 20)


@pytest.mark.parametrize("modulus", [3e7, "3e7 * exp(e / 10)"])
def test_an_interaction_has_the_index_of_its_linear_margin(modulus):
    variables = {"q": normal(2, 0.5), "P": normal(30, 10), "e": normal(0, 1)}
    model = beam("1 + N / 200 - abs(M) / 24", [UNIFORM, {"on": "B", "force": ["-P", 0]}], variables, modulus=modulus)
    result = form(model)
    beta = (1 - 30 / 200 - 9 / 24) / np.hypot(10 / 200, 2.25 / 24)
    assert result.failure.beta == pytest.approx(beta, abs=0.01)
    assert result.elements.beta[0] == pytest.approx(beta, abs=0.01)
    assert result.critical_elements[0].x == pytest.approx(3)


def test_both_signs_of_a_moment_with_no_mean_are_found():
    result = form(beam("1 - (M / 18)**2", variables={"q": normal(0, 1)}))
    assert result.failure.p == pytest.approx(2 * norm.sf(4), rel=0.01, abs=0)


def test_each_side_of_a_change_of_section_has_its_design_point():
    variables = {"R1": normal(12, 1), "R2": normal(21, 3)}
    result = form(beam("where(s < 2, R1, R2) - M", [{"on": "beam", "line": [0, -2]}], variables))
    assert result.failure.p == pytest.approx(2 * norm.sf(4), rel=0.01, abs=0)


def test_a_load_at_a_random_place():
    # M = P a (6 - a) / 6 under the load, which exceeds 13.44 for a from 2.8 to 3.2.
    model = beam("13.44 - M", [{"on": "beam", "force": [0, -9], "at": "a"}], {"a": normal(2.1, 0.2)})
    assert stofem.run(model, seed=1).failure.p == pytest.approx(norm.sf(3.5) - norm.sf(5.5), rel=0.15, abs=0)


def chain(margin, variables, **check):
    """Three bars in a row, which all carry P."""
    return stofem.Model(
        variables=variables,
        structure={"type": "frame"},
        nodes={f"n{index}": [index, 0] for index in range(4)},
        sections={"main": {"E": 2e8, "A": 2}},
        members={f"m{index}": {"nodes": [f"n{index}", f"n{index + 1}"], "section": "main"} for index in range(3)},
        supports=[{"on": "n0", "fix": ["x"]}, *({"on": f"n{index}", "fix": ["y"]} for index in range(4))],
        loads=[{"on": "n3", "force": ["P", 0]}],
        limit_states={"g": {"type": "pointwise", "margin": margin, **check}},
    )


@pytest.mark.parametrize("margin", ["R - N", "R / 2 - sigma1"])
def test_each_member_has_its_own_strength(margin):
    model = chain(margin, {"P": normal(10, 1e-6), "R": normal(14, 1, per="member")}, exclude="m1")
    result = form(model)
    assert result.failure.p == pytest.approx(2 * norm.sf(4), rel=0.01, abs=0)
    assert result.limit_states["g"].subdomains["m2"].beta == pytest.approx(4, abs=1e-3)
    assert result.elements.beta == pytest.approx([4, np.nan, 4], abs=0.03, nan_ok=True)


def test_a_check_that_has_run_can_be_sent_to_a_worker():
    problem = ModelProblem(beam("where(s < 2, 12, 20) - M"))
    assert problem.known_modes(problem.failure).modes[0].beta == pytest.approx(2, abs=1e-4)
    margins = pickle.loads(pickle.dumps(problem)).evaluate(np.array([[1.0]]))
    assert margins[0, problem.failure.output] == pytest.approx(2)


def test_the_axial_force_is_no_newton():
    variables = {"P": normal("10 kN", "1 kN")}
    solution = stofem.solve(chain("14 * kN - N", variables))
    assert solution.limit_states["g"] == pytest.approx(4000)
    assert not any("one newton" in warning.message for warning in solution.warnings)
    with pytest.raises(stofem.InputError, match="N is the axial force"):
        stofem.solve(chain("30 * N / mm**2 - sigma1", variables))
    with pytest.raises(stofem.InputError, match="mixes"):
        stofem.solve(chain("14 * kN - M", variables))


def test_a_name_of_the_model_keeps_its_meaning_with_a_warning():
    solution = stofem.solve(beam("V - M", constants={"V": 20}))
    assert solution.limit_states["g"] == pytest.approx(11)
    assert "own-name" in {warning.code for warning in solution.warnings}


def test_a_frame_has_no_shear_stress():
    with pytest.raises(stofem.InputError, match="only the stress along its members"):
        least(beam("3 - tau_xy"))
