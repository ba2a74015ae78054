"""A homogeneous elastic section, with any plastic strengths given as numbers."""

import numpy as np

from stofem.coupling.frame.sections.base import MemberSection, Properties, SectionKind, SectionRigidities
from stofem.coupling.frame.sections.yield_domain import capacity_facets, interaction_facets
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import InputError
from stofem.model.formulas.expressions import Expression, composed, parse

_INFINITE = parse(np.inf)
_POSITIVE_KEYS = ("E", "A", "I", "b", "h", "W", "shear_area")
_BEAM_KEYS = ("Mp", "interaction", "shear_area", "W", "h")
_COMPANION_KEYS = {"b": "h", "shear_area": "nu", "side_factors": "interaction"}


class ElasticSection(SectionKind):
    def accepts(self, properties: Properties) -> bool:
        return True

    def build(
        self, properties: Properties, symbols: SymbolTable, admissibility: Admissibility, top_is_on_left: bool
    ) -> MemberSection:
        _refuse_gaps(properties)
        elastic = given_properties(properties, symbols, admissibility)
        if "b" in elastic:  # a rectangle supplies whichever of A and I is not given
            rectangle = {"A": composed("b * h", **elastic), "I": composed("b * h**3 / 12", **elastic)}
            elastic = rectangle | elastic
        return homogeneous_section(properties, elastic, admissibility, top_is_on_left)


def homogeneous_section(
    properties: Properties, elastic: dict[str, Expression], admissibility: Admissibility, top_is_on_left: bool
) -> MemberSection:
    """With the `elastic` properties, by their keys, and the plastic strengths among `properties`."""
    symbols = admissibility.symbols
    plastic_moments = properties.get("Mp", ())
    if not top_is_on_left:  # a positive M hogs here, so it meets the second strength
        plastic_moments = plastic_moments[::-1]
    facets = capacity_facets(plastic_moments, properties.get("Np", ()), symbols, admissibility)
    if "interaction" in properties:
        side_factors = properties.get("side_factors")
        facets += interaction_facets(properties["interaction"], side_factors, symbols, admissibility)
    return MemberSection(
        is_beam="I" in elastic,
        area=elastic["A"],
        section_modulus=_section_modulus(elastic),
        rigidities=_rigidities(elastic),
        yield_domain=tuple(facets),
        is_turned_over=not top_is_on_left and len(set(plastic_moments)) > 1,
    )


def refuse_lone_keys(properties: Properties) -> None:
    for key, companion in _COMPANION_KEYS.items():
        if key in properties and companion not in properties:
            raise InputError(f"{key} needs {companion} too.")


def _refuse_gaps(properties: Properties) -> None:
    if "E" not in properties or not ("A" in properties or "b" in properties):
        raise InputError("the section needs E, and either A or b and h.")
    refuse_lone_keys(properties)
    if {"b", "A", "I"} <= properties.keys():
        raise InputError("b has no effect beside A and I. Give b and h, or A and I.")
    is_bar = "I" not in properties and "b" not in properties
    for key in _BEAM_KEYS:
        if is_bar and key in properties:
            raise InputError(f"with no I this is a pin-ended bar, so {key} has no meaning. Add I, or remove {key}.")


def given_properties(
    properties: Properties, symbols: SymbolTable, admissibility: Admissibility
) -> dict[str, Expression]:
    """The elastic ones, by their keys."""
    elastic = {key: symbols.formula(properties[key]) for key in _POSITIVE_KEYS if key in properties}
    for key, expression in elastic.items():
        admissibility.require_positive(key, expression)
    if "shear_area" in elastic:
        elastic["nu"] = symbols.formula(properties["nu"])
        admissibility.require_poisson(elastic["nu"])
    return elastic


def _section_modulus(elastic: dict[str, Expression]) -> Expression | None:
    if "I" not in elastic:
        return _INFINITE
    if "W" in elastic:
        return elastic["W"]
    if "h" in elastic:  # with the centroid at half the depth
        return composed("2 * I / h", **elastic)
    return None


def _rigidities(elastic: dict[str, Expression]) -> SectionRigidities:
    bending = shear = _INFINITE
    if "I" in elastic:
        bending = composed("E * I", **elastic)
    if "shear_area" in elastic:
        shear = composed("E / (2 + 2 * nu) * shear_area", **elastic)
    return SectionRigidities(composed("E * A", **elastic), bending, shear)
