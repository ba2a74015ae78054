"""Descriptive sampling, fitted tails and the two-sided methods, against closed forms."""

import importlib

import numpy as np
import pytest
from problems import ROOT, formula, lognormal, normal, standard, tail
from scipy import stats

import stofem
from stofem.reliability.methods.conditional import Trials

HOSHIYA = {"R": normal(10, 1), "S": normal(6, 1)}
HOSHIYA_P = tail(4 / 2**0.5)


def codes(result):
    return {warning.code for warning in result.warnings}


def covers(estimate, p):
    return estimate.ci95[0] <= p <= estimate.ci95[1]


def test_descriptive_samples_are_the_centroids_of_their_strips():
    """Centroids keep the mean exactly; a normal strip's is the fall in density over its probability."""
    edges = stats.norm.pdf(stats.norm.ppf(np.linspace(0, 1, 501)))
    model = stofem.Model(variables={"x": normal(), "y": lognormal(2, 1)}, responses={"x4": "x**4", "y1": "y"})
    found = stofem.run(model, method="descriptive", samples=500).responses
    assert [found["x4"].mean, found["y1"].mean] == pytest.approx([np.mean((500 * np.diff(edges)) ** 4), 2], rel=1e-8)


def test_descriptive_chunks_share_one_set_of_strips():
    """Strips of each chunk's own would never reach a probability of 4e-6."""
    result = stofem.run(formula(standard(1), f"{stats.norm.isf(4e-6)} - x1"), method="descriptive", samples=10**6)
    assert result.failure.p == pytest.approx(4e-6)


def test_descriptive_samples_keep_a_correlation_and_reach_their_target():
    model = formula(standard(2), "5 - x1 - x2", correlations=[{"between": ["x1", "x2"], "rho": 0.5}])
    found = stofem.run(model, method="descriptive", seed=1).failure
    assert found.cov <= 0.05 and found.p == pytest.approx(tail(5 / 3**0.5), rel=0.15)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("size", "entropy"), [(1, False), (4, False), (1, True), (4, True)])
def test_a_pearson_tail_and_its_inverse_agree_on_either_side(side, size, entropy):
    def run(**tables):
        options = {"method": "pearson", "seed": 1, "pearson": {"group_size": size, "tail_entropy": entropy}}
        return stofem.run(
            stofem.Model(variables=standard(2), responses={"y": "0.6*x1 + 0.8*x2"}, analysis=options, **tables)
        )

    asked = run(quantiles=[{"of": "y", "exceeded_with": 0.5 - side * 0.499}])
    level = asked.quantiles[0].values[0]
    assert level == pytest.approx(side * stats.norm.isf(1e-3), rel=0.08) and "extrapolated-tail" in codes(asked)
    direct = run(exceedance=[{"of": "y", "levels": level, "below": side < 0}])
    assert direct.exceedance[0].columns["all"][0].p == pytest.approx(1e-3, rel=1e-6)


def test_tail_entropy_gives_the_least_sample_its_plotting_position():
    least = -1000 * stats.norm.pdf(stats.norm.ppf(1e-3))
    options = {"method": "pearson", "samples": 1000, "pearson": {"group_size": 1, "tail_entropy": True}}
    assert stofem.run(formula(standard(1), f"x1 - {least}", analysis=options)).failure.p == pytest.approx(1 / 1001)


@pytest.mark.parametrize("method", ["pearson", "fit"])
def test_a_fitted_tail_alone_never_meets_a_target(method):
    def run(target):
        return stofem.run(formula(standard(1), "4.5 - x1", analysis={"target_pf": target}), method=method, seed=1)

    far = run(1e-4)
    assert far.failure.ci95[1] < 1e-4 and far.verdict == "undecided" and "extrapolated-tail" in codes(far)
    assert run(1e-2).verdict == "meets"  # which the count shows too


