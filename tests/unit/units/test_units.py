"""Quantities, dimensions, and model files as people save them. Conversions are those of NIST SP 811."""

import json
import tomllib

import jsonschema
import pytest
from problems import ROOT, formula, normal

import stofem
from stofem.assessment.commands.json_schema import model_schema
from stofem.model.formulas.expressions import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("15 kN/m", 15e3),
        ("4 ksi", 2.757903e7),
        ("0.1 N/mm²", 1e5),
        ("-2 kNm", -2e3),
        ("3 kN m", 3e3),
        ("1 kip-ft", 1355.818),
        ("100 psf", 4788.026),
        ("8e6 mm4", 8e-6),
        ("25 kN*m^-3", 25e3),
        ("15 %", 0.15),
        ("20 °C", 20),
        ("180 deg", 3.141593),
    ],
)
def test_a_quantity_in_si(text, value):
    assert parse(text)({}) == pytest.approx(value, rel=1e-6)


def in_units(plate, **tables):
    """The plate in millimetres, so 2 mm long."""
    base = {
        "structure": {"type": "plane-stress", "mesh": plate().structure.mesh, "mesh_unit": "mm"},
        "constants": {"t": "0.1 mm"},
        "variables": {"p": normal("10 MPa", "2 N/mm^2")},
        "materials": [{"E": "1 GPa", "nu": 0.25, "thickness": "t"}],
        "responses": {"u": {"quantity": "ux", "on": {"x": "2 mm"}, "take": "max"}},
        "limit_states": {"g": "sqrt(t**2) / 4 - u"},
    }
    return plate(**base | tables)


def test_a_model_with_units_is_in_si_and_shown_in_the_usual_ones(plate):
    found = stofem.solve(in_units(plate))
    assert [found.responses["u"], found.limit_states["g"]] == pytest.approx([2e-5, 5e-6]) and not found.warnings
    assert all(words in found._repr_html_() for words in ("10 MPa", "0.02 mm", "0.005 mm"))


def test_design_keeps_the_unit_of_its_constant(plate):
    """t / 4 must be the stretch at 16 MPa."""
    found = stofem.design(in_units(plate), vary="t", between=("0.05 mm", "1 mm"), target_beta=3, method="form")
    assert (
        found.value == pytest.approx(1.28e-4, rel=1e-5) and not found.warnings and "t = 0.128 mm" in found._repr_html_()
    )


def test_each_plain_number_with_a_dimension_is_listed(plate):
    model = in_units(
        plate, constants={"t": 1e-4, "k": 2}, variables={"p": normal(1e7, 2e6)}, limit_states={"g": "0.05 - k * u + u"}
    )
    (warning,) = stofem.solve(model, set={"k": 3}).warnings
    assert (
        warning.code == "mixed-units"
        and "k" not in warning.message.replace("taken", "")
        and "nu" not in warning.message.split(": ")[1]
    )
    assert all(
        words in warning.message for words in ("t = 0.0001 m", "mean = 10000000 N/m^2", "std = 2000000", "g, 0.05 m")
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"constants": {"t": "1 kN"}}, 'thickness must be a length .* "t" is a force'),
        ({"variables": {"p": normal("10 MPa", "2 kN")}}, "std must be a stress"),
        ({"limit_states": {"g": "p - u"}}, "mixes a stress .* with a length"),
        ({"limit_states": {"g": "exp(u)"}}, "needs a pure number"),
        ({"exceedance": [{"of": "sigma1", "levels": ["3 mm"]}]}, "level must be a stress"),
        ({"supports": [{"on": {"x": 0}, "spring": {"x": "1 kN/m", "y": "1 MPa"}}]}, "spring must be a stress"),
        ({"constants": {"t": "1 mpa"}}, "Write MPa"),
        ({"constants": {"t": "0,1 mm"}}, "not a comma"),
        ({"constants": {"t": "2 mm * 3"}}, "make it a constant"),
        ({"constants": {"t": "9**9**9"}}, "gives inf"),
        ({"constants": {"t": "1+" * 20_000 + "1"}}, "more than the limit"),
    ],
)
def test_a_wrong_unit_is_refused(plate, tables, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(in_units(plate, **tables))


def test_a_setting_must_have_the_dimension_of_what_it_sets(plate):
    with pytest.raises(stofem.InputError, match="setting p: p must be a stress"):
        stofem.solve(in_units(plate), set={"p": "3 kN"})


def test_data_may_have_a_unit():
    model = formula(
        {"f": {"dist": "normal", "data": [28, 29, 30, 31, 32], "unit": "MPa"}}, "f - s", constants={"s": "20 MPa"}
    )
    assert stofem.solve(model).limit_states["g"] == pytest.approx(1e7)


@pytest.mark.parametrize(
    ("modulus", "strength", "words"), [(1, 1, "more than its size"), (3e10, 3, "like no material")]
)
def test_plain_numbers_that_cannot_be_in_one_system(plate, modulus, strength, words):
    model = plate(
        materials=[{"E": modulus, "nu": 0, "thickness": 1}],
        limit_states={"g": {"type": "rankine", "tension": strength}},
    )
    assert words in stofem.solve(model).warnings[0].message


def test_all_of_a_models_faults_are_reported_at_once(plate):
    with pytest.raises(stofem.InputError, match=r"(?s)3 faults.*titel.*materials.*nu.*thicknes"):
        plate(titel="x", materials=[{"E": 1, "nu": "1 +"}, {"E": 1, "nu": 0, "thicknes": 1}])
    model = plate(
        variables={"p": normal(1, -1)},
        materials=[{"E": 1, "nu": 0.7, "thickness": 1}],
        loads=[{"on": "ends", "pressure": "q"}],
        limit_states={"g": "1 - r"},
    )
    with pytest.raises(stofem.InputError, match=r'(?s)5 faults.*std = -1.*"q".*"r".*nu = 0.7.*"ends"'):
        stofem.solve(model)


TEXT = """title = "Síla"  # zatížení
[Variables]
"síla" = { Dist = "NORMAL", mean = 10, STD = 2 }
[structure]
type = "Plane-Stress"
mesh = "..\\folder\\plate.msh"
[[materials]]
e = 1000
nu = 0
thickness = 0.1
[[supports]]
on = { X = 0 }
fix = ["X", "y"]
[[loads]]
on = "end"
pressure = "-SQRT(síla**2)"
"""


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace('"síla"', '"si\u0301la"').replace(" = ", "\xa0= ").encode(),
        lambda text: text.replace("íla", "ila").encode("cp1250"),
    ],
)
def test_a_model_however_it_was_saved(plate, tmp_path, saved):
    (folder := tmp_path / "folder").mkdir()
    plate().structure.mesh.rename(folder / "plate.msh")
    (folder / "m.toml").write_bytes(saved(TEXT))
    assert stofem.solve(stofem.load(folder / "m.toml")).subdomains["east"].sigma1_max == pytest.approx(10)


