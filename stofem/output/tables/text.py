"""Users' text and our numbers, made fit to show."""

import re
from collections.abc import Mapping
from typing import Any

from stofem.reliability.core.estimate import Estimate
from stofem.results import Unit

# Okabe and Ito's, which all kinds of colour vision tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a8a8a")


def printable(text: object) -> str:
    """With control characters written out, so that a name cannot drive the terminal or break a line."""
    hidden = "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]"
    return re.sub(hidden, lambda match: match[0].encode("unicode_escape").decode(), str(text))


def probability(p: float) -> str:
    if p >= 0.995:
        return "1" if p == 1 else f"{min(p, 0.9999):.4f}"
    return f"{p:#.3g}" if p >= 1e-3 else f"{p:.2e}" if p else "0"


def estimate_or_bound(estimate: Estimate) -> str:
    """An event that was never seen reads as a bound."""
    if estimate.p:
        return probability(estimate.p)
    return f"< {estimate.ci95[1]:.1e}" if estimate.ci95 else "< 1e-20"


def number(value: float | None, digits: int = 4) -> str:
    if value is None or value != value:
        return "-"
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):.0f}" if "e+" in rounded and abs(value) < 1e7 else rounded


class Shown:
    """Values in the units that they are shown in, by the name of what they are."""

    def __init__(self, units: Mapping[str, Unit]) -> None:
        self.units = units

    def scaled(self, name: str, value: Any) -> Any:
        return value / self.units[name].size if name in self.units else value

    def label(self, name: str, words: str = "") -> str:
        return (words or name) + (f" [{self.units[name].symbol}]" if name in self.units else "")

    def __call__(self, name: str, value: float | None, digits: int = 4) -> str:
        if name not in self.units or number(value) == "-":
            return number(value, digits)
        return f"{number(self.scaled(name, value), digits)} {self.units[name].symbol}"
