"""A margin of the user's own on plane models, against closed forms and against the Rankine check."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import stofem
from stofem.coupling.problem import ModelProblem


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def pointwise(margin, **keys):
    return {"type": "pointwise", "margin": margin, **keys}


def plate(margin, variables, right=0, top=0, kind="plane-stress", **tables):
    """A unit square on rollers, whose stresses are sigma_x = `right` and sigma_y = `top` everywhere."""
    plain = {
        "variables": variables,
        "structure": {"type": kind, "element_size": 0.5},
        "blocks": {"plate": {"x": [0, 1], "y": [0, 1]}},
        "materials": [{"E": 3e4, "nu": 0.25, "thickness": 1}],
        "supports": [{"on": "plate.left", "fix": ["x"]}, {"on": "plate.bottom", "fix": ["y"]}],
        "loads": [{"on": "plate.right", "pressure": f"-({right})"}, {"on": "plate.top", "pressure": f"-({top})"}],
        "limit_states": {"g": pointwise(margin)},
    }
    return stofem.Model(**plain | tables)


def cantilever(limit_states, size=0.125, moduli=(3e4, 3e4), variables=None, **tables):
    return stofem.Model(
        variables={"P": normal(0.1, 0.03), "H": normal(0, 0.5), "ft": normal(4, 0.3)} | (variables or {}),
        structure={"type": "plane-stress", "element_size": size},
        blocks={"root": {"x": [0, 1], "y": [0, 1]}, "tip": {"x": [1, 2], "y": [0, 1]}},
        materials=[{"on": on, "E": E, "nu": 0.2, "thickness": 1} for on, E in zip(("root", "tip"), moduli)],
        supports=[{"on": "root.left", "fix": ["x", "y"]}],
        loads=[{"on": "tip.right", "line": ["H", "-P"]}],
        limit_states=limit_states,
        **tables,
    )


def form(model):
    return stofem.run(model, method="form", seed=1)


def test_mohr_coulomb_has_the_index_of_its_linear_margin():
    variables = {"pull": normal(0.8, 0.25), "push": normal(8, 2)}
    result = form(plate("1 - sigma1 / 3 + sigma2 / 30", variables, right="pull", top="-push"))
    beta = (1 - 0.8 / 3 - 8 / 30) / np.hypot(0.25 / 3, 2 / 30)
    assert result.failure.beta == pytest.approx(beta, abs=2e-3)
    assert result.elements.beta == pytest.approx(beta, abs=2e-3)


@pytest.mark.parametrize(
    ("margin", "right", "top", "p"),
    [
        # The stress that does not govern at the mean is the likelier to fail.
        ("5 - sigma1", "3 + 0.4 * a", "1.2 * b", norm.sf(5) + norm.sf(5 / 1.2)),
        ("16 - sigma_x**2", "a", "0 * b", 2 * norm.sf(4)),  # no slope at the mean
        ("min(1 - sigma1 / 9, 1e6 * (4 + sigma_y))", "a", "b", norm.sf(4)),  # a branch in other units
        ("abs(sigma_x - 4.5) - 0.5", "a", "0 * b", norm.sf(4) - norm.sf(5)),  # it fails only in a band
        ("where(sigma_y > 4, -1, 1)", "a", "b", norm.sf(4)),  # no slope anywhere
        ("1 + sqrt(4 - sigma_x)", "a", "b", norm.sf(4)),  # it fails only by being undefined
    ],
)
def test_a_margin_need_not_be_convex_or_monotone(margin, right, top, p):
    result = stofem.run(plate(margin, {"a": normal(0, 1), "b": normal(0, 1)}, right, top), seed=1)
    assert result.failure.p == pytest.approx(p, rel=0.15, abs=0)


def test_an_element_may_fail_by_a_reversed_load_and_a_low_strength_together():
    # At the mean sigma1 is the idle sigma_y, and the load alone reverses far enough only 16 deviations out.
    problem = ModelProblem(plate("R - sigma1", {"R": normal(13, 1.3), "a": normal(-3, 1)}, right="a"))
    betas = problem.quantities.limit_states["g"].criteria[0].first_order_betas()
    assert betas == pytest.approx(16 / np.hypot(1.3, 1), abs=1e-3)


def test_von_mises_in_plane_strain_takes_the_stress_out_of_the_plane():
    # With sigma_z = nu sigma_x, it is sigma_x times the root of 1 - nu + nu^2.
    model = plate("3 - von_mises", {"a": normal(2, 0.1)}, right="a", kind="plane-strain")
    assert stofem.solve(model).limit_states["g"] == pytest.approx(3 - 2 * np.sqrt(0.8125))


def test_a_margin_may_depend_on_the_position():
    result = form(plate("5 + 2 * x + (1 - y) - sigma1", {"a": normal(1, 1)}, right="a"))
    elements = result.elements
    # An element's weakest node is its upper left one.
    assert elements.beta == pytest.approx(4 + 2 * (elements.x - 0.25) + (0.75 - elements.y), abs=0.03)
    assert (result.critical_elements[0].x, result.critical_elements[0].y) == (0.25, 0.75)


FIELD = {"fr": {"dist": "lognormal", "mean": 4, "cov": 0.1, "length": [2, 2], "correlation": "gaussian"}}


@pytest.mark.parametrize(
    ("strength", "tables"),
    [
        ("ft", {"stress": {"average_radius": 0.3}}),
        ("ft", {"moduli": ("Er", 3e4), "variables": {"Er": {"dist": "lognormal", "mean": 3e4, "cov": 0.2}}}),
        ("fr", {"fields": FIELD}),
    ],
    ids=["averaged", "random stiffness", "field"],
)
def test_rankines_criterion_written_out_gives_the_same(strength, tables):
    place = {"exclude": {"x": [0, 0.25]}}
    checks = [pointwise(f"{strength} - sigma1", **place), {"type": "rankine", "tension": strength, **place}]
    written, built_in = (form(cantilever({"g": check}, size=0.25, **tables)) for check in checks)
    for subdomain in ("root", "tip"):
        beta = built_in.limit_states["g"].subdomains[subdomain].beta
        assert written.limit_states["g"].subdomains[subdomain].beta == pytest.approx(beta, abs=0.03)
    assert written.elements.beta == pytest.approx(built_in.elements.beta, rel=0.03, nan_ok=True)
    assert written.left_out == built_in.left_out


@pytest.mark.parametrize(
    "margin",
    [
        "1 - sigma1 / ft + sigma2 / 30",
        "ft**2 - von_mises**2 * (1 + x * y)",
        "where(sigma2 < -1, 3 - abs(tau_xy), 2 - sigma_x**3)",
        "1.5 + sin(sigma1) - sigma_x / ft",
        "sqrt(ft - sigma1) - 1 / (sigma_y - 0.4)**2 / 100",
    ],
)
def test_screening_changes_no_margin_and_no_sign(margin):
    problem = pickle.loads(pickle.dumps(ModelProblem(cantilever({"g": pointwise(margin)}, size=0.04))))
    u = 1.5 * np.random.default_rng(1).normal(size=(1500, 3))
    state = problem.quantities.limit_states["g"]
    every_point = state.criteria[0].margins(problem.symbols.values(problem.joint.to_physical(u)), len(u)).min(axis=0)
    assert 0 < (every_point >= 0).mean() < 1
    assert problem.evaluate(u)[:, state.event.output] == pytest.approx(every_point, rel=1e-7, nan_ok=True)
    screened = problem.evaluate(u, sides_only=True)[:, state.event.output]
    assert np.array_equal(np.sign(screened), np.sign(every_point), equal_nan=True)


def test_a_table_of_the_margin_is_not_screened():
    checks = [pointwise("ft - sigma1"), {"type": "rankine", "tension": "ft"}]
    models = [cantilever({"g": check}, exceedance=[{"of": "g", "levels": [2], "below": True}]) for check in checks]
    written, built_in = (stofem.run(model, method="mc", samples=4000, seed=1) for model in models)
    assert written.exceedance[0].columns["all"][0].p == built_in.exceedance[0].columns["all"][0].p > 0


def test_a_governing_singularity_is_warned_of():
    model = cantilever({"g": pointwise("ft - sigma1")})
    for outcome in (stofem.solve(model), form(model)):
        assert "stress-singularity" in {warning.code for warning in outcome.warnings}


@pytest.mark.parametrize(
    ("margin", "message"),
    [
        ("3 - a", "uses none of sigma_x"),
        ("3 - M", "Only a frame has"),
        ("sigma1 > 3", "is 1 or 0"),
        ("s - sigma1", "along a member"),
        ("fct - sigma1", '"fct", which is not defined'),
        ("3 * kN - sigma1", "mixes"),
        ("peak - sigma1", 'the response "peak"'),
    ],
)
def test_a_bad_margin_is_refused_by_name(margin, message):
    with pytest.raises(stofem.InputError, match=rf"\[limit_states\] g.*{message}"):
        stofem.solve(plate(margin, {"a": normal(1, 1)}, right="a", responses={"peak": "2 * a"}))