def test_a_name_in_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "m.toml").write_bytes(TEXT.encode("cp1250"))
    with pytest.raises(stofem.InputError, match="line 1 is not UTF-8"):
        stofem.load(tmp_path / "m.toml")


@pytest.mark.versions
def test_the_published_schema_is_current_and_tells_good_from_bad():
    schema = json.loads((ROOT / "docs" / "model.schema.json").read_text())
    assert schema.keys() == model_schema().keys() and all(
        own["properties"].keys() == schema["$defs"][name]["properties"].keys()
        for name, own in model_schema()["$defs"].items()
    )
    validator = jsonschema.Draft202012Validator(schema)
    for path in (ROOT / "models").glob("*.toml"):
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    for wrong in ({"variables": {"x": {"dist": "norml"}}}, {"analysis": {"method": "best"}}, {"material": []}):
        assert not validator.is_valid(wrong)


def test_a_plain_factor_does_not_hide_a_forgotten_unit():
    def warnings(load):
        variables = {"R": normal("50 kN", "5 kN"), "P": {"dist": "gumbel", "mean": load, "cov": 0.2}}
        return stofem.solve(formula(variables, "R - k * P", constants={"k": 1.1})).warnings

    assert not warnings("30 kN") and "[variables] P, mean = 30" in warnings(30)[0].message


def test_a_plain_range_for_a_constant_with_a_unit_is_pointed_out():
    model = formula({"R": normal("50 kN", "5 kN")}, "R - P", constants={"P": "30 kN"}, analysis={"target_beta": 3})
    assert "20 is 0.02 kN" in stofem.sweep(model, vary="P", between=(20, 100), steps=2).warnings[0].message
    assert stofem.design(model, vary="P", between=(2e4, 1e5), method="form").warnings[0].code == "mixed-units"
    with pytest.raises(stofem.AnalysisError, match=r"at P = 0\.02 kN"):
        stofem.design(model, vary="P", between=(20, 100), method="form")
    found = stofem.sweep(model, vary="P", between=("20 kN", "40 kN"), steps=2)
    assert not found.warnings and found.unit.symbol == "kN"


@pytest.mark.parametrize(("equation", "live"), [("Rn = 2 * Ln", 300), ("Rn = 2 * Ln + 5", "300 kN")])
def test_a_calibration_points_out_plain_numbers(equation, live):
    variables = {name: {"dist": "normal", "mean": f"{name}n", "cov": 0.1} for name in "RL"}
    calibration = {"equation": equation, "solve_for": "Rn", "situations": [{"weight": 1, "set": {"Ln": live}}]}
    tables = {"constants": {"Rn": "1 kN", "Ln": "100 kN"}, "calibration": calibration, "analysis": {"target_beta": 3}}
    assert [own.code for own in stofem.calibrate(formula(variables, "R - L", **tables), method="form").warnings] == [
        "mixed-units"
    ]


def test_a_threshold_has_the_dimension_of_the_load():
    variables, analysis = {"R": normal("10 kN", "1 kN"), "S": normal("4 kN", "1 kN")}, {"conditional": {"S0": "6 m"}}
    with pytest.raises(stofem.InputError, match="S0 must be a force"):
        stofem.run(formula(variables, "R - S", analysis=analysis), method="conditional")
