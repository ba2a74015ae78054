"""The elements that a check or a table of stresses looks at, divided by subdomain."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Indices
from stofem.coupling.structure.base import GivenPlace, Structure
from stofem.errors import InputError

Zones = dict[str | None, Indices]  # the elements of each subdomain, and of `REST`; none is empty
REST = None  # the zone of the elements that are in no subdomain


@dataclass(frozen=True, eq=False)
class Omission:
    """Elements that a check or a table of stresses does not look at."""

    of: str
    key: str  # "exclude", or "on" for what lies outside that place
    place: str
    elements: Indices


def zone_label(zone: str | None) -> str:
    return zone or "the rest"


def checked_zones(
    structure: Structure, of: str, on: GivenPlace | None, exclude: GivenPlace | None
) -> tuple[Zones, list[Omission]]:
    """The elements `on` a place, less those to `exclude`; and what `of` thereby leaves out."""
    everything = np.arange(len(structure.geometry.names))
    checked = everything
    omissions = []
    if on:
        checked = _elements(structure, on)
        if len(checked) < len(everything):
            omissions.append(Omission(of, "on", structure.label(on), np.setdiff1d(everything, checked)))
    if exclude:
        kept = np.setdiff1d(checked, _elements(structure, exclude))
        if len(kept) == 0:
            raise InputError("exclude leaves out everything that is checked.")
        if len(kept) == len(checked):
            raise InputError("exclude leaves out nothing that is checked.")
        omissions.append(Omission(of, "exclude", structure.label(exclude), np.setdiff1d(checked, kept)))
        checked = kept
    return _by_subdomain(structure, checked), omissions


def _elements(structure: Structure, place: GivenPlace) -> Indices:
    """Of a place that may also name subdomains."""
    elements = []
    for part in place:
        if isinstance(part, str) and part in structure.subdomains:
            elements.append(structure.subdomains[part])
        else:
            elements.append(structure.elements([part]))
    return np.unique(np.concatenate(elements))


def _by_subdomain(structure: Structure, checked: Indices) -> Zones:
    is_checked = np.zeros(len(structure.geometry.names), dtype=bool)
    is_checked[checked] = True
    zones: Zones = {}
    for name, elements in structure.subdomains.items():
        zones[name] = np.unique(elements[is_checked[elements]])
    zones[REST] = np.setdiff1d(checked, np.concatenate(list(structure.subdomains.values())))
    return {name: elements for name, elements in zones.items() if len(elements)}
