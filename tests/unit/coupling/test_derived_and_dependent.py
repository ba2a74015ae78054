"""Derived values, parameters that depend on other variables, and rank correlation."""

import pickle

import numpy as np
import pytest
from frames import INERTIA, LENGTH, beam
from scipy import stats

import stofem
from stofem.coupling.inputs.variables import build_variable
from stofem.coupling.problem import ModelProblem
from stofem.probability.conditional import ConditionalQuantile


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


def form(model, **options):
    return stofem.run(model, method="form", **options)


def waves(margin="20 - T", **tables):
    """T is normal, with the mean 10 and the standard deviation hypot(2, 1.5) = 2.5. It comes before what it uses."""
    base = {"variables": {"T": normal("twice", 1.5), "H": normal(5, 1)}, "derived": {"twice": "2 * H"}}
    return stofem.Model(**{**base, "limit_states": {"g": margin}, **tables})


@pytest.mark.parametrize(
    "margin", ["20 - T", lambda T: 20 - T, stofem.vectorized(lambda **names: 20 - names["T"] + 0 * names["twice"])]
)
def test_a_dependent_variable_is_reported_as_itself(margin):
    result = form(waves(margin))
    assert result.failure.beta == pytest.approx(4, rel=1e-5)
    assert result.design_points[0].x == pytest.approx({"T": 20, "H": 8.2}, rel=1e-4)
    assert result.drivers.importance == pytest.approx({"T": 0.36, "H": 0.64}, abs=1e-3)
    assert result.drivers.sensitivities["H"].by_mean == pytest.approx(-2 / 2.5, rel=1e-3)
    assert "T" not in result.drivers.sensitivities
    assert result.model["variables"]["T"]["std"] == pytest.approx(2.5, rel=1e-3)


def test_fixing_any_name_cuts_the_chain():
    assert form(waves(), set={"H": 7}).failure.beta == pytest.approx(6 / 1.5, rel=1e-5)
    assert form(waves(), set={"twice": 17}).failure.beta == pytest.approx(2, rel=1e-5)
    assert stofem.solve(waves(), set={"T": 3}).limit_states["g"] == 17


@pytest.mark.parametrize("method", ["descriptive", "uniform-is", "conditional"])
def test_methods_that_read_the_marginals(method):
    result = stofem.run(waves("14 - T"), method=method, seed=1, samples=20_000)
    assert result.failure.p == pytest.approx(stats.norm.sf(1.6), rel=0.15)


def test_methods_that_cannot_take_it_say_so():
    with pytest.raises(stofem.InputError, match="parameters of T depend"):
        stofem.run(waves(), method="fosm")
    with pytest.raises(stofem.InputError, match="both depend on H"):
        stofem.run(waves("3 * H - T"), method="conditional")


def test_solve_takes_the_mean_given_the_others():
    variables = {"H": normal(5, 0.1), "T": {"dist": "lognormal", "mean": "2 * H", "cov": 0.8}}
    model = stofem.Model(variables=variables, responses={"r": "T"})
    assert stofem.solve(model).responses["r"] == pytest.approx(10, rel=1e-12)


def test_a_problem_with_dependent_variables_pickles():
    problem = ModelProblem(waves())
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate(np.array([[1.0, 2]]))[0, 0] == pytest.approx(20 - 14 - 1.5)


