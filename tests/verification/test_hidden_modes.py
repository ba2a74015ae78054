"""Ways to fail that no slope at the mean leads to. The answers are closed forms or quadrature with SciPy."""

import numpy as np
import pytest
from hard_models import FAMILIES, hard_model
from hunt import outcome_of
from problems import formula, normal, quadrature, standard, tail, total
from scipy import stats

import stofem
from stofem.reliability.adaptive import plan as planning
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.design_points.regions import Regions
from stofem.reliability.sampling.mixture import Mixture


def panel(variables, loads, check, size=(2, 1), element_size=0.5, **tables):
    """On rollers along two edges, so that a load on either of the others gives a uniform stress."""
    return stofem.Model(
        variables=variables,
        structure={"type": "plane-stress", "element_size": element_size},
        blocks={"panel": {"x": [0, size[0]], "y": [0, size[1]]}},
        materials=[{"E": 30000, "nu": 0.2, "thickness": 1}],
        supports=[{"on": "panel.left", "fix": ["x"]}, {"on": "panel.bottom", "fix": ["y"]}],
        loads=[{"on": f"panel.{edge}", "line": line} for edge, line in loads.items()],
        limit_states={"check": {"type": "rankine", **check}},
        **tables,
    )


def assert_near(result, p):
    assert result.failure.cov < 0.06
    assert abs(result.failure.p - p) < 4 * result.failure.cov * result.failure.p


def test_a_heavy_tailed_load_among_a_hundred_is_found_in_a_frame():
    model = stofem.Model(
        variables={**standard(100), "H": {"dist": "lognormal", "mu_log": -7, "sigma_log": 2}},
        structure={"type": "frame"},
        nodes={"A": [0, 0], "B": [3, 0]},
        sections={"tie": {"E": 2e8, "A": 1, "I": 1, "h": 1}},
        members={"tie": {"nodes": ["A", "B"], "section": "tie"}},
        supports=[{"on": "A", "fix": ["x", "y", "rz"]}],
        loads=[{"on": "B", "force": [f"10 + {total(1, 100)} / 10 + H", 0]}],
        limit_states={"check": {"type": "rankine", "tension": "16"}},
    )
    p = quadrature(lambda x: tail(6 - np.exp(-7 + 2 * x)), -8, 4.6) + tail(4.6)
    assert p > 1000 * tail(6)
    assert_near(stofem.run(model, seed=1), p)


def test_a_load_behind_a_threshold_is_found_beside_a_strength_field():
    field = {"dist": "lognormal", "mean": 3, "cov": 0.1, "correlation": "gaussian", "length": [0.6, 0.6]}
    loads = {"right": ["1 + 1000 * max(h - 4.5, 0)", 0]}
    model = panel({"h": normal()}, loads, {"tension": "ft"}, (4, 2), fields={"ft": field})
    # Without the flood the field would have to fall by 11 deviations. With it, the load passes any strength at once.
    assert_near(stofem.run(model, seed=1), tail(4.5015))


def test_a_stress_point_fails_in_either_principal_direction():
    variables = {"px": normal(10, 2), "py": normal(8, 2.4)}
    model = panel(variables, {"right": ["-px", 0], "top": [0, "-py"]}, {"compression": "20"})
    assert_near(stofem.run(model, seed=1), 1 - (1 - tail(5)) ** 2)


def test_a_tie_one_element_deep_keeps_all_its_weak_places():
    field = {"dist": "normal", "mean": 10, "std": 1, "correlation": "gaussian", "length": [1, 1]}
    model = panel({}, {"right": [5.5, 0]}, {"tension": "ft"}, (6, 0.1), 0.1, fields={"ft": field})
    # Rice's formula for the mean number of crossings of a correlation exp(-d²), with the chance of starting below.
    p = tail(4.5) + 6 * np.sqrt(2) / (2 * np.pi) * np.exp(-(4.5**2) / 2)
    assert stofem.run(model, seed=1).failure.p == pytest.approx(p, rel=0.2)


def test_an_impact_that_helps_every_member_to_fail_is_counted_for_each():
    variables = {**standard(30), "hit": {"dist": "binomial", "n": 1, "p": 1e-5}}
    weakest = "min(" + ", ".join(f"x{i}" for i in range(1, 31)) + ")"
    p = 1e-5 * (1 - stats.norm.cdf(4) ** 30) + 30 * tail(6.5)
    assert_near(stofem.run(formula(variables, f"6.5 + {weakest} - 2.5 * hit"), seed=1), p)


@pytest.fixture
def blind_search(monkeypatch):
    """A margin that fails on two sides, and a search that only ever finds the less likely one."""
    regions = Regions(nonsmooth_points=[np.append(5.0, np.zeros(49))], complete=True)
    monkeypatch.setattr(MultiStartSearch, "regions", lambda *_: regions)
    monkeypatch.setattr(MultiStartSearch, "search_again", lambda *_: None)
    monkeypatch.setattr(
        planning.SamplingPlan, "aim_at", lambda plan, event: adapt_without_samples(plan, event, regions)
    )
    return formula(standard(50), "min(5 - x1, 4.6 + x2)", analysis={"target_beta": 4.8})


def adapt_without_samples(plan, event, regions):
    plan._failures[event] = []
    plan.proposals[event] = planning.adapted_density(plan.context, plan.generator, event, regions, [])


def test_the_last_check_mends_what_the_search_missed(blind_search):
    assert_near(stofem.run(blind_search, seed=1), tail(5) + tail(4.6))


def test_the_last_check_withholds_the_verdict_where_it_cannot_mend(blind_search, monkeypatch):
    monkeypatch.setattr(planning.SamplingPlan, "_mend_missed", lambda *_: False)
    result = stofem.run(blind_search, seed=1)
    assert result.failure.p < 2 * tail(5)
    assert "missed-failure-region" in {warning.code for warning in result.warnings}
    assert result.failure.ci95[1] > tail(4.6)
    assert result.verdict == "undecided"


def test_densities_that_keep_meeting_heavy_weights_are_warned_of(monkeypatch):
    def poorly_adapted(context, *_):
        return planning.Proposal(Mixture.centred(context.dimension), tail(3), relative_variance=0.1)

    monkeypatch.setattr(planning, "adapted_density", poorly_adapted)
    monkeypatch.setattr(planning.SamplingPlan, "_mend_missed", lambda *_: False)
    result = stofem.run(formula(standard(2), "3.6 - x1"), seed=1)
    assert any("Each sampling density" in warning.message for warning in result.warnings)


def test_each_of_two_skewed_sums_gets_a_typical_point(monkeypatch):
    """The corners of one sum once used up all the typical points, and the other sum's 80% of p was lost."""

    class Explored(Exception):
        pass

    def stop_with_regions(context, generator, event, regions, failures):
        raise Explored(regions)

    monkeypatch.setattr(planning, "adapted_density", stop_with_regions)
    model = hard_model("panels pressed both ways", 1032).model
    with pytest.raises(Explored) as stopped:
        stofem.run(model, seed=1032)
    for load in ("Q0", "Q1"):
        columns = [name.startswith(load) for name in model.variables]
        assert any(point[columns].mean() > 0.5 for point in stopped.value.args[0].typical)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_no_generated_model_is_wrong_in_silence(seed, family):
    outcome = outcome_of(family, seed)
    assert outcome.doubts or not outcome.is_wrong, outcome.summary
