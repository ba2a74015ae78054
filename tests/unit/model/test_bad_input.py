"""Each slip gets one message with the place and the cause."""

import pytest
from grids import rectangle, write_mesh
from problems import normal

import stofem

STEEL = {"E": 1, "nu": 0.3, "thickness": 1}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"materials": [{"E": 1, "nu": 0, "thicknes": 1}]},
            r'\[\[materials\]\] 1: unknown key "thicknes".*"thickness"',
        ),
        ({"materials": [{**STEEL, "nu": 1.5}]}, "nu = 1.5"),
        ({"materials": [{**STEEL, "on": "west"}]}, "no material, in east"),
        ({"materials": [{**STEEL, "on": "west"}, {**STEEL, "on": {"x": [0.5, 2]}}]}, "another material"),
        ({"loads": [{"on": "ned", "pressure": 1}]}, r'\[\[loads\]\] 1: .* no group "ned".*"end"'),
        ({"loads": [{"on": "end", "pressure": "pp"}]}, '"pp", which is not defined. Did you mean "p"'),
        ({"loads": [{"on": "end", "force": [1, 0]}]}, "total_force"),
        ({"loads": [{"on": "joint", "pressure": 1}]}, "inside the body"),
        ({"loads": [{"on": "east", "line": [1, 0]}]}, "needs edges"),
        ({"loads": [{"on": "end", "line": [1, 0], "pressure": 1}]}, "exactly one"),
        ({"loads": [{"on": ["end", {"x": 2.2}], "line": [1, 0]}]}, "selects nothing. The nearest node is at x = 2,"),
        ({"supports": [{"on": {"x": 0}, "fix": "x"}]}, "slide along y"),
        ({"supports": [{"on": {"x": 1, "y": 0.5}, "fix": ["x", "y"]}]}, r"rotate about \(1, 0.5\)"),
        ({"variables": {"p": normal(1, -1)}}, r"\[variables\] p: std = -1"),
        ({"variables": {"p": {"dist": "normal", "mean": 0, "cov": 0.1}}}, "mean that is not zero"),
        ({"variables": {"p": {"dist": "gumble", "mean": 1, "std": 1}}}, '"gumbel"'),
        ({"variables": {"p": {"dist": "gumbel", "mean": 1, "std": 1, "scale": 2}}}, "takes mean and std"),
        ({"variables": {"p": {"dist": "lognormal", "mean": -1, "std": 1}}}, "mean = -1 must be above 0"),
        ({"constants": {"p": 1}}, "already used"),
        ({"constants": {"a": "b", "b": "a"}}, "define each other"),
        ({"responses": {"sigma1": "p"}}, "reserved"),
        ({"responses": {"u": {"quantity": "ux", "on": "end"}}}, "Add take"),
        ({"responses": {"r": {"quantity": "reaction_x", "on": "end", "take": "sum"}}}, "no reaction"),
        ({"limit_states": {"g": {"type": "rankine", "tension": 1, "compression": -5}}}, "positive numbers"),
        ({"limit_states": {"g": "p"}, "system": {"fails": "g or gg"}}, 'no limit state "gg"'),
        ({"limit_states": {"g": lambda p: p > 1}}, "True or False"),
        ({"limit_states": {"g": "p < 15"}}, "never below zero"),
        ({"responses": {"s": {"quantity": "sigma_x", "take": "sum"}}}, "sum of stresses"),
        ({"limit_states": {"g": lambda q: q}}, 'takes "q"'),
        ({"exceedance": [{"of": "sigma_1", "levels": [1]}]}, 'Did you mean "sigma1"'),
        ({"analysis": {"method": "from"}}, '"form"'),
        ({"format": 2}, "newer stofem"),
    ],
)
def test_a_slip_is_named(plate, tables, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(plate(**tables))


@pytest.mark.parametrize(
    ("corner", "words"), [((3, 0), "detached .* slide along x"), ((2, 1), r"single nodes .* about \(2, 1\)")]
)
def test_a_loose_piece_is_named_with_its_motion(plate, tmp_path, corner, words):
    loose = rectangle("quad", 1, 1, *((start, start + 1) for start in corner))
    mesh = write_mesh(tmp_path / "two.msh", [("a", "quad", rectangle("quad", 2, 1, x=(0, 2))), ("b", "quad", loose)])
    with pytest.raises(stofem.InputError, match="element 3 .*" + words):
        stofem.solve(plate(loads=[{"body": [0, "p"]}]), mesh=mesh)


def test_what_has_no_effect_is_pointed_out(plate):
    model = plate(variables={"p": normal(), "q": normal()}, limit_states={"a": "p", "b": "-p"}, system={"fails": "a"})
    assert [warning.code for warning in stofem.solve(model).warnings] == ["unused-variable", "outside-the-system"]


def test_setting_an_unknown_name(plate):
    with pytest.raises(stofem.InputError, match=r'cannot set "P".*"p"'):
        stofem.solve(plate(), set={"P": 1})


@pytest.mark.parametrize(("dist", "mean", "warns"), [("gumbel", -30, 1), ("gumbel-min", -30, 0), ("gumbel", 30, 0)])
def test_a_gumbel_load_with_its_tail_on_the_harmless_side(dist, mean, warns):
    model = stofem.Model(variables={"P": {"dist": dist, "mean": mean, "cov": 0.25}}, limit_states={"g": "60 + P"})
    assert [warning.code for warning in stofem.solve(model).warnings] == ["reversed-tail"] * warns
