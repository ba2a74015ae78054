"""Variables of which each member has its own. Normal variables in linear margins make FORM exact."""

import numpy as np
import pytest
from scipy import integrate, stats

import stofem
from stofem.coupling.problem import ModelProblem


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


def chain(variables, links=3, section=None, **tables):
    """Bars of length and area 1 in a row, held at n0 and pulled by 10 at the other end."""
    nodes = {f"n{k}": [k, 0] for k in range(links + 1)}
    base = {
        "variables": variables,
        "structure": {"type": "frame"},
        "nodes": nodes,
        "sections": {"bar": {"E": 1e4, "A": 1, **(section or {})}},
        "members": {f"m{k}": {"nodes": [f"n{k - 1}", f"n{k}"], "section": "bar"} for k in range(1, links + 1)},
        "supports": [{"on": list(nodes), "fix": ["y"]}, {"on": "n0", "fix": ["x"]}],
        "loads": [{"on": f"n{links}", "force": [10, 0]}],
    }
    return stofem.Model(**{**base, **tables})


def form(model, **options):
    return stofem.run(model, method="form", **options)


STRETCH = {"responses": {"tip": {"quantity": "ux", "on": "n3"}}, "limit_states": {"g": "0.004 - tip"}}
YIELDING = {"limit_states": {"yielding": {"type": "rankine", "tension": "fy"}}}


@pytest.mark.parametrize("rho", [0, 0.4, 1])
def test_flexibilities_of_members_add_up(rho):
    """The tip moves by 10 times the sum of three flexibilities, whose variance is (3 + 6 rho) std²."""
    flexibility = normal(1e-4, 1e-5, per="member", rho=rho)
    result = form(chain({"c": flexibility}, section={"E": "E"}, derived={"E": "1 / c"}, **STRETCH))
    assert result.failure.beta == pytest.approx(1e-3 / (1e-4 * np.sqrt(3 + 6 * rho)), rel=1e-4)
    assert list(result.design_points[0].x) == ["c[m1]", "c[m2]", "c[m3]"]


def test_only_loaded_members_have_a_load_of_their_own():
    loads = [{"on": ["m1", "m3"], "line": ["q", 0]}, {"on": "m3", "body": ["q", 0]}]
    tables = {"responses": {"R": {"quantity": "reaction_x", "on": "n0"}}, "limit_states": {"g": "9 + R"}}
    result = form(chain({"q": normal(0, 1, per="member", rho=0.25)}, loads=loads, **tables))
    assert result.failure.beta == pytest.approx(9 / np.sqrt(1 + 4 + 2 * 2 * 0.25), rel=1e-5)  # q1 + 2 q3
    assert list(result.design_points[0].x) == ["q[m1]", "q[m3]"]


def test_weakest_link_in_a_subdomain_and_on_the_map():
    """Given the part that the links share, they are independent."""
    model = chain({"fy": normal(13, 1, per="member", rho=0.5)}, subdomains={"pair": ["m1", "m2"]}, **YIELDING)
    result = stofem.run(model, seed=1)

    def exact(links):
        return integrate.quad(lambda z: stats.norm.pdf(z) * (1 - stats.norm.cdf(18**0.5 + z) ** links), -9, 9)[0]

    assert result.failure.p == pytest.approx(exact(3), rel=0.15)
    assert result.limit_states["yielding"].subdomains["pair"].p == pytest.approx(exact(2), rel=0.15)


def test_each_member_meets_its_own_compressive_strength():
    checks = {"crushing": {"type": "rankine", "compression": "fc"}}
    model = chain({"fc": normal(13, 1, per="member")}, loads=[{"on": "n2", "force": [-10, 0]}], limit_states=checks)
    problem = ModelProblem(model)
    (criterion,) = problem.quantities.limit_states["crushing"].criteria
    values = problem.symbols.values(np.array([[11.0, 9, 5]]))
    assert criterion.margins(values, 1)[:, 0] == pytest.approx([1, -1, 5])
    assert criterion.restricted_to(np.array([1])).margins(values, 1)[:, 0] == pytest.approx([-1])
    assert criterion.first_order_betas() == pytest.approx([3, 3, 13], rel=1e-4)


def test_a_section_and_a_check_share_the_members_variable():
    """The stress is 10 / a and the strength 1000 a, so a link fails below a = 0.1."""
    checks = {"yielding": {"type": "rankine", "tension": "1000 * a", "on": "m2"}}
    area = {"dist": "lognormal", "mu_log": np.log(0.2), "sigma_log": 0.2, "per": "member"}
    result = form(chain({"a": area}, section={"A": "a"}, limit_states=checks))
    assert result.failure.beta == pytest.approx(np.log(2) / 0.2, rel=1e-4)


def test_collapse_takes_the_weakest_member():
    tables = {"responses": {"factor": {"quantity": "collapse_multiplier"}}}
    problem = ModelProblem(chain({"Ny": normal(30, 1, per="member")}, section={"Np": "Ny"}, **tables))
    assert problem.values(np.array([[30.0, 21, 40], [35, 50, 33]]))["factor"] == pytest.approx([2.1, 3.3])


