"""Units of one dimension that no factor converts: each is read right, warned of, or refused by name.

Conversions are those of NIST SP 811.
"""

import math
import re

import pytest
from problems import formula, normal

import stofem
from stofem.model.formulas.expressions import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("20 celsius", 20),
        ("20 deg C", 20),
        ("20 ℃", 20),
        ("20 degree_Celsius", 20),
        ("18 fahrenheit", 10),
        ("18 delta_degF", 10),
        ("1.2e-5 1/°C", 1.2e-5),
        ("5e-6 1/°F", 9e-6),
        ("5 °C/m", 5),
        ("5000 kNm2", 5e6),
        ("5000 kNm²", 5e6),
        ("3e12 Nmm^2", 3e6),
        ("2 kNm/m", 2e3),
        ("3.5 ‰", 3.5e-3),
        ("400 µε", 4e-4),
        ("4 mrad", 4e-3),
        ("5 cycles/s", 5),
        ("60 rpm", 2 * math.pi),
        ("100 gon", math.pi / 2),
        ("100 grad", math.pi / 2),
        ("2 P", 0.2),
        ("2 St", 2e-4),
        ("2 ns", 2e-9),
        ("2 cN", 0.02),
        ("2 TPa", 2e12),
        ("2 GWh", 7.2e12),
        ("2 ktf", 2e6 * 9.80665),
        ("2 uin", 5.08e-8),
        ("2 cwt", 200 * 0.45359237),
        ("2 µ", 2e-6),
    ],
)
def test_a_spelling_is_read_right(text, value):
    assert parse(text)({}) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("unit", ["pa", "mN", "mil", "dB", "k", "ms-2", "cft", "pct", "kNs", "Nms", "Min", "Grad"])
def test_a_likely_slip_is_refused_by_name(unit):
    with pytest.raises(stofem.InputError, match=unit):
        parse(f"2 {unit}")


def solved(variable, constant, margin, **options):
    return stofem.solve(formula({"X": variable}, margin, constants={"c": constant}), **options)


def unit_warning(*model):
    return " ".join(warning.message for warning in solved(*model).warnings if warning.code == "mixed-units")


CELSIUS = normal("45 °C", "6 °C")
HERTZ = normal("9 Hz", "1 Hz")
DEGREES = normal("32 deg", "3 deg")
PERCENT = normal("5 %", "1 %")


@pytest.mark.parametrize(
    ("variable", "constant", "margin", "named"),
    [
        (CELSIUS, "150 °F", "c - X", "150 °F.*45 °C"),
        (CELSIUS, "150 fahrenheit", "c / X - 1", "150 fahrenheit"),
        (CELSIUS, "330 K", "c - X", "330 K"),
        (CELSIUS | {"upper": "150 °F"}, "60 °C", "c - X", "150 °F"),
        ({"dist": "normal", "data": [40, 44, 45, 47, 52], "unit": "°F"}, "60 °C", "c - X", "°F"),
        (HERTZ, "300 rpm", "X - c", "300 rpm.*9 Hz"),
        (HERTZ, "300 rpm", "abs(X / c - 1) - 0.3", "300 rpm"),
        (HERTZ, "30 rad/s", "X**2 - c**2", "30 rad/s"),
    ],
)
def test_two_scales_that_meet_are_refused(variable, constant, margin, named):
    with pytest.raises(stofem.InputError, match=named):
        solved(variable, constant, margin)


@pytest.mark.parametrize(
    ("variable", "constant", "margin", "named"),
    [
        (normal("32 deg", 3), "20 deg", "X - c", "std = 3 .* not in deg"),
        (normal(32, "3 deg"), "20 deg", "X - c", "mean = 32"),
        (normal("5 %", 1), "9 %", "c - X", "std = 1 .* not in %"),
        (normal("5 mrad", 1), "9 mrad", "c - X", "not in mrad"),
        (normal("45 °F", 3), "90 °F", "c - X", "std = 3"),
        (DEGREES, "20 grad", "X - c", "grad is read as 0.9 deg"),
        (DEGREES, 20, "X - c", "c has no unit"),
        (DEGREES, 1, "tan(45 + X / 2) - c", "45 has no unit"),
        (PERCENT, 1, "8 * c - X", "not in %"),
        (CELSIUS, "4800 K", "1 - exp(-c / X)", "absolute zero"),
        (CELSIUS, "20 °C", "2 - exp(c / X)", "absolute zero"),
        (CELSIUS, "60 °C", "c**4 - X**4", "absolute zero"),
    ],
)
def test_what_may_be_misread_is_pointed_out(variable, constant, margin, named):
    assert re.search(named, unit_warning(variable, constant, margin))


@pytest.mark.parametrize(
    ("variable", "constant", "margin", "value"),
    [
        (CELSIUS, "60 °C", "c - X", 15),
        (normal("45 °C", "9 °F"), "60 °C", "c - X", 15),
        (normal("45 °C", "5 K"), "60 °C", "c - X", 15),
        (CELSIUS, "18 delta_degF", "X + c", 55),
        (CELSIUS, "10 K", "X - c", 35),
        (CELSIUS, "273.15 K", "exp(-c / (X + c))", math.exp(-273.15 / 318.15)),
        (CELSIUS, "5e-6 1/°F", "1e-3 - c * X", 1e-3 - 45 * 9e-6),
        (HERTZ, "30 rad/s", "2 * pi * X - c", 18 * math.pi - 30),
        (DEGREES, 1, "tan(pi / 4 + X / 2) - c", math.tan(math.radians(61)) - 1),
        (DEGREES | {"lower": 0}, "0.3 rad", "X - c", math.radians(32) - 0.3),
        (PERCENT, 0.5, "1 - X - c", 0.45),
    ],
)
def test_what_is_sound_is_read_right_without_a_warning(variable, constant, margin, value):
    solution = stofem.solve(formula({"X": variable}, "r", constants={"c": constant}, responses={"r": margin}))
    assert solution.responses["r"] == pytest.approx(value)
    assert not solution.warnings


def test_a_setting_on_another_scale_is_refused():
    with pytest.raises(stofem.InputError, match="140 °F"):
        solved(CELSIUS, "60 °C", "c - X", set={"c": "140 °F"})


def test_a_range_on_another_scale_is_refused():
    model = formula({"X": HERTZ}, "X - c", constants={"c": "5 Hz"})
    with pytest.raises(stofem.InputError, match="100 rpm"):
        stofem.sweep(model, vary="c", between=("100 rpm", "400 rpm"))


def test_a_temperature_is_shown_on_its_own_scale():
    model = formula({"X": normal("90 °F", "9 °F")}, "c - X", constants={"c": "120 °F"})
    unit = stofem.solve(model).units["g"]
    assert (unit.symbol, unit.size) == ("°F", pytest.approx(5 / 9))
