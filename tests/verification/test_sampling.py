"""The sampling methods against known probabilities; `problems.py` says where each comes from."""

import math

import numpy as np
import pytest
from problems import HARD, PUBLIC, formula, lognormal, normal, standard, tail, total
from scipy import stats

import stofem

KNOWN = PUBLIC | HARD


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_agrees(estimate, p, most_cov=0.05):
    assert estimate.cov <= most_cov
    assert abs(estimate.p - p) <= 4 * estimate.cov * estimate.p


def coverage(runs):
    return np.mean([estimate.ci95[0] <= p <= estimate.ci95[1] for estimate, p in runs])


@pytest.mark.parametrize("name", KNOWN)
def test_auto_needs_no_hints(name):
    assert_agrees(stofem.run(KNOWN[name].model, seed=1).failure, KNOWN[name].p)


@pytest.mark.parametrize("method", ["auto", "importance", "subset"])
def test_intervals_cover(method):
    chosen = [KNOWN[name] for name in ("rp22", "rp8", "Krakovski 1", "four branches")]
    runs = [
        (stofem.run(k.model, method=method, seed=s, target_cov=0.1, jobs=1).failure, k.p)
        for k in chosen
        for s in range(20)
    ]
    assert coverage(runs) >= 0.88  # 95% less three standard errors of 80 trials
    assert (
        coverage((estimate, 1.4 * p) for estimate, p in runs) < 0.3
    )  # negative control: the intervals are not just wide


def test_negative_control_sampling_the_first_design_point_alone_fails_to_cover(monkeypatch):
    from stofem.reliability.adaptive import adaptive_density as tuning
    from stofem.reliability.methods import importance

    monkeypatch.setattr(importance, "around", lambda regions: tuning.anchored(regions.centres[:1]))
    monkeypatch.setattr(importance, "defensive", lambda *_: None)
    known = HARD["two sides in 100"]
    assert coverage((stofem.run(known.model, method="importance", seed=s).failure, known.p) for s in range(6)) < 0.5


@pytest.mark.parametrize("method", ["mc", "lhs", "uniform-is"])
def test_intervals_cover_at_small_counts(method):
    model = formula(standard(3), "2.5 - (x1 + x2 + x3) / sqrt(3)")
    assert (
        coverage((stofem.run(model, method=method, samples=200, seed=s, jobs=1).failure, tail(2.5)) for s in range(100))
        >= 0.95
    )


@pytest.mark.parametrize("method", ["auto", "mc", "lhs", "uniform-is", "importance", "subset"])
def test_correlated_lognormals_with_any_number_of_jobs(method):
    variables = {"R": lognormal(200, 0.1), "S": lognormal(130, 0.2)}
    model = formula(variables, "R - S", correlations=[{"between": ["R", "S"], "rho": 0.3}])
    variance = math.log(1.01) + math.log(1.04) - 2 * math.log(1 + 0.3 * 0.02)
    one, three = (stofem.run(model, method=method, seed=3, jobs=jobs, target_cov=0.02) for jobs in (1, 3))
    assert one.to_dict() == three.to_dict()
    assert_agrees(one.failure, tail(math.log(200 / 130 * (1.04 / 1.01) ** 0.5) / variance**0.5), 0.02)


def test_a_run_without_a_seed_records_the_one_it_drew():
    first, second = (stofem.run(KNOWN["rp22"].model) for _ in range(2))
    assert first.seed != second.seed
    assert stofem.run(KNOWN["rp22"].model, seed=first.seed).to_dict() == first.to_dict()


def test_no_failures_gives_the_exact_binomial_bound():
    result = stofem.run(formula(standard(1), "9 - x1"), method="mc", samples=1000, seed=1)
    assert result.failure.ci95 == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert (result.failure.p, result.failure.beta, codes(result)) == (0, None, {"no-failures-seen"})


def test_auto_bounds_an_impossible_failure():
    variables = {"R": {"dist": "uniform", "lower": 5, "upper": 7}, "S": {"dist": "uniform", "lower": 1, "upper": 4}}
    result = stofem.run(formula(variables, "R - S"), seed=1)
    assert result.failure.ci95 == (0, 1e-20) and codes(result) == {"no-failures-seen"}


