"""Numbers with units, such as "15 kN/m". Pint knows each unit; the way that they combine is read here."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from stofem.errors import InputError

Dimension = tuple[float, float, float, float]  # the powers of force, length, time and temperature
NONE: Dimension = (0, 0, 0, 0)
LENGTH: Dimension = (0, 1, 0, 0)

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_FACTOR = re.compile(r"\s*([*/.·\u22c5-]?)\s*([^\W\d]+|%|°[CF]?|1(?=\s*/))(?:(?:\^|\*\*)?(-?[1-9])(?![0-9]))?")
_WRITTEN = re.compile(rf"\s*({_NUMBER})\s+((?:[^\W\d]|[%°]|1\s*/\s*[^\W\d]).*?)\s*")
# As engineers write them. Pint would read Nm as a unit of yarn, and a degree Celsius as a point on a scale.
_SPELLINGS = {f"{force}{length}": f"{force}*{length}" for force in ("N", "kN", "MN") for length in ("m", "cm", "mm")}
_SPELLINGS |= {"kips": "kip", "psf": "lbf/ft**2", "ksf": "kip/ft**2", "pcf": "lbf/ft**3", "kcf": "kip/ft**3"}
_SPELLINGS |= {"plf": "lbf/ft", "klf": "kip/ft", "°C": "K", "degC": "K", "°F": "degR", "degF": "degR", "°": "deg"}
_SPELLINGS |= {"%": "percent", "1": "dimensionless", "KN": "kN", "kn": "kN", "Mpa": "MPa", "Gpa": "GPa", "KPa": "kPa"}
_DOUBTFUL = {"mPa": "MPa", "mpa": "MPa", "ton": "t, or kip", "tons": "t, or kip", "Mm": "mm", "nm": "mm, or N*m"}


@dataclass(frozen=True)
class GivenUnit:
    symbol: str
    size: float  # in SI
    dimension: Dimension


@cache
def _registry() -> Any:
    import pint  # slow, so only a model with units pays for it

    return pint.UnitRegistry()


def _one(name: str) -> tuple[float, Dimension]:
    import pint

    if name in _DOUBTFUL:
        raise InputError(f'the unit "{name}" is too easily a slip. Write {_DOUBTFUL[name]}.')
    try:
        base = (1.0 * _registry().Unit(_SPELLINGS.get(name, name))).to_base_units()
        powers = dict(base.dimensionality)
    except (pint.PintError, ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f'there is no unit "{name}". Units have their usual letter case, as in kN, MPa and mm.'
        ) from None
    mass, length, time, heat = (powers.pop(f"[{key}]", 0) for key in ("mass", "length", "time", "temperature"))
    if powers:
        raise InputError(f'"{name}" is no unit of mechanics. Write a product with *, as in kN*m.')
    return float(base.magnitude), (mass, length - mass, time + 2 * mass, heat)


@cache
def parse_unit(symbol: str) -> GivenUnit:
    text, position, size, dimension = unicodedata.normalize("NFKC", symbol).replace("\u2212", "-").strip(), 0, 1.0, NONE
    dividing = False
    while position < len(text) or not position:
        match = _FACTOR.match(text, position)
        if len(text) > 40 or not match or (match[1] and not position) or (dividing and match[1] != "/"):
            raise InputError(
                f'"{symbol[:60]}" is not understood. Write it as in kN/m^2 or kN*m, with any division last. To '
                "calculate with a quantity, make it a constant."
            )
        dividing, (own, powers) = match[1] == "/", _one(match[2])
        power = int(match[3] or 1) * (-1 if dividing else 1)
        if not 1e-100 < own**power * size < 1e100 if 1e-30 < own < 1e30 else True:
            raise InputError(f'the unit "{symbol}" is too large or too small to compute with.')
        size, dimension, position = size * own**power, combined(dimension, powers, power), match.end()
    return GivenUnit(symbol.strip(), float(f"{size:.15g}"), dimension)


def combined(first: Dimension, second: Dimension, power: float = 1) -> Dimension:
    """Of the first times a power of the second."""
    force, length, time, heat = (round(a + power * b, 9) + 0 for a, b in zip(first, second))
    return force, length, time, heat


def quantity(text: object) -> tuple[float, GivenUnit] | None:
    """The value in SI and its unit, if `text` is a number, a space and a unit."""
    if not (isinstance(text, str) and len(text) < 200 and (match := _WRITTEN.fullmatch(text.replace("\u2212", "-")))):
        return None
    try:
        unit = parse_unit(match[2])
    except InputError as error:
        raise InputError(f'cannot read "{text}" as a quantity: {error} A product needs a *.') from None
    return float(f"{float(match[1]) * unit.size:.15g}"), unit


def in_si(dimension: Dimension) -> str:
    above, below = (
        [
            name + (f"^{side * power:g}" if side * power != 1 else "")
            for name, power in zip("NmsK", dimension)
            if side * power > 0
        ]
        for side in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below])
