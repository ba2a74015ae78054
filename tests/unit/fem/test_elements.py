"""Plane elements against closed forms and scikit-fem."""

from functools import partial

import numpy as np
import pytest
import skfem
from grids import KINDS, rectangle, segments, write_mesh
from skfem.models.elasticity import lame_parameters, linear_elasticity

import stofem
from stofem.fem.linalg import solvers
from stofem.fem.plane.assembly import elasticity, moduli, stiffness
from stofem.readers.meshes.registry import read_mesh

PATCHES = [(kind, kind) for kind in KINDS] + [("triangle", "quad"), ("triangle6", "quad8"), ("quad9", "triangle6")]


def distorted(points):
    """Moves interior nodes, which curves the sides of quadratic elements, and keeps the boundary of (0, 2) x (0, 1)."""
    x, y = points.T
    bulge = np.sin(np.pi * x / 2) * np.sin(np.pi * y)
    return np.column_stack([x + 0.15 * bulge * np.cos(3 * y), y + 0.1 * bulge * np.sin(2 * x + 1)])


@pytest.mark.parametrize("kinds", PATCHES, ids="+".join)
@pytest.mark.parametrize("mirror", [1, -1], ids=["anticlockwise", "clockwise"])
@pytest.mark.parametrize("at", ["nodes", "centroids"])
def test_a_distorted_patch_carries_a_constant_stress_exactly(tmp_path, kinds, mirror, at):
    halves = [(str(i), kind, rectangle(kind, 2, 3, x=(i, i + 1))) for i, kind in enumerate(kinds)]
    mesh = write_mesh(tmp_path / "patch.msh", halves, lambda points: distorted(points) * [mirror, 1])
    sx, sy, tau, top, right = 3.0, -2.0, 1.5, {"y": 1}, {"x": 2 * mirror}
    tractions = [(right, mirror * sx, mirror * tau), ({"x": 0}, -mirror * sx, -mirror * tau)]
    tractions += [(top, tau, sy), ({"y": 0}, -tau, -sy)]
    exact = {"sigma_x": sx, "sigma_y": sy, "tau_xy": tau, "von_mises": (sx**2 - sx * sy + sy**2 + 3 * tau**2) ** 0.5}
    exact |= dict(zip(("sigma2", "sigma1"), np.linalg.eigvalsh([[sx, tau], [tau, sy]])))
    model = stofem.Model(
        structure={"type": "plane-stress", "mesh": mesh},
        stress={"at": at},
        materials=[{"E": 100, "nu": 0.3, "thickness": 0.5}],
        supports=[{"on": {"x": 0, "y": 0}, "fix": ["x", "y"]}, {"on": {**right, "y": 0}, "fix": "y"}],
        loads=[{"on": on, "line": [0.5 * x, 0.5 * y]} for on, x, y in tractions],
        responses={f"{q}_{take}": {"quantity": q, "take": take} for q in exact for take in ("min", "max")},
    )
    for name, value in stofem.solve(model).responses.items():
        assert value == pytest.approx(exact[name[:-4]], rel=1e-9)


def thick_ring(tmp_path, kind, divisions, **responses):
    """A quarter of Lame's cylinder, radii 1 and 2, under a unit inner pressure in plane strain."""
    groups = [("ring", kind, rectangle(kind, divisions, 2 * divisions, x=(1, 2)))]
    groups += [("bore", "line", segments((1, 0), (1, 1), 2 * divisions))]

    def polar(points):
        return points[:, :1] * np.column_stack([np.cos(np.pi / 2 * points[:, 1]), np.sin(np.pi / 2 * points[:, 1])])

    return stofem.Model(
        structure={"type": "plane-strain", "mesh": write_mesh(tmp_path / "ring.msh", groups, polar)},
        materials=[{"E": 1, "nu": 0.3}],
        supports=[{"on": {"x": 0}, "fix": "x"}, {"on": {"y": 0}, "fix": "y"}],
        loads=[{"on": "bore", "pressure": 1}],
        responses=responses,
    )