def test_auto_claims_no_tiny_bound_on_a_flat_margin():
    result = stofem.run(formula(standard(1), "where(abs(x1 - 4) < 1e-9, -1, 1)"), seed=1)
    assert result.failure.ci95[1] > 1e-6 and "target-not-reached" in codes(result)


@pytest.mark.parametrize("method", ["auto", "subset", "importance", "mc"])
def test_certain_and_likely_failures(method):
    assert_agrees(stofem.run(formula(standard(1), "x1 - 1"), method=method, seed=1).failure, tail(-1))
    assert stofem.run(formula(standard(1), "x1 - 30"), method=method, seed=1).failure.p == 1


def test_a_budget_that_runs_out_is_reported():
    result = stofem.run(PUBLIC["five cables"].model, budget=20_000, seed=1)
    assert "target-not-reached" in codes(result) and result.evaluations < 30_000


def test_subset_simulation_says_when_its_chains_were_misled():
    result = stofem.run(HARD["misleading slope"].model, method="subset", samples=2000, seed=1)
    assert result.failure.ci95[1] < HARD["misleading slope"].p
    assert "missed-failure-region" in codes(result)


def test_subset_simulation_says_when_it_lost_the_lesser_of_two_regions():
    """Two opposite half-spaces, whose probabilities add. The steep margin draws no chains."""
    model = formula(standard(1), "min(4.5 - x1, 50 * (4.6 + x1))")
    results = [stofem.run(model, method="subset", seed=seed, jobs=1) for seed in range(4)]
    too_low = [result for result in results if result.failure.ci95[1] < 0.85 * (tail(4.5) + tail(4.6))]
    assert too_low and all("missed-failure-region" in codes(result) for result in too_low)


@pytest.mark.parametrize("seed", range(5))
def test_subset_simulation_says_when_it_missed_a_corner(seed):
    known = HARD["six unlucky bolts"]
    result = stofem.run(known.model, method="subset", samples=20_000, seed=seed, jobs=1)
    assert result.failure.ci95[1] < known.p and "missed-failure-region" in codes(result)


def test_subset_simulation_does_not_warn_when_it_found_both_regions():
    result = stofem.run(formula(standard(1), "min(4.5 - x1, 4.6 + x1)"), method="subset", seed=1, jobs=1)
    assert_agrees(result.failure, tail(4.5) + tail(4.6))
    assert not codes(result)


@pytest.mark.parametrize("seed", range(12, 30))
def test_a_branch_of_a_minimum_is_found_though_no_slope_leads_to_it(seed):
    known = HARD["ten mild things at once"]
    assert_agrees(stofem.run(known.model, seed=seed, jobs=1).failure, known.p)


def test_a_python_function_is_told_of_the_blind_spot_and_the_cure_works():
    mild = stofem.vectorized(lambda **x: 1 - np.min([x[f"x{index}"] for index in range(1, 11)], axis=0))
    apart = stofem.run(formula(standard(11), {"one": "6 - x11", "mild": mild}), seed=0)
    assert_agrees(apart.failure, HARD["ten mild things at once"].p)
    assert "Python function" in apart.notes[-1]
    for margin in ("4 - x1", lambda x1: 1 - x1):  # readable, or common
        assert "Python function" not in " ".join(stofem.run(formula(standard(1), margin), seed=0).notes)


def test_subset_simulation_says_when_it_missed_a_branch():
    worst = "max" + total(1, 10, "1 - x{}").replace(" +", ",")
    model = formula(standard(11), "-load", responses={"load": f"max(x11 - 6, -10 * {worst})"})
    result = stofem.run(model, method="subset", seed=0)
    assert result.failure.ci95[1] < HARD["ten mild things at once"].p and "missed-failure-region" in codes(result)


