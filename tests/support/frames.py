"""Small frames for tests."""

from problems import ROOT

import stofem

CLAMP, PIN = ["x", "y", "rz"], ["x", "y"]
E, A, INERTIA, LENGTH = 200.0, 3.0, 2.0, 4.0


def beam(first=CLAMP, second=None, section=None, end=(LENGTH, 0), hinges=(), **tables):
    """One member AB; `first` and `second` are what is fixed at its ends, or the keys of a support there."""
    given = {"A": first, "B": second}
    base = {
        "structure": {"type": "frame"},
        "nodes": {"A": [0, 0], "B": end},
        "members": {"AB": {"nodes": ["A", "B"], "E": E, "A": A, "I": INERTIA, "hinges": hinges, **(section or {})}},
        "supports": [{"on": at, **(s if isinstance(s, dict) else {"fix": s})} for at, s in given.items() if s],
        "loads": [{"on": "AB", "line": [0, -1]}],
    }
    return stofem.Model(**{**base, **tables})


def shipped(name, **changes):
    return stofem.Model(**{**dict(stofem.load(ROOT / "models" / f"{name}.toml")), **changes})