def test_a_curve_that_ends_short_of_the_level_gives_a_bound():
    found = stofem.run(formula({"x": {"dist": "uniform", "lower": 0, "upper": 1}}, "3 - x"), method="pearson", seed=1)
    assert found.failure.p == 0 and found.failure.ci95[1] > 1e-4 and "no-failures-seen" in codes(found)


@pytest.mark.parametrize("method", ["pearson", "fit"])
def test_a_curve_that_the_samples_contradict_is_pointed_out(method):
    assert "poor-fit" in codes(stofem.run(formula(standard(2), "where(x1 > 2, -0.1, 6 + x2)"), method=method, seed=1))


def ratio(margin="theta - 1", **options):
    variables = {"F": lognormal(100, 0.3), "M": lognormal(280, 0.15)}
    return formula(variables, margin, responses={"theta": "M / F"}, analysis={"method": "fit", "fit": options})


def test_a_fit_finds_the_family_and_its_intervals_cover():
    """A ratio of lognormals is lognormal, with Biondini's beta."""
    runs = [stofem.run(ratio("2 * log(theta)", dist="lognormal"), samples=4000, seed=seed) for seed in range(60)]
    assert sum(covers(run.failure, tail(3.223908)) for run in runs) >= 52  # of 57 expected, less three deviations
    assert stofem.run(ratio(), samples=50_000, seed=1).details["curves"][0]["dist"] == "lognormal"
    assert runs[0].history[-1].failure.beta == pytest.approx(runs[0].failure.beta)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (ratio("M - F", of="theta"), "one fixed level"),
        (ratio("M - F", dist="lognormal"), "never below zero"),
        (ratio(dist="lognorml"), 'mean "lognormal"'),
    ],
)
def test_a_fit_that_cannot_give_the_probability_is_refused(model, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.run(model)


@pytest.mark.parametrize(
    "method", ["auto", "mc", "lhs", "descriptive", "uniform-is", "importance", "subset", "conditional"]
)
def test_the_history_ends_at_the_result(method):
    result = stofem.run(formula(HOSHIYA, "R - S", responses={"m": "R - S"}), method=method, samples=20_000, seed=1)
    counts = [step.samples for step in result.history]
    assert len(counts) > 8 and counts == sorted(set(counts)) and result.history[-1].failure == result.failure
    if method != "conditional":
        assert [step.responses for step in result.history if step.responses][-1]["m"]["std"] == result.responses[
            "m"
        ].std


def conditional(variables, margin, seed=1, samples=None, responses=None, **options):
    model = formula(variables, margin, responses=responses or {}, analysis={"conditional": options})
    return stofem.run(model, method="conditional", seed=seed, samples=samples)


@pytest.mark.parametrize(("load", "bias"), [(6, 2.0), (7, 6.0)])
def test_hoshiyas_sampler_is_biased_as_printed_and_ours_is_not(monkeypatch, load, bias):
    ours = conditional(HOSHIYA, "R - S", samples=400_000, S0=load, R0=10)
    assert ours.failure.p == pytest.approx(HOSHIYA_P, rel=0.05)
    assert ours.details["components"]["P(S>S0)"].p == pytest.approx(tail(load - 6), rel=0.01)

    def unweighted(self, generator, count):
        s = generator.normal(6, 1, count)
        return s, stats.norm.ppf(generator.random(count) * stats.norm.cdf(s, 10, 1), 10, 1), np.ones(count)

    monkeypatch.setattr(Trials, "failures", unweighted)
    printed = conditional(HOSHIYA, "R - S", samples=400_000, S0=load, R0=10)
    assert printed.failure.p == pytest.approx(bias * HOSHIYA_P, rel=0.06)


SUMS = {"a": normal(5, 0.6), "b": normal(5, 0.8), "c": normal(3, 0.6), "d": normal(3, 0.8)}
TWO_SIDED = {
    "variables": (HOSHIYA, "R - S", HOSHIYA_P),
    "far": (HOSHIYA, "R + 3 - S", tail(7 / 2**0.5)),
    "fixed load": (HOSHIYA, "R - 6", tail(4)),
    "fixed resistance": (HOSHIYA, "19 - 2 * S", tail(3.5)),
    "expressions": (SUMS, "a - c + b - d", HOSHIYA_P),
    "ties": ({"n": {"dist": "poisson", "mean": 2}}, "7 - n", stats.poisson(2).sf(7)),
}


@pytest.mark.parametrize("name", TWO_SIDED)
def test_conditional_intervals_cover_and_reach_their_target(name):
    variables, margin, p = TWO_SIDED[name]
    assert sum(covers(conditional(variables, margin, seed, 3000).failure, p) for seed in range(40)) >= 35
    found = conditional(variables, margin).failure
    assert found.cov <= 0.05 and found.p == pytest.approx(p, rel=0.15)


@pytest.mark.parametrize("name", TWO_SIDED)
def test_convolution(name):
    variables, margin, p = TWO_SIDED[name]
    found = stofem.run(formula(variables, margin), method="convolution", seed=1).failure
    assert found.p == pytest.approx(p, rel=0.15 if name == "expressions" else 2e-3)
    assert name == "expressions" or found.ci95[0] * (1 - 1e-9) <= p <= found.ci95[1] * (1 + 1e-9)


@pytest.mark.parametrize("method", ["conditional", "convolution"])
def test_stored_samples_carry_their_own_error(method):
    def run(seed):
        draws = np.random.default_rng(seed).normal([[8.5], [6]], 1, (2, 300))
        stored = {name: {"dist": "empirical", "data": own} for name, own in zip("RS", draws)}
        return stofem.run(formula(stored, "R - S"), method=method, samples=20_000, seed=seed).failure

    assert sum(covers(run(seed), tail(2.5 / 2**0.5)) for seed in range(40)) >= 35


def test_the_load_may_be_a_response_of_a_structure(plate):
    model = plate(
        variables={"p": normal(10, 2), "ft": normal(17, 1)},
        responses={"peak": {"quantity": "sigma1", "take": "max"}},
        limit_states={"g": {"type": "rankine", "tension": "ft"}},
        analysis={"conditional": {"load": "peak", "resistance": "ft"}},
    )
    assert stofem.run(model, method="conditional", seed=1).failure.p == pytest.approx(tail(7 / 5**0.5), rel=0.15)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (formula(HOSHIYA, "R * S - S**2"), "both depend on S"),
        (formula(HOSHIYA, "R - S", correlations=[{"between": ["R", "S"], "rho": 0.2}]), "correlated"),
        (formula(HOSHIYA, "R - 1.2 * S", analysis={"conditional": {"load": "S", "resistance": "R"}}), "not the same"),
        (formula(HOSHIYA, {"g": "R - S", "h": "R - 7"}), "one load and one resistance"),
    ],
)
def test_sides_that_are_not_the_basic_problem_are_refused(model, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.run(model, method="conditional")


# How far off each paper's own method may be; docs/validation.md has the spread.
@pytest.mark.parametrize(
    ("paper", "factor"),
    [
        ("rosowsky", 1.15),
        ("biondini", 1.03),
        ("hoshiya", 1.8),
        ("concrete_sections", 1.6),
        ("krakovski", 30),
        ("praks", 10),
    ],
)
def test_the_papers_examples(monkeypatch, paper, factor):
    monkeypatch.syspath_prepend(ROOT / "examples" / "papers")
    for figure in importlib.import_module(paper).figures:
        ours = np.median([figure.ours(seed) for seed in range(3 if figure.is_random else 1)])
        assert figure.exact / factor < ours < figure.exact * factor, figure.name


@pytest.mark.parametrize("margins", ["R - S - 0.03", {"g": "R - S", "h": "abs(Z - 3) - 0.002"}])
def test_named_sides_that_are_not_quite_the_failure_are_refused(margins):
    variables, sides = {"R": normal(10), "S": normal(4), "Z": normal()}, {"load": "S", "resistance": "R"}
    with pytest.raises(stofem.InputError, match="the method auto"):
        stofem.run(formula(variables, margins, analysis={"conditional": sides}), method="conditional")
