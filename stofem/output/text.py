"""Users' text and our numbers, made fit to show."""

import re

from stofem.reliability.estimate import Estimate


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
    return "-" if value is None or value != value else f"{value:.{digits}g}"