@pytest.mark.parametrize(("kind", "order"), list(zip(KINDS, (2, 3, 2, 3, 3))))
def test_displacements_converge_at_the_rate_of_the_element(tmp_path, kind, order):
    from stofem.coupling.problem import ModelProblem

    sizes, errors = (4, 8, 16), []
    for divisions in sizes:
        structure = ModelProblem(thick_ring(tmp_path, kind, divisions)).structure
        points = structure.geometry.points
        radius = np.linalg.norm(points, axis=1, keepdims=True)
        exact = 1.3 / 3 * (0.4 * radius + 4 / radius) * points / radius  # Timoshenko and Goodier, article 28
        errors.append(np.sqrt(np.mean((structure.fields({})[0]["displacement"] - exact) ** 2)))
    rate = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    assert order - 0.15 < rate < order + 1.15  # nodal values of quadratic elements may gain an order


def test_recovered_stresses_on_a_curved_edge_match_lame(tmp_path):
    at_bore = {"on": {"x": 1, "y": 0}}
    model = thick_ring(
        tmp_path, "quad8", 16, hoop={"quantity": "sigma_y", **at_bore}, mises={"quantity": "von_mises", **at_bore}
    )
    solution, principal = stofem.solve(model), np.array([5 / 3, -1, 0.3 * 2 / 3])
    assert solution.responses["hoop"] == pytest.approx(5 / 3, rel=3e-3)
    mises = np.sqrt(((principal - np.roll(principal, 1)) ** 2).sum() / 2)
    assert solution.responses["mises"] == pytest.approx(mises, rel=3e-3)
    assert solution.reactions == pytest.approx((-1, -1))


@pytest.mark.parametrize(
    ("kind", "shape", "element", "order"),
    [
        ("triangle", skfem.MeshTri, skfem.ElementTriP1, 2),
        ("triangle6", skfem.MeshTri, skfem.ElementTriP2, 4),
        ("quad", skfem.MeshQuad, skfem.ElementQuad1, 2),
        ("quad8", skfem.MeshQuad, skfem.ElementQuadS2, 4),
        ("quad9", skfem.MeshQuad, skfem.ElementQuad2, 4),
    ],
)
def test_a_cantilever_under_its_weight_matches_scikit_fem(tmp_path, kind, shape, element, order):
    def taper(points):
        return np.column_stack([points[:, 0], points[:, 1] + 0.3 * points[:, 0]])

    path = write_mesh(tmp_path / "beam.msh", [("beam", kind, rectangle(kind, 6, 3, x=(0, 3)))], taper)
    model = stofem.Model(
        structure={"type": "plane-strain", "mesh": path},
        materials=[{"E": 50, "nu": 0.2, "thickness": 2}],
        supports=[{"on": {"x": 0}, "fix": ["x", "y"]}],
        loads=[{"body": [0, -1]}],
        responses={"sag": {"quantity": "uy", "take": "min"}},
    )
    ours = read_mesh(path)
    corners, cells = np.unique(ours.blocks[0].nodes[:, : ours.blocks[0].kind.corners], return_inverse=True)
    basis = skfem.Basis(shape(ours.points[corners].T, cells.T), skfem.ElementVector(element()), intorder=order)
    matrix = linear_elasticity(*lame_parameters(50, 0.2)).assemble(basis)
    weight = skfem.LinearForm(lambda v, _: -v[1]).assemble(basis)
    theirs = skfem.solve(*skfem.condense(matrix, weight, D=basis.get_dofs(lambda x: x[0] < 1e-9)))
    assert stofem.solve(model).responses["sag"] == pytest.approx(theirs[basis.nodal_dofs[1]].min(), rel=1e-9)


def test_stress_is_not_averaged_across_materials(plate):
    thicknesses = [{"on": "west", "thickness": 0.1}, {"thickness": 0.4}]
    responses = {take: {"quantity": "sigma_x", "on": "joint", "take": take} for take in ("min", "max")}
    model = plate(
        materials=[{"E": 1, "nu": 0, **each} for each in thicknesses],
        responses={"a": responses["min"], "b": responses["max"]},
    )
    assert stofem.solve(model).responses == pytest.approx({"a": 10, "b": 40})  # force over area