def test_the_uniform_box_reports_what_it_leaves_out_and_its_poor_weights():
    model = formula(standard(7), "2 - x1", analysis={"uniform-is": {"tail": 1e-7}})
    result = stofem.run(model, method="uniform-is", samples=1000, seed=1)
    assert result.details["probability_left_out"] == pytest.approx(14e-7)
    assert "low-effective-sample-size" in codes(result)


@pytest.mark.parametrize("margin", ["sqrt(x) - 1", lambda x: math.sqrt(x) - 1, lambda x: x**0.5 - 1])
def test_an_undefined_margin_fails_and_its_share_is_given(margin):
    result = stofem.run(formula({"x": normal(2)}, {"g": margin}), method="mc", samples=20_000, seed=1)
    assert_agrees(result.failure, tail(1))
    (warning,) = result.warnings
    assert warning.code == "undefined-margin"
    assert float(warning.message.split("probability ")[1].split(". ")[0]) == pytest.approx(tail(2), rel=0.2)


@pytest.mark.parametrize("method", ["auto", "mc", "subset", "importance"])
def test_quantiles_and_moments(method):
    levels = [0.999, 0.5, 1e-7 if method != "mc" else 1e-3]
    model = stofem.Model(
        variables={"a": normal(1, 3), "b": normal(2, 4)},
        responses={"y": "a + b"},
        quantiles=[{"of": "y", "exceeded_with": levels}],
    )
    result = stofem.run(model, method=method, seed=1)
    assert result.quantiles[0].values == pytest.approx(stats.norm(3, 5).isf(levels), abs=0.35)
    assert all(low < value < high for value, (low, high) in zip(result.quantiles[0].values, result.quantiles[0].ci95))
    assert (result.responses["y"].mean, result.responses["y"].std) == pytest.approx((3, 5), abs=0.35)


@pytest.mark.parametrize(
    ("target", "samples", "verdict"), [(0.1, 5000, "meets"), (1e-3, 5000, "fails"), (0.03, 100, "undecided")]
)
def test_the_verdict_follows_the_whole_interval(target, samples, verdict):
    model = formula(standard(1), "2 - x1", analysis={"target_pf": target})
    assert stofem.run(model, method="mc", samples=samples, seed=1).verdict == verdict


def test_a_function_is_called_as_declared():
    def one_at_a_time(R, S):
        assert isinstance(R, float)
        return R - S

    @stofem.vectorized
    def in_place(S, R):
        R -= S
        return R

    model = formula({"R": normal(7), "S": normal(2)}, {"one": one_at_a_time, "all": in_place, "text": "R - S"})
    found = stofem.run(model, seed=1).limit_states
    assert found["one"] == found["all"] == found["text"]
    assert_agrees(found["one"], tail(5 / 2**0.5))


def test_subset_simulation_says_when_it_missed_a_rare_impact():
    model = formula({"z": normal(), "b": {"dist": "binomial", "n": 1, "p": 1e-6}}, "6.3 - z - 20 * b")
    assert "missed-failure-region" in codes(stofem.run(model, method="subset", samples=2000, seed=1))


def test_strongly_correlated_discrete_variables():
    """P(a and not b) is (1 - rho) p (1 - p)."""
    variables = {"{a,b}": {"dist": "binomial", "n": 1, "p": 0.01}}
    model = formula(variables, "0.5 - a + b", correlations=[{"between": ["a", "b"], "rho": 0.99}])
    assert_agrees(stofem.run(model, seed=1).failure, 0.01 * 0.01 * 0.99)


def test_a_quantile_on_an_atom_is_exact():
    """max(x - 3, 0) is zero with probability 0.9987; the Poisson quantile is SciPy's."""
    variables = {"x": normal(), "n": {"dist": "poisson", "rate": 2}}
    quantiles = [{"of": "r", "exceeded_with": [0.9999]}, {"of": "count", "exceeded_with": [1e-4]}]
    model = stofem.Model(variables=variables, responses={"r": "max(x - 3, 0)", "count": "n"}, quantiles=quantiles)
    result = stofem.run(model, seed=1)
    assert [own.values[0] for own in result.quantiles] == [0, stats.poisson(2).isf(1e-4)] and not result.warnings
