"""What the name of one unit means. Pint knows thousands, so a slip is often one of them: "pa" is a picoyear."""

import re
from functools import cache
from typing import Any

from stofem.errors import InputError

# As engineers write them. Pint would read a degree Celsius as a point on a scale, and a cycle as 2 pi.
_SPELLINGS = {
    "kips": "kip",
    "psf": "lbf/ft**2",
    "ksf": "kip/ft**2",
    "pcf": "lbf/ft**3",
    "kcf": "kip/ft**3",
    "plf": "lbf/ft",
    "klf": "kip/ft",
    "°C": "K",
    "°F": "degR",
    "°": "deg",
    "%": "percent",
    "‰": "permille",
    "με": "ppm",
    "microstrain": "ppm",
    "1": "dimensionless",
    "cycle": "dimensionless",
    "cycles": "dimensionless",
    "rev": "turn",
    "RPM": "rpm",
    "KN": "kN",
    "kn": "kN",
    "Mpa": "MPa",
    "Gpa": "GPa",
    "KPa": "kPa",
}
_DOUBTFUL = {
    "mPa": "MPa",
    "mpa": "MPa",
    "pa": "Pa",
    "mN": "MN, or N*m",
    "dN": "daN",
    "Mm": "mm",
    "nm": "mm, or N*m",
    "mK": "K, with each divisor after its own /",
    "mt": "t, or tf for its weight",
    "k": "kip",
    "klb": "kip",
    "kft": "kip*ft",
    "kin": "kip*in",
    "ftlb": "lbf*ft",
    "pli": "lbf/in",
    "kli": "kip/in",
    "gal": "Gal for an acceleration, or L",
}
# By Pint's own name, so that plurals and prefixes are covered too.
_AMBIGUOUS = {
    "ton": "t, or kip",
    "force_ton": "tf, or kip",
    "mil": "thou for a length, or mrad for an angle",
    "grade": "deg, gon or %",
    "decade": "years",
}
_SYMBOLS = re.compile(
    r"(?:[μumcdk]|da)?m|(?:da|[hkMG])?(?:N|Pa)|[mkM]?(?:g|J|W|Wh|Hz)|G[JW]|[μum]?(?:s|rad)|[mcdh]?[lL]|[mk]?bar"
    r"|t|[kMG]t|k?gf|tf|lbs?|k?lbf|kgs|ozf?|kip|[kM]?psi|ksi|slug|dyn|pdl|atm?|torr|(?:mm|cm|m|in|ft)Hg"
    r"|ins?|inch|ft|foot|feet|yd|yard|mi|mile|nmi|thou|ha|acre|cc"
    r"|secs?|mins?|h|hrs?|hour|d|days?|week|a|yrs?|year|rpm|rps|cps|[mk]ph|[MK]PH|[mf]ps|knot|Gal|g_n"
    r"|K|degR|deg|gon|turn|pi|π|Å|sr|cP|cSt|k?VA|ppm|gram|watt|dyne|hp|k?cal|Btu|BTU|erg"
)
_LONGEST_SYMBOL = 4  # a longer name is a word, which nobody types by accident
_WRITTEN_SHORT_TON = ("short_ton", "US_ton")


@cache
def _registry() -> Any:
    import pint  # slow, so only a model with units pays for it

    return pint.UnitRegistry()


def _refuse_a_likely_slip(name: str) -> None:
    _, root, _ = _registry().parse_unit_name(name)[0]
    is_explicit = name == "gon" or name.startswith(_WRITTEN_SHORT_TON)
    if root in _AMBIGUOUS and not is_explicit:
        raise InputError(f'the unit "{name}" has more than one meaning. Write {_AMBIGUOUS[root]}.')
    if _registry().Quantity(0.0, root).to_base_units().magnitude != 0:
        raise InputError(f'"{name}" is a scale with no true zero. Write °C for a temperature, or else a plain ratio.')
    if len(name) <= _LONGEST_SYMBOL and not _SYMBOLS.fullmatch(name):
        meaning = _registry().get_name(name)
        raise InputError(f'"{name}" would be read as {meaning}. If you mean that, write it in full.')


def in_base_units(name: str) -> tuple[float, dict[str, float], str]:
    """The unit's size in SI, the power of each of Pint's dimensions, and Pint's name for it without a prefix."""
    import pint

    if name in _DOUBTFUL:
        raise InputError(f'the unit "{name}" is too easily a slip. Write {_DOUBTFUL[name]}.')
    spelling = _SPELLINGS.get(name, name)
    try:
        unit = _registry().Unit(spelling)
        if name not in _SPELLINGS and name != "dimensionless":
            _refuse_a_likely_slip(name)
        base = (1.0 * unit).to_base_units()
    except InputError:
        raise
    except (pint.PintError, ValueError, TypeError, LookupError, AttributeError):
        raise InputError(
            f'there is no unit "{name}". Units have their usual letter case, as in kN, MPa and mm.'
        ) from None
    readings = _registry().parse_unit_name(spelling)
    root = readings[0][1] if readings else spelling
    return float(base.magnitude), dict(base.dimensionality), root
