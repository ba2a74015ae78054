"""Plane models as reliability problems. The files in `data/` say where the frame's values come from."""

import numpy as np
import pytest
from problems import look_up, normal, portal_frame, reference, skewed_frame, tail
from scipy import stats

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.method_registry import METHODS

RANKINE = {"g": {"type": "rankine", "tension": 18, "compression": 100}}


@pytest.mark.parametrize(("model", "name"), [(portal_frame, "portal_frame"), (skewed_frame, "portal_skewed")])
def test_auto_gets_every_cell_of_the_frame(model, name):
    result = stofem.run(model(), seed=1).to_dict()
    for path, (p, cov) in reference(name).items():
        found = look_up(result, path)
        assert found["cov"] <= 0.05
        assert abs(found["p"] - p) <= 4 * np.hypot(found["cov"] * found["p"], cov * p), path
    table = np.array([[cell["p"] for cell in column] for column in result["exceedance"][0]["columns"].values()])
    assert (np.diff(table, axis=1) <= 0).all() and (table[-1] >= table * (1 - 1e-12)).all()


@pytest.mark.parametrize("model", [portal_frame, skewed_frame])
def test_screening_changes_no_count(model):
    tables = [{"of": "sigma1", "levels": [0.6e6, 1e6, 2e6]}, {"of": "von_mises", "levels": [2.5e6]}]
    tables += [{"of": "sigma2", "levels": [-2.6e6], "below": True}, {"of": "tau_xy", "levels": [-0.5e6], "below": True}]
    problem = ModelProblem(stofem.Model(**{**dict(model()), "exceedance": tables}))
    u = np.random.default_rng(1).normal(size=(12_000, 7)) * np.geomspace(0.5, 3, 12_000)[:, None]
    screened, full = problem.evaluate(u, sides_only=True), problem.evaluate(u)
    assert (screened != full).mean() > 0.3  # or nothing was screened
    for event in problem.events:
        assert (event.happens(screened) == event.happens(full)).all(), event.label


def test_the_kernel_agrees_with_plain_numpy():
    from baseline import Baseline

    problem, baseline = ModelProblem(portal_frame()), Baseline()
    u = np.random.default_rng(2).normal(size=(300, 7))
    columns = [column[0].output for column in problem.quantities.tables[0].columns.values()][:5]
    assert problem.evaluate(u)[:, columns] == pytest.approx(baseline.peaks(problem.joint.to_physical(u)[:, :6])[0])


def test_many_load_patterns(plate):
    variables = {f"p{i}": normal(1, 0.5) for i in range(14)}
    model = plate(
        variables=variables, loads=[{"on": "end", "pressure": f"-{p}"} for p in variables], limit_states=RANKINE
    )
    failure = stofem.run(model, method="mc", seed=1).failure
    assert failure.p == pytest.approx(tail(4 / (0.5 * 14**0.5)), rel=4 * failure.cov)


def test_the_frames_critical_element():
    """From the closed-form distance of each element and plane, on scikit-fem's stresses."""
    result = stofem.run(portal_frame(exceedance=[]), method="form", seed=1)
    worst = result.critical_elements[0]
    assert (worst.subdomain, worst.beta) == ("beam", pytest.approx(1.78811828, rel=1e-6))
    assert (worst.x, worst.y) == pytest.approx((2.14409938, 2.11944444))
    assert np.isfinite(result.elements.beta).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_a_uniform_stress(plate, method):
    model = plate(limit_states={"g": {"type": "rankine", "tension": 15}}, exceedance=[{"of": "sigma_x", "levels": 14}])
    result = stofem.run(model, method=method, seed=1)
    for found, beta in ((result.failure, 2.5), (result.exceedance[0].columns["east"][0], 2)):
        assert found.p == pytest.approx(tail(beta), rel=4 * (found.cov or 1e-4))


@pytest.mark.parametrize(
    ("variable", "strength", "beta"),
    [
        (normal(10, 2), 410, 200),
        ({"dist": "lognormal", "mu_log": 2, "sigma_log": 0.1}, np.exp(5), 30),
        ({"dist": "gumbel", "location": 10, "scale": 1}, 50, stats.norm.isf(np.exp(-40))),
        ({"dist": "uniform", "lower": 5, "upper": 9}, 10, np.inf),
    ],
)
def test_each_element_has_its_index_however_large(plate, variable, strength, beta):
    model = plate(variables={"p": variable}, limit_states={"g": {"type": "rankine", "tension": strength}})
    assert stofem.run(model, method="mc", samples=10, seed=1).elements.beta == pytest.approx(beta, rel=1e-5)


def test_an_element_that_fails_both_ways_gets_both(plate):
    model = plate(
        variables={"p": normal(0, 2)}, limit_states={"g": {"type": "rankine", "tension": 8, "compression": 8}}
    )
    result = stofem.run(model, seed=1)
    assert result.failure.p == pytest.approx(2 * tail(4), rel=0.2)
    assert result.elements.p == pytest.approx(2 * tail(4), rel=0.2)


def test_an_amplitude_with_no_slope_at_the_mean(plate):
    model = plate(variables={"v": normal()}, loads=[{"on": "end", "pressure": "-v**2 / 2"}], limit_states=RANKINE)
    assert stofem.run(model, seed=1).failure.p == pytest.approx(2 * tail(6), rel=0.2)


def test_the_whole_includes_elements_outside_every_subdomain(plate):
    model = plate(
        materials=[{"on": "west", "E": 1, "nu": 0, "thickness": 0.05}, {"E": 1, "nu": 0, "thickness": 0.1}],
        stress={"at": "centroids"},
        subdomains={"all": "east"},
        exceedance=[{"of": "sigma1", "levels": [24]}],
    )
    columns = stofem.run(model, seed=1).exceedance[0].columns
    assert {name: cells[0].p for name, cells in columns.items()} == {
        "all (group)": pytest.approx(tail(7), rel=0.2, abs=0),
        "all": pytest.approx(tail(1), rel=0.2),
    }


def test_a_narrow_window_of_load_is_not_taken_for_linear(plate):
    loads = [{"on": "end", "pressure": "-p - where(abs(w - 3) < 0.005, 30, 0)"}]
    model = plate(variables={"p": normal(10, 1), "w": normal()}, loads=loads, limit_states=RANKINE)
    assert stofem.run(model, seed=1).failure.p == pytest.approx(tail(2.995) - tail(3.005), rel=0.2)


def test_form_refuses_a_step_in_the_load_that_is_nearer_than_its_design_point(plate):
    loads = [{"on": "end", "pressure": "-p - where(w > 3, 30, 0)"}]
    model = plate(variables={"p": normal(10, 0.2), "w": normal()}, loads=loads, limit_states=RANKINE)
    with pytest.raises(stofem.AnalysisError, match="did not converge"):
        stofem.run(model, method="form", seed=1)


def test_elements_get_the_mode_that_a_kink_hides_from_their_own_search(plate):
    variables = {"p": normal(10, 1e-3), "a": normal(15, 1), "b": normal(22, 3)}
    model = plate(variables=variables, limit_states={"g": {"type": "rankine", "tension": "min(a, b)"}})
    assert stofem.run(model, method="form", seed=1).elements.beta == pytest.approx(4, rel=0.01)
