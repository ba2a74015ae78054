"""Random moduli, thicknesses, fields, springs and settlements. The plate is 2 x 1 x 0.1, pulled along x."""

import numpy as np
import pytest
import skfem
from grids import rectangle, write_mesh
from problems import lognormal, normal, quadrature, tail
from scipy import stats
from skfem.helpers import ddot, sym_grad, trace

import stofem
from stofem.coupling.plane.random_stiffness import reduced_basis as reduced
from stofem.coupling.problem import ModelProblem
from stofem.model.formulas.expressions import parse
from stofem.probability.distributions.marginals import Normal
from stofem.probability.random_fields import Expansion, Field

ZETA = np.sqrt(np.log1p(0.2**2))


def halves(west, east):
    return [{"on": on, "E": 1000, "nu": 0, "thickness": 0.1, **own} for on, own in (("west", west), ("east", east))]


def field(mean, cov, length, correlation="gaussian", **more):
    return {"dist": "lognormal", "mean": mean, "cov": cov, "correlation": correlation, "length": length, **more}


@pytest.fixture
def strip(tmp_path):
    return write_mesh(tmp_path / "strip.msh", [("bar", "quad", rectangle("quad", 40, 1, x=(0, 2)))])


def by_scikit_fem(modulus, poisson, thickness, spring, settlement, weight):
    """Plane strain on the plate's mesh, clamped and moved at x = 0, on springs along y = 0; properties by element."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, 5), np.linspace(0, 1, 3))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    young, nu, t = (np.broadcast_to(own(x, y), x.shape)[:, None] for own in (modulus, poisson, thickness))
    lame, shear = young * nu / (1 + nu) / (1 - 2 * nu), young / (2 + 2 * nu)
    elastic = skfem.BilinearForm(
        lambda u, v, _: (
            t * (2 * shear * ddot(sym_grad(u), sym_grad(v)) + lame * trace(sym_grad(u)) * trace(sym_grad(v)))
        )
    ).assemble(basis)
    bed = skfem.BilinearForm(lambda u, v, _: spring * u[1] * v[1]).assemble(basis.boundary(lambda p: p[1] == 0))
    load, u, held = (
        skfem.LinearForm(lambda v, _: -weight * t * v[1]).assemble(basis),
        basis.zeros(),
        basis.get_dofs(lambda p: p[0] == 0),
    )
    u[held.nodal["u^2"]] = settlement
    u = skfem.solve(*skfem.condense(elastic + bed, load, x=u, D=held))
    strain = sym_grad(basis.interpolate(u)).mean(axis=-1)
    (xx, xy), (_, yy) = 2 * shear[:, 0] * strain + lame[:, 0] * np.trace(strain) * np.eye(2)[..., None]
    zz = nu[:, 0] * (xx + yy)
    mises = np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)
    return [u[basis.nodal_dofs[1]].min(), mises.max(), xx.max(), (elastic @ u - load)[held.nodal["u^2"]].sum()]


@pytest.mark.parametrize(
    ("west", "east", "spring", "path"),
    [
        ({"E": "a", "thickness": "t"}, {"E": "a / 3", "thickness": "2 * t"}, "5 * t * a", "direct"),
        ({"E": "a", "nu": "v"}, {"E": "b", "thickness": "t"}, "b / 4", "reduced-basis"),
        ({"E": "f * a / 1000"}, {"E": "f", "nu": "v", "thickness": "t"}, "b / 4", "batched-cg"),
    ],
)
def test_each_path_matches_scikit_fem(plate, west, east, spring, path):
    materials = halves({"nu": 0.3, **west}, {"nu": 0.3, **east})
    variables = {"a": lognormal(1000, 0.3), "b": lognormal(500, 0.3), "t": lognormal(0.1, 0.2), "v": normal(0.2, 0.03)}
    model = plate(
        structure={"type": "plane-strain", "mesh": plate().structure.mesh},
        variables=variables | {"s": normal(0, 0.002), "w": normal(10, 3)},
        fields={"f": field(1000, 0.3, [1, 2])},
        stress={"at": "centroids"},
        materials=materials,
        supports=[{"on": {"x": 0}, "fix": "x", "displacement": {"y": "s"}}, {"on": {"y": 0}, "spring": {"y": spring}}],
        loads=[{"body": [0, "-w"]}],
        responses={
            "sag": {"quantity": "uy", "take": "min"},
            "mises": {"quantity": "von_mises", "take": "max"},
            "pull": {"quantity": "sigma_x", "take": "max"},
            "lift": {"quantity": "reaction_y", "on": {"x": 0}, "take": "sum"},
        },
    )
    problem = ModelProblem(model)
    assert problem.structure.solver_report(0).name == path
    x = problem.joint.to_physical(1.5 * np.random.default_rng(3).normal(size=(5, problem.joint.dimension)))
    for sample, found in zip(x, problem.evaluate_physical(x)):

        def value(given, x=0, y=0, sample=sample):
            names = dict(zip(problem.joint.names, sample))
            if "f" in problem.symbols.expansions and np.ndim(x):
                score = problem.symbols.expansions["f"].shapes(np.column_stack([x, y])) @ sample[6:]
                names["f"] = 1000 / np.sqrt(1.09) * np.exp(np.sqrt(np.log(1.09)) * score)
            return parse(given)(names)

        keys = [
            lambda x, y, k=k: np.where(x < 1, *(value(m[k], x, y) for m in materials)) for k in ("E", "nu", "thickness")
        ]
        exact = by_scikit_fem(*keys, value(spring), value("s"), value("w"))
        assert found[:4] == pytest.approx(exact, rel=1e-3 if path == "reduced-basis" else 1e-7)


def restrained_bar(plate, **tables):
    """Two halves in series, stretched by 0.02: the stress is 0.02 / (1 / a + 1 / b)."""
    return plate(
        variables={"a": lognormal(1000, 0.2), "b": lognormal(1000, 0.2)},
        materials=halves({"E": "a"}, {"E": "b"}),
        supports=[*plate().supports, {"on": "end", "displacement": {"x": 0.02}}],
        loads=[],
        **tables,
    )


def restrained_p(level):
    modulus = stats.lognorm(ZETA, scale=1000 / np.sqrt(1.04))
    least = stats.norm.ppf(modulus.cdf(level / 0.02))
    return quadrature(
        lambda z: modulus.sf(1 / (0.02 / level - 1 / (modulus.median() * np.exp(ZETA * z)))), least + 1e-9
    )


@pytest.mark.parametrize("method", ["auto", "mc", "lhs", "uniform-is", "importance", "subset", "sorm"])
def test_every_method_on_two_random_moduli(plate, method):
    model = restrained_bar(plate, limit_states={"g": {"type": "rankine", "tension": 14}})
    result = stofem.run(model, method=method, seed=1)
    assert result.failure.p == pytest.approx(restrained_p(14), rel=0.2)
    assert result.approximation.largest_error < 1e-3 and result.approximation.failures_checked
    assert not result.warnings


def test_design_point_and_element_map_far_from_the_mean(plate):
    """By symmetry both moduli are 2,500 at the design point."""
    result = stofem.run(restrained_bar(plate, limit_states={"g": {"type": "rankine", "tension": 25}}), method="form")
    beta = np.sqrt(2) * np.log(2.5 * np.sqrt(1.04)) / ZETA
    assert result.failure.beta == pytest.approx(beta, rel=1e-4)
    assert result.elements.beta == pytest.approx(beta, rel=0.01)


def test_a_basis_that_is_too_poor_is_caught_and_the_run_repeated(plate, monkeypatch):
    monkeypatch.setattr(
        reduced.Training,
        "trained",
        lambda self, _: reduced.ReducedBasis(
            self.full, self._components(0 * self.full.lifting + ~self.full.system.restraints.along_axes.reshape(-1, 1))
        ),
    )
    result = stofem.run(restrained_bar(plate, limit_states={"g": {"type": "rankine", "tension": 14}}), seed=1)
    assert result.approximation.repeats == 1 and result.approximation.largest_error < 1e-3
    assert result.failure.p == pytest.approx(restrained_p(14), rel=0.2)


@pytest.mark.parametrize("east", ["a", "b"])
@pytest.mark.parametrize("key", ["E", "thickness"])
def test_a_property_of_zero_or_less_fails_and_is_named(plate, key, east):
    model = plate(
        variables={"p": normal(10, 2), "a": normal(1, 0.4), "b": lognormal(1, 0.1)},
        materials=halves({key: "a"}, {key: east}),
        limit_states={"g": {"type": "rankine", "tension": 1e4}},
    )
    result = stofem.run(model, seed=1)
    assert result.failure.p == pytest.approx(tail(2.5), rel=0.2)
    message = next(warning.message for warning in result.warnings if warning.code == "undefined-margin")
    assert f"{key} is zero or negative, through a" in message and "lognormal" in message


@pytest.mark.parametrize("correlation", ["gaussian", "exponential"])
def test_an_expansion_has_the_correlation_asked_for(correlation):
    points = np.random.default_rng(0).uniform(0, [3, 1], (6000, 2))
    expansion = Expansion(Field(Normal(0, 1), correlation, (4.0, 1.0), 300), points, np.ones(len(points)))
    shapes, distance = (
        expansion.shapes(points[:200]),
        np.linalg.norm((points[:200, None] - points[:200]) / [4, 1], axis=2),
    )
    exact = np.exp(-(distance**2) if correlation == "gaussian" else -distance)
    # By Cauchy and Schwarz, dropping terms and rescaling the rest each cost at most the variance lost, on average.
    assert np.abs(shapes @ shapes.T - exact).mean() < 2 * (1 - expansion.variance_kept) < 0.04


def test_the_stretch_of_a_bar_with_a_modulus_field(plate, strip):
    """The moments of the integral of 1 / E, which is lognormal too."""
    model = plate(
        variables={},
        fields={"f": field(1000, 0.25, [0.5, 1e6])},
        materials=[{"E": "f", "nu": 0, "thickness": 0.1}],
        loads=[{"on": {"x": 2}, "pressure": -10}],
        responses={"u": {"quantity": "ux", "take": "max"}},
    )
    x = np.linspace(0.025, 1.975, 40)
    cov = np.sqrt(np.mean(1.0625 ** np.exp(-((np.subtract.outer(x, x) / 0.5) ** 2)) - 1))
    found = stofem.run(model, mesh=strip, method="lhs", samples=8000, seed=1).responses["u"]
    assert found.mean == pytest.approx(0.02125, rel=0.003) and found.std == pytest.approx(0.02125 * cov, rel=0.03)
    assert stofem.solve(model, mesh=strip).responses["u"] == pytest.approx(0.02)


def test_a_strength_field_gives_the_size_effect(plate, strip):
    """Against the first passage of the same 40 correlated normals, an autoregression, by quadrature."""
    model = plate(
        variables={},
        fields={"f": field(20, 0.2, [0.2, 1e6], "exponential")},
        stress={"at": "centroids"},
        loads=[{"on": {"x": 2}, "pressure": -9}],
        limit_states={"g": {"type": "rankine", "tension": "f"}},
    )
    beta, rho = np.log(20 / np.sqrt(1.04) / 9) / ZETA, np.exp(-0.25)
    z, weights = np.polynomial.legendre.leggauss(200)
    z, weights = -beta + (z + 1) * 6, weights * 6
    step = stats.norm.pdf(z[:, None], rho * z, np.sqrt(1 - rho**2)) * weights
    exact = 1 - weights @ np.linalg.matrix_power(step, 39) @ stats.norm.pdf(z)
    result = stofem.run(model, mesh=strip, seed=1)
    assert exact > 20 * tail(beta) and result.failure.p == pytest.approx(exact, rel=0.2)
    assert result.elements.beta == pytest.approx(beta, rel=1e-3)


def test_a_field_that_is_cut_short_or_finer_than_the_mesh_is_pointed_out(plate):
    model = plate(fields={"f": field(1000, 0.1, 0.3, terms=2)}, materials=[{"E": "f", "nu": 0, "thickness": 1}])
    assert [warning.code for warning in stofem.solve(model).warnings] == ["field-truncated", "coarse-mesh"]


def test_a_rough_strength_field_is_pointed_out(plate):
    rough = field(20, 0.1, 10) | {"correlation": "exponential"}
    model = plate(fields={"f": rough}, limit_states={"g": {"type": "rankine", "tension": "f"}})
    assert any("exponential, and so rough" in warning.message for warning in stofem.solve(model).warnings)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"limit_states": {"g": "f - p"}}, "f is a field"),
        ({"loads": [{"on": "end", "pressure": "f"}]}, "f is a field"),
        ({"fields": {"f": field(1, 0.1, 0)}}, r"\[fields\] f: length = 0"),
        ({"supports": [{"on": "west", "spring": {"x": 1, "y": 1}}]}, "along edges"),
        ({"supports": [{"on": {"x": 0}, "fix": ["x", "y"], "spring": {"y": 1}}]}, "no effect"),
        (
            {"supports": [{"on": {"x": 0}, "displacement": {"x": 1}}, {"on": {"y": 0}, "displacement": {"x": 2}}]},
            "Give one",
        ),
        ({"loads": [{"on": "end", "pressure": 1, "dead": True}]}, "dead has no meaning"),
    ],
)
def test_a_slip_is_named(plate, tables, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(plate(**{"fields": {"f": field(1, 0.1, 5)}, **tables}))
