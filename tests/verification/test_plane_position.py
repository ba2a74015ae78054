"""Plane models whose loads, materials and strengths depend on x and y, and free strains, against closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import stofem
from stofem.coupling.plane.superposition.structure import FixedPlane
from stofem.coupling.problem import ModelProblem

E = 3e10
NU = 0.2
CLAMPED = [{"on": "wall.bottom", "fix": ["x", "y"]}]
ROLLERS = [{"on": "wall.bottom", "fix": ["y"]}, {"on": {"x": 0, "y": 0}, "fix": ["x"]}]
BETWEEN_WALLS = [{"on": ["wall.left", "wall.right"], "fix": ["x"]}, {"on": {"x": 0, "y": 0}, "fix": ["y"]}]
FREE = [{"on": {"x": 0, "y": 0}, "fix": ["x", "y"]}, {"on": {"x": 2, "y": 0}, "fix": ["y"]}]
REACTIONS = {f"R{axis}": {"quantity": f"reaction_{axis}", "on": "wall.bottom", "take": "sum"} for axis in "xy"}


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def extreme(quantity, take="max", **place):
    return {"quantity": quantity, "take": take, **place}


def wall(loads, supports=CLAMPED, material=(), state="plane-stress", size=1, **tables):
    """2 wide, 6 high and 0.5 thick."""
    tables.setdefault("blocks", {"wall": {"x": [0, 2], "y": [0, 6]}})
    return stofem.Model(
        structure={"type": state, "element_size": size},
        materials=[{"E": E, "nu": NU, "thickness": 0.5, **dict(material)}],
        supports=supports,
        loads=loads,
        **tables,
    )


def responses_of(problem, *samples):
    """Each response (samples,), for the values of each variable in turn."""
    return problem.values(np.column_stack(samples).astype(float))


@pytest.mark.parametrize(
    ("pressure", "resultant"),
    [
        ("1e4 * max(H - y, 0)", lambda level: 1e4 * (level**2 - np.maximum(level - 6, 0) ** 2) / 2),
        ("1e4 * (H - y) * (y < H)", lambda level: 1e4 * (level**2 - np.maximum(level - 6, 0) ** 2) / 2),
        ("where(abs(y - H / 2) < 0.03, 1e4, 0)", lambda level: 600 + 0 * level),  # narrower than any cell
        ("1e4 * sqrt(max(H - y, 0))", lambda level: 1e4 * (level**1.5 - np.maximum(level - 6, 0) ** 1.5) / 1.5),
    ],
)
def test_a_pressure_with_a_random_kink_has_its_integral_as_resultant(pressure, resultant):
    model = wall([{"on": "wall.left", "pressure": pressure}], variables={"H": normal(4.3, 0.5)}, responses=REACTIONS)
    problem = pickle.loads(pickle.dumps(ModelProblem(model)))
    levels = np.array([0.9, 2.71, 4.0, 4.3, 5.55, 7.2, 11.0])  # the last is beyond every trained sample
    assert isinstance(problem.structure, FixedPlane)
    assert responses_of(problem, levels)["Rx"] == pytest.approx(-0.5 * resultant(levels), rel=2e-4)


def test_stresses_under_a_random_level_are_those_under_that_level_fixed():
    stresses = {"heel": extreme("sigma1"), "crest": extreme("sigma1", on={"y": [4, 6]})}
    model = wall(
        [{"on": "wall.left", "pressure": "1e4 * max(H - y, 0)"}],
        size=0.25,
        variables={"H": normal(4.3, 0.5)},
        responses=stresses,
    )
    levels = [1.3, 4.62, 7.4]
    sampled = responses_of(ModelProblem(model), levels)
    for index, level in enumerate(levels):
        solved = stofem.solve(model, set={"H": level}).responses
        assert sampled["heel"][index] == pytest.approx(solved["heel"], rel=1e-3)
        assert sampled["crest"][index] == pytest.approx(solved["crest"], abs=1e-3 * solved["heel"])


def test_two_variables_in_the_shape_of_a_line_load():
    loads = [{"on": "wall.right", "line": ["q * (y > a) * (y < b)", "-q * y"]}]
    variables = {"a": normal(1.5, 0.2), "b": normal(4, 0.3), "q": normal(10, 1)}
    sampled = responses_of(
        ModelProblem(wall(loads, variables=variables, responses=REACTIONS)), [1.2, 0.4], [4.7, 5.9], [9, 14]
    )
    assert sampled["Rx"] == pytest.approx([-9 * 3.5, -14 * 5.5], rel=1e-6)
    assert sampled["Ry"] == pytest.approx([9 * 18, 14 * 18], rel=1e-9)


def test_buoyancy_up_to_a_random_level_in_a_tapered_body():
    blocks = {"wall": {"corners": [[0, 0], [4, 0], [1, 6], [0, 6]]}}
    loads = [{"body": [0, "-where(y < H, wet, 24e3)"]}]
    variables = {"H": normal(3, 0.5), "wet": normal(14e3, 1e3)}
    problem = ModelProblem(wall(loads, blocks=blocks, size=2, variables=variables, responses=REACTIONS))
    levels = np.array([0.7, 3.14, 5.2])
    submerged = 4 * levels - levels**2 / 4
    weight = 0.5 * (13e3 * submerged + 24e3 * (15 - submerged))
    assert responses_of(problem, levels, [13e3] * 3)["Ry"] == pytest.approx(weight, rel=1e-4)


# The same modulus as a scale, by a reduced basis, and with a value for each element.
STIFFNESSES = [{"E": "E"}, {"E": "E", "nu": "nu"}, {"E": "E + 0 * y * nu", "nu": "nu"}]


@pytest.mark.parametrize("material", STIFFNESSES)
@pytest.mark.parametrize("state", ["plane-stress", "plane-strain"])
def test_a_restrained_strain_that_varies_across_the_restraint(state, material):
    """Held in x and free in y: sigma_x = -E e, or sigma_x = sigma_z = -E e / (1 - nu) in plane strain (Hooke's law)."""
    responses = {"stress": extreme("sigma_x"), "mises": extreme("von_mises"), "across": extreme("sigma_y", "max_abs")}
    responses["force"] = extreme("reaction_x", "sum", on="wall.right")
    variables = {"e": normal(1e-4, 1e-5), "E": normal(E, 2e9), "nu": normal(NU, 0.02)}
    model = wall([{"strain": "-e * y / 6"}], BETWEEN_WALLS, material, state, variables=variables, responses=responses)
    sampled = responses_of(ModelProblem(model), [2e-4], [2.5e10], [0.25])
    stress = 2.5e10 * 2e-4
    if state == "plane-strain":
        stress /= 0.75 if "nu" in material else 1 - NU
    assert [sampled[name][0] for name in ("stress", "mises", "force")] == pytest.approx(
        [stress, stress, 1.5 * stress], rel=1e-5
    )
    assert sampled["across"] < 1e-5 * stress


@pytest.mark.parametrize("stress", [{}, {"at": "centroids"}, {"average_radius": 0.6}])
def test_a_linear_strain_leaves_a_free_body_without_stress(stress):
    responses = {"mises": extreme("von_mises")}
    model = wall([{"strain": "1e-4 * (x + 2 * y)"}], FREE, stress=stress, responses=responses)
    assert stofem.solve(model).responses["mises"] < 1e-9 * E * 1e-4


@pytest.mark.parametrize(
    ("loads", "material"),
    [
        ([{"on": {"y": [5, 6]}, "strain": -1e-4}], {}),
        ([{"strain": "where(y > 5, -1e-4, 0)"}], {}),
        ([{"strain": -1e-4}], {"E": f"where(y > 5, {E}, {E / 3})"}),
    ],
)
def test_stresses_are_not_averaged_across_a_jump(loads, material):
    responses = {"top": extreme("sigma_x", "min", on={"y": [5, 6]})}
    model = wall(loads, BETWEEN_WALLS, material, responses=responses)
    assert stofem.solve(model).responses["top"] == pytest.approx(E * 1e-4)


@pytest.mark.parametrize(("modulus", "is_superposed"), [("E * (1 + y / 6)", True), (f"{E} + E * y / 6", False)])
def test_a_graded_bar_stretches_by_the_integral_of_its_compliance(modulus, is_superposed):
    responses = {"tip": extreme("uy", on="wall.top")}
    loads = [{"on": "wall.top", "pressure": -1e6}]
    model = wall(
        loads, ROLLERS, {"E": modulus, "nu": 0}, size=0.25, variables={"E": normal(E, 2e9)}, responses=responses
    )
    problem = ModelProblem(model)
    foot = 2e10 if is_superposed else E
    assert isinstance(problem.structure, FixedPlane) == is_superposed
    assert responses_of(problem, [2e10])["tip"] == pytest.approx(1e6 * 6 / 2e10 * np.log(1 + 2e10 / foot), rel=2e-4)


@pytest.mark.parametrize("strength", ["f * (2 - y / 6)", "max(f * (2 - y / 6), 0)"])
def test_a_strength_that_falls_with_height_fails_at_the_top(strength):
    """The stress is p everywhere, and the least strength is f: beta = (3 - 1) / hypot(0.4, 0.3)."""
    variables = {"f": normal(3e6, 4e5), "p": normal(1e6, 3e5)}
    check = {"cracks": {"type": "rankine", "tension": strength}}
    model = wall([{"on": "wall.top", "pressure": "-p"}], ROLLERS, variables=variables, limit_states=check)
    assert stofem.solve(model).limit_states["cracks"] == pytest.approx(2e6)
    result = stofem.run(model, method="form")
    assert np.nanmin(result.elements.beta) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loads": [{"on": "wall.left", "pressure": "sqrt(3 - y)"}]}, "undefined on a part"),
        ({"loads": [{"on": "wall.left", "pressure": "1 / y"}]}, "too sharply"),
        ({"loads": [{"on": "wall.left", "total_force": ["y", 0]}]}, "total_force cannot depend on x or y"),
        ({"loads": [{"on": "wall.left", "pressure": "s"}]}, "along a member"),
        ({"material": {"E": "3e10 * (4 - y)"}}, "in element .* must be above zero"),
        ({"material": {"nu": "y / 10"}}, "nu = 0.55 is impossible"),
        ({"limit_states": {"cracks": {"type": "rankine", "tension": "1e6 * (4 - y)"}}}, "wherever it is checked"),
    ],
)
def test_what_makes_no_sense_somewhere_is_refused(changes, message):
    with pytest.raises(stofem.InputError, match=message):
        stofem.solve(wall(**{"loads": [{"body": [0, -1]}], **changes}))


