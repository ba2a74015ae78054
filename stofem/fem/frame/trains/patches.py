"""Responses as polynomials in two positions: that of the section, and that of the train.

A patch is one segment of a member during one phase of the passage. The segment's ends may be axles, and move. An
influence line is a cubic, so a solution at a few positions of the train fixes each polynomial exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import comb

from stofem.arrays import Floats, Indices
from stofem.fem.frame.spans.polynomials import Polynomial
from stofem.fem.frame.spans.segments import SAME_POSITION, Segments

_ENVELOPE_POSITIONS = np.linspace(0, 1, 17)  # of the train in each phase, for a drawing


def bernstein_basis(terms: int, positions: Floats) -> Floats:
    """(..., terms) at `positions` from 0 to 1."""
    index = np.arange(terms)
    along = positions[..., None]
    return comb(terms - 1, index) * along**index * (1 - along) ** index[::-1]


def powers_to_bernstein(terms: int) -> Floats:
    """(Bernstein terms, rising powers)."""
    index = np.arange(terms)
    return comb(index[:, None], index) / comb(terms - 1, index)


def fitting_positions(count: int) -> Floats:
    """Chebyshev's points. They keep clear of the ends of a phase, where a response may jump."""
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


@dataclass(frozen=True, eq=False)
class PhaseCurves:
    """Some quantities in one phase. The columns are (positions of the train, cases), flattened."""

    segments: Segments
    polynomials: Sequence[Polynomial]


@dataclass(frozen=True, eq=False)
class Patches:
    """In the order of their owners. A case is a load pattern or a sample."""

    owner: Indices  # (patches,) the row of its member or its degree of freedom
    phase: Indices
    corners: Floats  # (patches, 2 ends of the segment, 2 ends of the phase) shares of the member's length
    table: Floats  # (patches, quantities, cases, terms along the segment, terms in the progress) of Bernstein

    @classmethod
    def fitted(cls, phases: Sequence[PhaseCurves], progress: Floats, case_count: int, least_degree: int) -> "Patches":
        """From solutions at `progress` (positions,). `least_degree` is that which the axles give in the progress."""
        powers = 2
        for phase in phases:
            for polynomial in phase.polynomials:
                powers = max([powers, *(power + 1 for power, term in enumerate(polynomial) if term.any())])
        to_terms = np.linalg.pinv(bernstein_basis(min(max(powers, least_degree + 1), len(progress)), progress))
        to_ends = np.linalg.pinv(bernstein_basis(2, progress))
        from_powers = powers_to_bernstein(powers)
        tables = []
        corners = []
        for phase in phases:
            count = len(phase.segments.owner)
            solved = np.zeros((len(phase.polynomials), powers, count, len(progress) * case_count))
            for quantity, polynomial in enumerate(phase.polynomials):
                for power, term in enumerate(polynomial[:powers]):
                    solved[quantity, power] = term
            by_position = solved.reshape(*solved.shape[:3], len(progress), case_count).transpose(2, 0, 4, 1, 3)
            tables.append(from_powers @ by_position @ to_terms.T)
            ends = np.stack([phase.segments.start, phase.segments.end], axis=1)
            corners.append(np.broadcast_to(ends, (count, 2, solved.shape[-1]))[..., ::case_count] @ to_ends.T)
        owner = np.concatenate([phase.segments.owner for phase in phases])
        phase_of = np.repeat(np.arange(len(phases)), [len(table) for table in tables])
        order = np.argsort(owner, kind="stable")
        return cls(owner[order], phase_of[order], np.concatenate(corners)[order], np.concatenate(tables)[order])

    @cached_property
    def first(self) -> Indices:
        """(owners + 1,) the first patch of each owner, and then the number of patches."""
        return np.append(0, np.cumsum(np.bincount(self.owner)))

    def of(self, owners: Indices) -> "Patches":
        rows = np.concatenate([np.arange(self.first[owner], self.first[owner + 1]) for owner in owners])
        owner = np.repeat(np.arange(len(owners)), np.diff(self.first)[owners])
        return Patches(owner, self.phase[rows], self.corners[rows], self.table[rows])

    def within(self, windows: Floats) -> "Patches":
        """Between the two shares in `windows` (owners, 2), which must be cuts or ends of the members.

        A window of no length takes both sides of a jump.
        """
        low, high = windows[self.owner].T
        is_at_low = (np.abs(self.corners - low[:, None, None]) < 2 * SAME_POSITION).all(axis=2)  # (patches, 2 ends)
        middle = self.corners.mean(axis=(1, 2))
        is_point = high - low <= SAME_POSITION
        rows = np.flatnonzero(np.where(is_point, is_at_low.any(axis=1), (low < middle) & (middle < high)))
        table = self.table[rows]
        corners = self.corners[rows]
        for end in (0, -1):
            is_edge = is_point[rows] & is_at_low[rows, end]
            table[is_edge] = table[is_edge][..., [end], :]
            corners[is_edge] = corners[is_edge][:, [end]]
        return Patches(self.owner[rows], self.phase[rows], corners, table)

    def superposed(self, amplitudes: Floats) -> "Patches":
        """Where the cases are load patterns: their sums for `amplitudes` (patterns, samples)."""
        return replace(self, table=np.moveaxis(np.moveaxis(self.table, 2, -1) @ amplitudes, -1, 2))

    def shares(self, patch: Indices, along: Floats, progress: Floats) -> Floats:
        """Of the member's length, for points of some patches."""
        ends = (self.corners[patch] * bernstein_basis(2, progress)[..., None, :]).sum(axis=-1)
        return (ends * bernstein_basis(2, along)).sum(axis=-1).clip(0, 1)

    @np.errstate(all="ignore")
    def envelope(self, member: int, shares: Floats) -> tuple[Floats, Floats]:
        """(quantities, stations) the least and the greatest values of the first case at `shares` (stations,).

        It is for drawing: the train stands with each axle on the station, and at a few positions between those.
        """
        rows = slice(self.first[member], self.first[member + 1])
        start, end = self.corners[rows, :, :, None].swapaxes(0, 1)  # (patches, 2 ends of the phase, 1)
        reached = [(shares - edge[:, 0]) / (edge[:, 1] - edge[:, 0]) for edge in (start, end)]
        even = np.broadcast_to(_ENVELOPE_POSITIONS, (*reached[0].shape, len(_ENVELOPE_POSITIONS)))
        progress = np.nan_to_num(np.dstack([even, *reached])).clip(0, 1)  # (patches, stations, positions)
        low, high = (edge[:, :1] + (edge[:, 1:] - edge[:, :1]) * progress for edge in (start, end))
        is_inside = (low - SAME_POSITION <= shares[:, None]) & (shares[:, None] <= high + SAME_POSITION)
        along = np.nan_to_num((shares[:, None] - low) / (high - low)).clip(0, 1)
        table = self.table[rows, :, 0]
        in_progress = bernstein_basis(table.shape[3], progress)
        curves = np.einsum("pqij,pstj->qpsti", table, in_progress, optimize=True)
        values = (curves * bernstein_basis(table.shape[2], along)).sum(axis=-1)
        least = np.where(is_inside, values, np.inf).min(axis=(1, 3))
        return least, np.where(is_inside, values, -np.inf).max(axis=(1, 3))
