"""Large counts in a model give the right answer, or a refusal that names the limit."""

import numpy as np
import pytest
from large_models import VARIABLES, grid_frame, limit_states, responses, table_of_levels
from scipy.stats import norm

import stofem
from stofem import size_limits as limits
from stofem.assessment.commands.check import describe_model
from stofem.coupling.problem import ModelProblem
from stofem.reliability.sampling import accumulators as accumulator

RANKINE = {"limit_states": {"cracks": {"type": "rankine", "tension": 4500}}}
COLLAPSE = {"responses": {"theta": {"quantity": "collapse_multiplier"}}}
VARYING = {"maximum": VARIABLES["S"], "point_in_time": VARIABLES["S"]}
PLATE = {
    "variables": VARIABLES,
    "structure": {"type": "plane-stress", "element_size": 1},
    "blocks": {"plate": {"x": [0, 1], "y": [0, 1]}},
    "materials": [{"E": 3e4, "nu": 0.2, "thickness": 1}],
    "supports": [{"on": {"x": 0}, "fix": ["x", "y"]}],
}
TOO_LARGE = {
    "10,000 cells of tables .* limit of 2,000.* mc": lambda: table_of_levels(10_000),
    "501 limit states.* limit of 500": lambda: limit_states(501),
    "528 limit states.* each member of a frame is a subdomain": lambda: grid_frame(16, 16) | RANKINE,
    "1,001 responses, limit states": lambda: responses(1000),
    "501 quantiles": lambda: responses(1) | {"quantiles": [{"of": "r0", "exceeded_with": np.arange(1, 502) / 600}]},
    "101 loads that vary in time": lambda: {"variables": {f"L{i}": VARYING for i in range(101)}},
    "675 redundant forces at collapse": lambda: grid_frame(15, 15, Mp=100) | COLLAPSE,
    "2,080 members at collapse": lambda: grid_frame(32, 32, Mp=100) | COLLAPSE,
    "times members solved for each sample": lambda: grid_frame(32, 32, E="3e6 * q") | RANKINE,
    "1,001 load patterns": lambda: PLATE | {"loads": [{"body": [0, f"S + {i}"]} for i in range(1001)]},
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_a_run_beyond_a_limit_is_refused(message):
    with pytest.raises(stofem.InputError, match=message):
        stofem.run(stofem.Model(**TOO_LARGE[message]()))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MEMBERS", "10 members is"),
        ("CHECKED_MEMBERS", "10 members in a Rankine check is"),
        ("CHECKED_BY_VARIABLES", "20 members in a Rankine check times variables"),
        ("COUNTED_MARGINS", "10 limit states"),
    ],
)
def test_the_highest_limits_hold_for_crude_monte_carlo_too(monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 9)
    with pytest.raises(stofem.InputError, match=message):
        stofem.run(stofem.Model(**grid_frame(2, 2) | RANKINE), method="mc")


def test_check_warns_of_a_run_that_would_be_refused():
    (warning,) = describe_model(stofem.Model(**table_of_levels(2001)), {}, None, None)["warnings"]
    assert warning["code"] == "too-large-to-run"


def test_crude_monte_carlo_takes_a_table_of_ten_thousand_levels():
    table = stofem.run(stofem.Model(**table_of_levels(10_000)), method="mc", samples=100_000, seed=1).exceedance[0]
    errors = np.array([cell.p for cell in table.columns["all"]]) - norm.cdf(table.levels, 6, np.sqrt(2))
    assert np.abs(errors).max() < 1.95 / np.sqrt(100_000)  # Kolmogorov's bound at 99.9%


@pytest.mark.parametrize("below", [False, True])
def test_sorting_the_samples_gives_the_sums_that_comparing_them_does(monkeypatch, below):
    tables = table_of_levels(1)
    tables["exceedance"] = [{"of": "g", "levels": np.arange(-8, 9) / 2, "below": below}]
    tallier = accumulator.ChunkAccumulator(ModelProblem(stofem.Model(**tables)))
    generator = np.random.default_rng(0)
    u, weights = generator.normal(size=(200, 2)), generator.lognormal(size=200)
    on_levels = np.round(u[:, :1])
    for outputs in (on_levels, np.vstack([[np.nan], [np.inf], [-np.inf], on_levels[3:]])):
        monkeypatch.setattr(accumulator, "_MOST_COMPARED_LEVELS", 100)
        compared = tallier.reduced(u, weights, outputs)
        monkeypatch.setattr(accumulator, "_MOST_COMPARED_LEVELS", 1)
        ranked = tallier.reduced(u, weights, outputs)
        for key in ("hits", "sums", "squares", "largest"):
            assert getattr(ranked, key) == pytest.approx(getattr(compared, key), rel=1e-12)
        assert (ranked.heaviest == compared.heaviest)[compared.hits > 0].all()


def test_a_contradiction_among_many_correlated_variables_names_its_own():
    variables = {f"x{i}": VARIABLES["S"] for i in range(400)}
    correlations = [{"between": [f"x{i}", f"x{i + 1}"], "rho": 0.1} for i in range(399)]
    correlations.append({"between": ["x7", "x200", "x391"], "rho": -0.9})
    with pytest.raises(stofem.InputError, match="among x7, x200, x391 contradict"):
        stofem.solve(stofem.Model(variables=variables, correlations=correlations))
