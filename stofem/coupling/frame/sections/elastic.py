"""Each member's section as expressions: its rigidities, its extreme fibres and its yield domain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import InputError, suggestion
from stofem.model.formulas.expressions import Expression, composed, parse
from stofem.model.schema.frame import Member, Section

_INFINITE = parse(np.inf)


@dataclass(frozen=True)
class Side:
    """One side of a yield domain: axial * N + bending * M <= 1."""

    axial: Expression
    bending: Expression


@dataclass(frozen=True)
class MemberSection:
    is_beam: bool
    area: Expression
    modulus: Expression | None  # the elastic section modulus, if it is known; infinite for a bar
    axial: Expression
    bending: Expression
    shear: Expression
    sides: tuple[Side, ...]
    is_turned_over: bool  # its top is on the right, and it matters: the two values of Mp differ


def section_of(
    member: Member,
    sections: dict[str, Section],
    symbols: SymbolTable,
    admissibility: Admissibility,
    top_is_on_left: bool,
) -> MemberSection:
    if member.section is not None and member.section not in sections:
        raise InputError(f'there is no section "{member.section}". {suggestion(member.section, sections)}')
    inherited = dict(sections[member.section]) if member.section is not None else {}
    if member.b is not None:  # a rectangle given here replaces whatever shape the section has
        inherited |= {"A": None, "I": None, "W": None}
    own = {key: getattr(member, key) for key in Section.model_fields}
    given = {key: entry for key in own if (entry := inherited.get(key) if own[key] is None else own[key]) is not None}
    _refuse_gaps(given)
    if "Mp" in given and not top_is_on_left:  # a positive M hogs here, so it meets the second strength
        given["Mp"] = given["Mp"][::-1]
    keys = {key: symbols.formula(given[key]) for key in ("E", "A", "I", "b", "h", "W", "shear_area") if key in given}
    for key, expression in keys.items():
        admissibility.require_positive(key, expression)
    if "b" in keys:
        keys = {"A": composed("b * h", **keys), "I": composed("b * h**3 / 12", **keys), **keys}
    is_beam, shear = "I" in keys, _INFINITE
    if "shear_area" in keys:
        admissibility.require_poisson(poisson := symbols.formula(given["nu"]))
        shear = composed("E / (2 + 2 * nu) * shear_area", nu=poisson, **keys)
    modulus = keys.get("W", composed("2 * I / h", **keys) if "h" in keys and is_beam else None)
    return MemberSection(
        is_beam,
        keys["A"],
        modulus if is_beam else _INFINITE,
        composed("E * A", **keys),
        composed("E * I", **keys) if is_beam else _INFINITE,
        shear,
        tuple(_sides(given, symbols, admissibility)),
        not top_is_on_left and len(set(given.get("Mp", ()))) > 1,
    )


def _refuse_gaps(given: dict[str, Any]) -> None:
    if "E" not in given or not ("A" in given or "b" in given):
        raise InputError("the section needs E, and either A or b and h.")
    for key, needed in (("b", "h"), ("shear_area", "nu"), ("side_factors", "interaction")):
        if key in given and needed not in given:
            raise InputError(f"{key} needs {needed} too.")
    if {"b", "A", "I"} <= given.keys():
        raise InputError("b has no effect beside A and I. Give b and h, or A and I.")
    if "I" not in given and "b" not in given:
        for key in given.keys() & {"Mp", "interaction", "shear_area", "W", "h"}:
            raise InputError(f"with no I this is a pin-ended bar, so {key} has no meaning. Add I, or remove {key}.")


def _sides(given: dict[str, Any], symbols: SymbolTable, admissibility: Admissibility) -> list[Side]:
    sides, zero = [], parse(0.0)
    for key in ("Mp", "Np"):
        for sign, strength in zip((1.0, -1.0), map(symbols.formula, given.get(key, ()))):
            admissibility.require_positive(key, strength, is_strength=True)
            inverse = parse(sign).combined("/", strength)
            sides.append(Side(zero, inverse) if key == "Mp" else Side(inverse, zero))
    if "interaction" not in given:
        return sides
    corners = [(symbols.formula(n), symbols.formula(m)) for n, m in given["interaction"]]
    turn = _orientation(np.array([[symbols.at_mean(each) for each in corner] for corner in corners]))
    factors = given.get("side_factors", [1.0] * len(corners))
    if len(factors) != len(corners):
        raise InputError(f"side_factors has {len(factors)} entries, but the domain has {len(corners)} sides.")
    for (n1, m1), (n2, m2), factor in zip(corners, corners[1:] + corners[:1], map(symbols.formula, factors)):
        ends = {"n1": n1, "m1": m1, "n2": n2, "m2": m2, "turn": parse(turn)}
        reach = composed("turn * (n1 * m2 - n2 * m1)", **ends)
        admissibility.require_positive("side_factors", factor, is_strength=True)
        admissibility.require_positive("a side of interaction", reach, is_strength=True)
        ends["c"] = reach.combined("*", factor)
        sides.append(Side(composed("turn * (m2 - m1) / c", **ends), composed("turn * (n1 - n2) / c", **ends)))
    return sides


def _orientation(corners: np.ndarray) -> float:
    """1 for anticlockwise corners (corners, 2) and -1 for clockwise; they must bound a convex area round the origin."""
    if len(corners) < 3 or not np.ptp(corners, axis=0).all():
        raise InputError("interaction needs three or more corners [N, M] that enclose an area.")
    points = corners / np.ptp(corners, axis=0) @ [1, 1j]
    edges = np.roll(points, -1) - points
    if (np.abs(edges) < 1e-12).any():
        raise InputError("interaction repeats a corner. List each once; the last is joined to the first.")
    turns = np.angle(edges / np.roll(edges, 1))
    turn = 1.0 if turns.sum() > 0 else -1.0
    if (turn * turns < -1e-9).any() or abs(turn * turns.sum() - 2 * np.pi) > 1e-6:
        n, m = corners[(turn * turns).argmin()]
        raise InputError(
            f"interaction is not convex at [{n:.6g}, {m:.6g}]. List the corners of a convex domain in order."
        )
    if (turn * (points.conj() * edges).imag <= 1e-12).any():
        raise InputError(
            "interaction must have the origin, N = M = 0, strictly inside it. Check the signs of its corners."
        )
    return turn