@pytest.mark.parametrize(
    ("load", "total"),
    [
        ({"on": {"y": 1, "x": [0.3, 1.6]}, "line": [0, -2]}, (0, 2.6)),  # the range ends inside edges
        ({"on": [{"y": 1, "x": [0, 1.2]}, {"y": 1, "x": [0.7, 2]}], "line": [0, -1]}, (0, 2)),
        ({"on": ["end", "joint"], "total_force": [5, 0]}, (-5, 0)),
        ({"on": [{"x": 2, "y": 0}, {"x": 2, "y": 1}], "force": [1, 2]}, (-2, -4)),
        ({"on": "east", "body": [0, -30]}, (0, 3)),
        ({"on": {"y": 1}, "pressure": 4}, (0, 0.8)),
    ],
)
def test_reactions_balance_each_kind_of_load(plate, load, total):
    held = {"quantity": "reaction_y", "on": {"x": 0}, "take": "sum"}
    solution = stofem.solve(plate(loads=[load], responses={"held": held}))
    assert solution.reactions == pytest.approx(total, abs=1e-10)
    assert solution.responses["held"] == pytest.approx(total[1], abs=1e-10)


@pytest.fixture(scope="module")
def clamped(tmp_path_factory):
    groups = [("beam", "quad", rectangle("quad", 60, 12, x=(0, 4)))]
    mesh = read_mesh(write_mesh(tmp_path_factory.mktemp("mesh") / "beam.msh", groups))
    ones = np.ones(mesh.element_count)
    held = np.repeat(mesh.points[:, 0] == 0, 2)
    return solvers.with_restraints(stiffness(mesh, elasticity(*moduli(ones, 0.2 * ones, False))), held), mesh.points


@pytest.mark.parametrize(("rank", "columns"), [(0, 3), (1, 1), (3, 200), (12, 12)])
def test_block_cg_finds_the_rank_and_agrees_with_lapack(clamped, rank, columns):
    matrix, points = clamped
    generator = np.random.default_rng(rank)
    block = generator.normal(size=(matrix.shape[0], rank)) @ generator.normal(size=(rank, columns))
    block *= np.geomspace(1, 1e-14, columns)  # a tiny column is as much a load case as a large one
    block = np.column_stack([block, np.zeros(len(block))])
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    found, report = solvers.solve("block-cg", matrix, block, points)
    exact = np.linalg.solve(matrix.toarray(), block)
    assert (np.linalg.norm(found - exact, axis=0) <= 1e-7 * np.linalg.norm(exact, axis=0)).all()
    assert report.matvecs <= 30 * rank
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_block_cg_that_does_not_converge_is_an_error(clamped):
    from stofem.fem.linalg.block_cg import block_cg

    with pytest.raises(stofem.AnalysisError, match="did not converge"):
        block_cg(clamped[0], np.ones((clamped[0].shape[0], 2)), lambda block: block, most_iterations=5)


def test_the_papers_thousand_right_hand_sides_take_fewer_products_than_its_446():
    from monte_carlo import block_cg_products
    from problems import portal_frame

    assert 6 <= block_cg_products(portal_frame()) < 446


def test_the_default_solver_switches_on_a_large_mesh_unless_iteration_fails(clamped, monkeypatch):
    matrix, points = clamped
    loads = np.ones((matrix.shape[0], 1))
    direct, report = solvers.solve("auto", matrix, loads, points)
    assert report.name == "direct"
    monkeypatch.setattr(solvers, "_BLOCK_CG_DOFS", len(loads))
    iterated, report = solvers.solve("auto", matrix, loads, points)
    assert report.name == "block-cg" and np.abs(iterated - direct).max() < 1e-7 * np.abs(direct).max()
    monkeypatch.setattr(solvers, "block_cg", partial(solvers.block_cg, most_iterations=1))
    assert solvers.solve("auto", matrix, loads, points)[1].name == "direct"