def test_a_steep_grading_on_a_coarse_mesh_warns():
    model = wall([{"body": [0, -1]}], material={"E": "3e10 * (1 + y)"})
    assert "coarse-mesh" in [warning.code for warning in stofem.solve(model).warnings]


@pytest.mark.parametrize("material", STIFFNESSES[:2])
def test_a_cut_carries_the_force_of_a_restrained_strain(material):
    """sigma_x = E e y / 6, as above, so N = 1.5 E e."""
    responses = {"N": {"quantity": "N", "cut": [[0.7, 0], [0.7, 6]]}}
    variables = {"e": normal(1e-4, 1e-5), "E": normal(E, 2e9), "nu": normal(NU, 0.02)}
    model = wall([{"strain": "-e * y / 6"}], BETWEEN_WALLS, material, variables=variables, responses=responses)
    assert responses_of(ModelProblem(model), [2e-4], [2.5e10], [0.25])["N"] == pytest.approx(1.5 * 5e6, rel=1e-5)


def test_the_shipped_dam_balances_its_water():
    """Above the joint at 1.5 m, the thrust is gamma (H - 1.5)^2 / 2."""
    problem = ModelProblem(stofem.load(Path(__file__).parents[2] / "models" / "gravity_dam.toml"))
    levels = np.array([18.2, 21, 23.9])
    sampled = responses_of(problem, levels, [0.8] * 3, [1.5e6] * 3)
    assert sampled["shear"] == pytest.approx(9810 * (levels - 1.5) ** 2 / 2, rel=1e-4)


def test_screening_under_a_random_level_misses_no_failure():
    problem = ModelProblem(stofem.load(Path(__file__).parents[2] / "models" / "gravity_dam.toml"))
    x = problem.joint.to_physical(4 * np.random.default_rng(0).normal(size=(4000, 3)))
    cracking = problem.quantities.limit_states["cracking"].event.output
    fails = problem.evaluate_physical(x)[:, cracking] < 0
    assert fails.sum() > 20
    assert ((problem.evaluate_physical(x, sides_only=True)[:, cracking] < 0) == fails).all()


def test_water_is_drawn_up_to_its_mean_level_and_grows_with_depth():
    model = wall(
        [{"on": "wall.left", "pressure": "1e4 * max(H - y, 0)"}], variables={"H": normal(4, 0.5)}, responses=REACTIONS
    )
    (mark,) = [mark for mark in ModelProblem(model).structure.marks if mark.kind == "load"]
    assert mark.points[:, 1].max() == pytest.approx(3.5)
    assert mark.vectors[:, 0] == pytest.approx(1 - mark.points[:, 1] / 4)
