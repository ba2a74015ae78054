"""x, y and s as names in an expression."""

import pytest

from stofem import InputError, Model
from stofem.coupling.inputs.symbols import SymbolTable

LEVEL = {"H": {"dist": "normal", "mean": "8 m", "std": "1 m"}}


def symbols_of(**tables):
    return SymbolTable(Model(variables=LEVEL, **tables), {})


def test_a_position_is_neither_random_nor_constant():
    symbols = symbols_of()
    depth = symbols.formula("H - y", positions="xy")
    assert symbols.random_names(depth) == ["H"]
    assert symbols.depends_on_position(depth)
    assert depth(symbols.placed(symbols.mean_values(), x=1.0, y=3.0)) == 5


def test_a_name_of_the_model_keeps_its_meaning():
    symbols = symbols_of(constants={"y": "2 m"})
    depth = symbols.formula("H - y", positions="xy")
    assert not symbols.depends_on_position(depth)
    assert depth(symbols.placed(symbols.mean_values(), x=1.0, y=3.0)) == 6


@pytest.mark.parametrize(
    ("text", "positions", "message"),
    [("H - y", "", "a coordinate only in"), ("H - s", "xy", "along a member"), ("H - x", "xy", "Rename the response")],
)
def test_a_position_is_refused_where_it_has_no_meaning(text, positions, message):
    with pytest.raises(InputError, match=message):
        symbols_of(responses={"x": "2 * H"}).formula(text, positions=positions)


def test_a_position_is_a_length():
    tables = {"structure": {"type": "plane-strain"}, "constants": {"gamma": "10 kN/m^3"}}
    symbols_of(loads=[{"on": "face", "pressure": "gamma * y"}], **tables)
    with pytest.raises(InputError, match="pressure must be"):
        symbols_of(loads=[{"on": "face", "pressure": "gamma * y * x"}], **tables)