BY_MOMENTS = ["normal", "lognormal", "gumbel", "gumbel-min", "frechet", "weibull", "uniform", "exponential", "gamma"]
FORMS = [
    *[(family, {"mean": 10, "cov": 0.2}) for family in BY_MOMENTS],
    *[(family, {"mean": 10, "std": 2, "lower": 9, "upper": 30}) for family in (*BY_MOMENTS, "beta")],
    *[(family, {"shape": 3, "scale": 2, "location": 1}) for family in ("frechet", "weibull", "gamma")],
    ("lognormal", {"mu_log": 1, "sigma_log": 0.3, "location": 2, "lower": 1}),
    ("gumbel", {"location": 1, "scale": 2, "maximum_of": 50}),
    ("normal", {"nominal": 4, "bias": 1.1, "cov": 0.1, "maximum_of": 3, "upper": 5}),
    ("uniform", {"lower": 1, "upper": 2}),
    ("exponential", {"rate": 2, "location": 1}),
    ("exponential", {"scale": 2}),
    ("gamma", {"shape": 3, "rate": 2}),
    ("beta", {"a": 2, "b": 5}),
    ("student", {"location": 10, "scale": 2, "dof": 5, "lower": 9}),
    ("student", {"mean": 10, "std": 2, "dof": 5}),
    ("triangular", {"lower": 10, "mode": 20, "upper": 40}),
    ("gev", {"location": 20, "scale": 3, "shape": -0.1}),
    ("gev", {"location": 20, "scale": 3, "shape": 0.1, "upper": 50}),
    ("gumbel", {"characteristic": 20, "fractile": 0.98, "cov": 0.3, "maximum_of": 50}),
    ("lognormal", {"characteristic": 30, "fractile": 0.05, "cov": 0.15}),
    ("normal", {"characteristic": -30, "fractile": 0.05, "cov": 0.15}),
]


@pytest.mark.parametrize(("family", "parameters"), FORMS)
def test_conditional_quantiles_are_those_of_the_plain_families(family, parameters):
    """The plain families are checked against SciPy elsewhere."""
    scores = np.linspace(-6, 6, 13)
    expected = build_variable({"dist": family, **parameters}, float).marginal.from_score(scores)
    arrays = [np.full(len(scores), float(value)) for value in parameters.values()]
    assert ConditionalQuantile(family, tuple(parameters))(scores, *arrays) == pytest.approx(expected, rel=1e-7)


def test_a_parameter_that_seldom_leaves_its_range_is_a_warning():
    model = waves(variables={"H": normal(6, 1), "T": normal(10, "0.1 * H")})
    (message,) = [warning.message for warning in stofem.solve(model).warnings if warning.code == "undefined-margin"]
    assert "[variables] T" in message and "std" in message


SUM = " + ".join(f"H{k}" for k in range(1, 31))


@pytest.mark.parametrize(
    ("variables", "tables", "message"),
    [
        ({"T": normal(1, "H - 2")}, {}, r"\[variables\] T: .* through H, .*1e-03: std = "),
        ({"T": normal("sqrt(H - 1)", 1)}, {}, r"\[variables\] T: .*mean = .*sqrt"),
        ({"T": {"dist": "uniform", "lower": "H", "upper": 8}}, {}, r"\[variables\] T: .*must be below upper"),
        ({"H{1..30}": normal(0, 1), "T": normal(1, f"22 + {SUM}")}, {}, r"\[variables\] T: .*leave their range"),
        ({"T": normal(1, "H - 6")}, {}, r"\[variables\] T: .*std = -1"),
        ({"T": {"dist": "poisson", "mean": "H"}}, {}, r"\[variables\] T: .*poisson distribution cannot depend"),
        ({"T": normal("T", 1)}, {}, "circle, T -> T"),
        ({"T": normal("a", 1)}, {"derived": {"a": "b", "b": "T"}}, "circle, T -> a -> b -> T"),
        ({"T": normal(1, 1)}, {"derived": {"a": "2 * Hh"}}, r'\[derived\] a: .*Did you mean "H"'),
        ({"T": normal(1, 1)}, {"derived": {"H": "2"}}, r"\[derived\] H: the name is already used"),
        ({"T": normal(1, 1)}, {"derived": {"a": "H"}, "constants": {"c": "a"}}, r"\[constants\] c: .*derived"),
        ({"T": normal("H", 1)}, {"correlations": [{"between": ["H", "T"], "rho": 0.5}]}, "parameters of T depend"),
        (
            {"T": normal("1 m", "0.1 m"), "F": normal("1 N", "1 N")},
            {"derived": {"a": "T + F"}},
            r"\[derived\] a: .*mixes",
        ),
        ({"F": normal("1 N", "1 N"), "T": normal("F", "1 m")}, {}, r"\[variables\] T: .*unit"),
        ({"T": normal(1, 1)}, {"derived": {"d0": "H", **{f"d{k + 1}": f"d{k} * d{k}" for k in range(60)}}}, "limit"),
    ],
)
def test_refusals(variables, tables, message):
    with pytest.raises(stofem.InputError, match=message):
        stofem.solve(stofem.Model(variables={"H": normal(5, 1), **variables}, limit_states={"g": "20 - T"}, **tables))


