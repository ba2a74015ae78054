import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stofem
from stofem.model.formulas.expressions import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2 * x^2 + 1", 19),
        ("2**-1", 0.5),
        ("12 / x / 2 - 1 - 1", 0),
        ("where(x >= 3, min(4, x, 5), 0) + (x != 3)", 3),
        ("cos(pi) + log(exp(2)) + abs(-1.5e0) + sqrt(4) + tan(0) + sin(0)", 4.5),
        ("lambda + 1", 2),
        ("9**9**9", math.inf),
        (" + ".join(["x"] * 5000), 15000),
    ],
    ids=lambda given: str(given)[:20],
)
def test_arithmetic(text, value):
    assert parse(text)({"x": 3.0, "lambda": 1.0}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["where(sqrt(x) > 1, 1, 2)", "min(log(x), 1)", "(sqrt(x) < 1) + 1"])
def test_an_undefined_value_is_not_hidden(text):
    assert np.isnan(parse(text)({"x": -1.0}))


@pytest.mark.parametrize(
    "text", ["x.__class__", "__import__('os')", "x[0]", "1 < x < 2", "", "2 x", "1,5", "(" * 500, "sqrt(1, 2)"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(stofem.InputError, match="cannot read"):
        parse(text)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.lists(st.sampled_from(["x", "1.5", "2.0", *"+-*/()", "**", "abs("]), max_size=9).map(" ".join))
def test_what_parses_has_pythons_value(text):
    try:
        ours = parse(text)({"x": 0.7})
        theirs = eval(text, {"x": 0.7})  # the oracle, on text made of the tokens above
    except (stofem.InputError, ArithmeticError):
        return
    assert np.isnan(ours) if isinstance(theirs, complex) else ours == pytest.approx(theirs)
