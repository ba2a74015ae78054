"""Functions against Python's math module, and named units against their definitions."""

import math

import pytest

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.errors import InputError
from stofem.model.dimensional_analysis.given_units import UNIT_NAMES
from stofem.model.formulas.branches import branches
from stofem.model.formulas.expressions import parse
from stofem.units.quantities import STRESS, parse_unit


def problem_of(formula, **constants):
    variables = {"fc": {"dist": "lognormal", "mean": "38 * MPa", "cov": 0.1}}
    return ModelProblem(stofem.Model(constants=constants, variables=variables, responses={"r": formula}))


def value_of(formula, **constants):
    return problem_of(formula, **constants).symbols.at_mean(parse(formula))


def unit_warnings(formula, **constants):
    return [warning.message for warning in problem_of(formula, **constants).warnings if warning.code == "mixed-units"]


@pytest.mark.parametrize("name", ["erf", "erfc", "log10", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor"])
def test_a_function_agrees_with_math_and_needs_a_pure_number(name):
    assert value_of(f"{name}(fc / (100 * MPa))") == pytest.approx(getattr(math, name)(0.38))
    assert not parse(f"{name}(a)").is_affine_in(["a"])
    with pytest.raises(InputError, match="needs a pure number"):
        problem_of(f"{name}(fc)")


def test_sign_and_atan2_take_any_dimension_and_give_none():
    assert value_of("exp(sign(-fc)) + ln(atan2(fc, -MPa))") == pytest.approx(1 / math.e + math.log(math.atan2(38, -1)))
    with pytest.raises(InputError, match="mixes"):
        problem_of("atan2(fc, mm)")


def test_a_falling_function_turns_a_maximum_into_branches():
    assert len(branches(parse("erfc(max(a, b)) - 0.1"))) == 2


def test_the_modulus_of_concrete_is_a_stress():
    formula = "22 * GPa * (fc / (10 * MPa))**0.3"
    assert value_of(formula) == pytest.approx(22e9 * 3.8**0.3)
    assert problem_of(formula).symbols.dimensions.of("r") == STRESS
    assert not unit_warnings(formula)


def test_every_name_is_a_unit():
    assert all(parse_unit(name).size > 0 for name in UNIT_NAMES)


def test_the_models_names_come_first():
    assert value_of("erf(erf) * mm", erf=0.5, mm=7) == pytest.approx(7 * math.erf(0.5))
    assert ModelProblem(stofem.Model(constants={"mm": 7}, responses={"r": "2 * mm"})).symbols.dimensions is None


@pytest.mark.parametrize("name", ["m", "N", "K", "ft", "psi"])
def test_a_forgotten_variable_is_no_unit_in_a_model_of_plain_numbers(name):
    with pytest.raises(InputError, match="not defined"):
        ModelProblem(stofem.Model(responses={"r": f"5 - 2 * {name}"}))


def test_a_forgotten_normal_force_is_doubted():
    assert "one newton" in unit_warnings("fc * A - 1.35 * N", A="0.1 m^2")[0]
    assert not unit_warnings("fc - 30 * N / mm**2", F="5 N")


def test_named_units_keep_their_scales():
    with pytest.raises(InputError, match="different zeros"):
        problem_of("T - 293 * K", T="20 °C")
    assert not unit_warnings("1e-5 / K * T", T="20 °C")
    assert "in radians" in unit_warnings("30 * deg - 3")[0]


def test_a_unit_cannot_be_set():
    with pytest.raises(InputError, match="cannot set"):
        ModelProblem(stofem.Model(responses={"r": "2 * kN"}), {"kN": 1})