def test_derived_values_in_a_frame_with_units():
    """A cantilever's tip sags by q L^4 / 8 E I."""
    model = beam(
        section={"E": "stiffness"},
        end=("span", 0),
        variables={"f": normal("20 MPa", "1 MPa"), "w": normal(0, "1 kN/m")},
        constants={"p": "2 kN/m"},
        derived={"stiffness": "1000 * f", "q": "p + w", "span": f"{LENGTH} m", "sway": "2 * w"},
        loads=[{"on": "AB", "line": [0, "-q"]}, {"on": "AB", "line": ["sway", 0]}],
        responses={"tip": {"quantity": "uy", "on": "B"}, "E": "stiffness"},
    )
    solution = stofem.solve(model)
    assert solution.responses["tip"] == pytest.approx(-2e3 * LENGTH**4 / (8 * 2e10 * INERTIA))
    assert solution.units["E"].symbol == "MPa"
    with pytest.raises(stofem.InputError, match="setting stiffness"):
        stofem.solve(model, set={"stiffness": "3 m"})


def panel(**tables):
    """A square in uniform tension."""
    base = {
        "structure": {"type": "plane-stress", "element_size": 0.5},
        "blocks": {"web": {"x": [0, 1], "y": [0, 1]}},
        "materials": [{"E": 1e5, "nu": 0.2, "thickness": 1}],
        "supports": [{"on": "web.left", "fix": ["x"]}, {"on": {"x": 0, "y": 0}, "fix": ["y"]}],
        "loads": [{"on": "web.right", "line": ["T", 0]}],
    }
    return waves(**{**base, **tables})


@pytest.mark.parametrize("modulus", [1e5, "1e4 * T"])
def test_a_dependent_load_on_a_plane_model(modulus):
    checks = {"cracking": {"type": "rankine", "tension": "9 + twice / 2"}}  # 9 - H - 1.5 z
    result = form(panel(limit_states=checks, materials=[{"E": modulus, "nu": 0.2, "thickness": 1}]))
    assert result.limit_states["cracking"].beta == pytest.approx(4 / np.hypot(1, 1.5), rel=0.01)


def test_a_derived_strength_may_use_a_field():
    field = {"dist": "lognormal", "mean": 30, "cov": 0.1, "correlation": "gaussian", "length": 5}
    checks = {"cracking": {"type": "rankine", "tension": "ft"}}
    tables = {"fields": {"f": field}, "derived": {"twice": "2 * H", "ft": "f / 2"}}
    assert stofem.solve(panel(limit_states=checks, **tables)).limit_states["cracking"] == pytest.approx(5)
    with pytest.raises(stofem.InputError, match="f is a field"):
        stofem.solve(panel(limit_states={"g": "ft"}, **tables))


@pytest.mark.parametrize(
    "second", [{"dist": "frechet", "shape": 1.5, "scale": 1}, {"dist": "poisson", "mean": 0.7}], ids=["heavy", "ties"]
)
@pytest.mark.parametrize("first", [{"dist": "gumbel", "mean": 1, "std": 1}, {"dist": "binomial", "n": 2, "p": 0.5}])
def test_samples_have_the_rank_correlation_asked_for(first, second):
    """As SciPy measures it."""
    correlations = [{"between": ["A", "B"], "rho": -0.6, "spearman": True}]
    joint = ModelProblem(stofem.Model(variables={"A": first, "B": second}, correlations=correlations)).joint
    x = joint.to_physical(stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(2**15)))
    assert stats.spearmanr(x)[0] == pytest.approx(-0.6, abs=0.002)
