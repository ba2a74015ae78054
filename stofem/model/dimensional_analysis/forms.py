"""Dimensions that may hold unknowns, and the equations between them.

A plain number's dimension is an unknown. A dimension is kept as a linear form: the powers of the four base dimensions,
and of the unknowns. Each place where two must agree either contradicts the units given, or settles an unknown.
"""

from collections.abc import Callable

from stofem.errors import InputError
from stofem.units import quantities
from stofem.units.quantities import NONE, POWER_DECIMALS, Dimension, in_si

Form = dict[int | str, float]  # a base dimension by its index, or an unknown by its name: the power

_NEGLIGIBLE_POWER = 1e-9  # what rounding leaves of powers that cancel
_WORDS = {
    quantities.FORCE: "a force",
    quantities.LENGTH: "a length",
    quantities.AREA: "an area",
    quantities.STRESS: "a stress",
    quantities.MOMENT: "a moment",
    quantities.PER_LENGTH: "a force per length",
    quantities.PER_VOLUME: "a force per volume",
}


def form_of(dimension: Dimension) -> Form:
    return {index: power for index, power in enumerate(dimension) if power}


def unknown(name: str) -> Form:
    return {name: 1}


def product(first: Form, second: Form, power: float = 1) -> Form:
    """Of the first times a power of the second."""
    powers = {key: first.get(key, 0) + power * second.get(key, 0) for key in first | second}
    return {key: total for key, total in powers.items() if abs(total) > _NEGLIGIBLE_POWER}


def raised(form: Form, power: float) -> Form:
    return product({}, form, power)


def unknowns_in(form: Form) -> list[str]:
    return [key for key in form if isinstance(key, str)]


def dimension_of(form: Form) -> Dimension | None:
    """None while it holds an unknown."""
    if unknowns_in(form):
        return None
    force, length, time, temperature = (round(form.get(index, 0), POWER_DECIMALS) for index in range(4))
    return force, length, time, temperature


def _described(form: Form) -> str:
    dimension = dimension_of(form) or NONE
    if dimension == NONE:
        return "a pure number"
    if dimension in _WORDS:
        return f"{_WORDS[dimension]} ({in_si(dimension)})"
    return f"in {in_si(dimension)}"


class Equations:
    """Solves for the unknowns by elimination, one equation at a time."""

    def __init__(self) -> None:
        self._solved: dict[str, Form] = {}

    def resolved(self, form: Form) -> Form:
        """With every unknown that has been solved for replaced."""
        while solved := [name for name in unknowns_in(form) if name in self._solved]:
            name = solved[0]
            others = {key: power for key, power in form.items() if key != name}
            form = product(others, self._solved[name], form[name])
        return form

    def equate(self, first: Form, second: Form, fault: Callable[[str, str], str]) -> None:
        """`fault` words a contradiction, from the descriptions of the two.

        Only units that were given can contradict each other; a plain number may hide any factor.
        """
        ratio = product(first, second, -1)
        if ratio and not unknowns_in(ratio):
            raise InputError(fault(_described(first), _described(second)))
        ratio = self.resolved(ratio)
        if names := unknowns_in(ratio):
            power = ratio.pop(names[0])
            self._solved[names[0]] = raised(ratio, -1 / power)