def test_members_may_scatter_about_a_random_mean():
    variables = {"batch": normal(15, 1), "fy": normal("batch", 0.75, per="member")}
    checks = {"yielding": {"type": "rankine", "tension": "fy", "on": "m2"}}
    result = form(chain(variables, limit_states=checks))
    assert result.failure.beta == pytest.approx(5 / 1.25, rel=1e-4)
    assert result.design_points[0].x == pytest.approx({"batch": 11.8, "fy[m2]": 10}, rel=1e-4)


def test_correlation_within_and_between_members():
    variables = {name: normal(13, 1, per="member", rho=0.5) for name in ("fy", "fc")} | {"P": normal(1, 1)}
    checks = {"both": {"type": "rankine", "tension": "fy", "compression": "fc"}}
    correlations = [{"between": ["fy", "fc"], "rho": 0.8}, {"between": ["fy", "P"], "rho": 0.1}]
    joint = ModelProblem(chain(variables, links=2, limit_states=checks, correlations=correlations)).joint
    assert joint.names == ["fy[m1]", "fy[m2]", "fc[m1]", "fc[m2]", "P"]
    assert joint.score_correlation[0] == pytest.approx([1, 0.5, 0.8, 0.4, 0.1])


def test_units_and_settings_reach_every_member():
    model = chain({"fy": normal("13 kPa", "1 kPa", per="member")}, **YIELDING)
    assert stofem.solve(model).units["fy[m2]"].symbol == "kPa"
    assert stofem.solve(model, set={"fy": "11 Pa"}).limit_states["yielding"] == pytest.approx(1)


def test_a_load_that_varies_in_time_may_be_per_member():
    load = {"maximum": normal(1, 1), "point_in_time": normal(0, 1), "per": "member"}
    tables = {"responses": {"R": {"quantity": "reaction_x", "on": "n0"}}, "limit_states": {"g": "9 + R"}}
    result = form(chain({"q": load}, loads=[{"on": ["m1", "m2"], "line": ["q", 0]}], **tables))
    assert result.failure.beta == pytest.approx(7 / 2**0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"limit_states": {"g": "fy - 3"}}, r"\[limit_states\] g: .* each member has its own fy"),
        ({"derived": {"d": "2 * fy"}, "responses": {"r": "d"}}, r"\[responses\] r: .* each member has its own fy"),
        ({"limit_states": {"g": lambda fy: fy}}, "each member has its own fy"),
        ({"loads": [{"on": "n3", "force": ["fy", 0]}]}, r"\[\[loads\]\] 1: .* each member has its own fy"),
        ({"loads": [{"on": ["m1", "m2"], "total_force": ["fy", 0]}]}, "each member has its own fy"),
        ({"variables": {"fy": normal(9, 1, per="member", rho=-0.1)}}, "between 0 and 1"),
        ({"variables": {"fy": normal(9, 1, rho=0.5)}}, 'needs per = "member"'),
        ({"variables": {"fy": normal(9, 1, per="node")}}, "per"),
        ({"variables": {"fy": normal(9, 1, per="member"), "T": normal("fy", 1)}}, r"\[variables\] T: .* needs per"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(stofem.InputError, match=message):
        stofem.solve(chain(**{"variables": {"fy": normal(13, 1, per="member")}, **tables}))


def test_per_member_needs_a_frame():
    with pytest.raises(stofem.InputError, match="members of a frame"):
        stofem.solve(stofem.Model(variables={"R": normal(3, 1, per="member")}, limit_states={"g": "R"}))


@pytest.mark.parametrize(("modulus", "tests"), [("1e3 * (f / 10)**0.3", 0), ("1e3 * (f - 8)**0.3", 3)])
def test_only_a_modulus_that_can_be_negative_is_tested_in_each_sample(modulus, tests):
    variables = {"f": {"dist": "lognormal", "mean": 30, "cov": 0.2, "per": "member"}}
    problem = ModelProblem(chain(variables, section={"E": modulus}, **STRETCH))
    assert len(problem.structure.admissibility.random) == tests


def test_loads_inside_members_take_each_members_variable():
    """The support carries q1 / 2 of the rising load and all of the force q2."""
    loads = [{"on": "m1", "line": ["rising", 0]}, {"on": "m2", "force": ["q", 0], "at": 0.5}]
    tables = {"responses": {"R": {"quantity": "reaction_x", "on": "n0"}}, "limit_states": {"g": "4 + R"}}
    result = form(chain({"q": normal(0, 1, per="member")}, derived={"rising": "q * s"}, loads=loads, **tables))
    assert result.failure.beta == pytest.approx(4 / np.hypot(0.5, 1), rel=1e-5)


def test_a_pointwise_margin_takes_each_members_variable():
    checks = {"yielding": {"type": "pointwise", "margin": "capacity - N", "on": ["m1", "m3"]}}
    model = chain({"fy": normal(6.5, 0.5, per="member")}, derived={"capacity": "2 * fy"}, limit_states=checks)
    assert form(model).failure.p == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=1e-3)
