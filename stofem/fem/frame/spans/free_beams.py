"""Each member as a simply supported beam under its inner loads. The basic forces then add straight lines to N and M.

Forces along a member go to its ends by the lever rule, as those across it do, so that the free N has a mean of zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.fem.frame.spans.inner_loads import DistributedLoad, InnerLoad, PointLoad, by_sample
from stofem.fem.frame.spans.polynomials import Polynomial, added, restricted, scaled
from stofem.fem.frame.spans.segments import SAME_POSITION, Segments


@dataclass(frozen=True, eq=False)
class FreeBeams:
    segments: Segments
    curves: dict[str, Polynomial]  # N, V, M, strain and curvature, with coefficients (segments, samples)

    def mapped(self, segments: Segments, change: Callable[[Floats], Floats]) -> "FreeBeams":
        """With `change` applied to every coefficient."""
        return FreeBeams(segments, {name: [change(term) for term in curve] for name, curve in self.curves.items()})

    def of(self, members: Indices) -> "FreeBeams":
        rows, _ = self.segments.rows_of(members)
        return self.mapped(self.segments.of(members), lambda term: term[rows])

    def deformations(self, length: Floats, bending: Floats, shear: Floats) -> tuple[Floats, Floats, Floats]:
        """(members, samples) the stretch and the two end rotations that the basic forces work on, by virtual work."""
        segments = self.segments
        _, stretch = segments.integral(self.curves["strain"], length)
        curvature = added(scaled(self.curves["M"], 1 / bending[segments.owner]), self.curves["curvature"])
        slope, turn = segments.integral(curvature, length)
        _, deflection = segments.integral(slope, length)
        _, shear_area = segments.integral(self.curves["V"], length)  # zero but for moments inside the member
        at_first = (deflection - shear_area / shear) / length
        return stretch, at_first, turn - at_first


class _LoadSums:
    """The inner loads gathered on the segments, by their effect."""

    def __init__(self, segments: Segments, loads: Sequence[InnerLoad], count: int) -> None:
        self._segments = segments
        self._shape = (len(segments.owner), count)
        pointed = ("along", "across", "moment")
        self.passed = {effect: np.zeros(self._shape) for effect in pointed}  # point loads up to each segment
        self.totals = {effect: np.zeros((len(segments.first) - 1, count)) for effect in pointed}
        self.intensities: dict[str, Polynomial] = {"along": [], "across": [], "strain": [], "curvature": []}
        for load in loads:
            if isinstance(load, PointLoad):
                self._add_point(load)
            else:
                self._add_distributed(load)

    def _add_point(self, load: PointLoad) -> None:
        rows, owner = self._segments.rows_of(load.members)
        position = by_sample(load.position)[owner]
        # A load on the second end goes straight to the node, as one on the first does.
        is_passed = (position <= self._segments.start[rows] + SAME_POSITION) & (position < 1 - SAME_POSITION)
        share = np.where(np.isnan(position), np.nan, is_passed)
        for effect, size in load.sizes.items():
            self.passed[effect][rows] += size[owner] * share
            self.totals[effect][load.members] += size

    def _add_distributed(self, load: DistributedLoad) -> None:
        rows, owner = self._segments.rows_of(load.members)
        start = self._segments.start[rows]
        end = self._segments.end[rows]
        middle = (start + end) / 2
        cuts = np.stack(np.broadcast_arrays(*map(by_sample, load.cuts)))
        piece = (cuts[1:-1, owner] <= middle).sum(axis=0)

        def of_piece(table: Floats) -> Floats:
            return table[piece, owner[:, None], np.arange(table.shape[-1])]

        low = of_piece(cuts[:-1])
        high = of_piece(cuts[1:])
        width = np.maximum(high - low, SAME_POSITION)
        is_loaded = (low < middle) & (middle < high)
        terms = [np.where(is_loaded, of_piece(term), 0) + 0 * width for term in load.intensity]  # a NaN cut shows
        intensity = restricted(terms, ((start - low) / width).clip(0, 1), ((end - low) / width).clip(0, 1))
        for effect, size in load.sizes.items():
            total = self.intensities[effect]
            total += [np.zeros(self._shape) for _ in intensity[len(total) :]]
            for total_term, term in zip(total, intensity):
                total_term[rows] += size[owner] * term

    def accumulated(self, effect: str, length: Floats) -> tuple[Polynomial, Floats]:
        """The force between the first node and each section, and that (members, samples) on the whole member."""
        distributed, total = self._segments.integral(self.intensities[effect], length)
        return added(distributed, [self.passed[effect]]), total + self.totals[effect]


def segments_for(loads: Sequence[InnerLoad], member_count: int) -> Segments:
    return Segments.cut(member_count, [(load.members, cut) for load in loads for cut in load.cuts])


def free_beams(
    loads: Sequence[InnerLoad], segments: Segments, length: Floats, is_beam: Mask, count: int
) -> tuple[FreeBeams, Floats]:
    """Also the forces (2 ends, 3, members, samples) that each member passes to its nodes, in its own axes."""
    sums = _LoadSums(segments, loads, count)
    owner = segments.owner

    along, total_along = sums.accumulated("along", length)
    first_along = segments.integral(along, length)[1] / length
    axial = added(scaled(along, -1), [first_along[owner]])

    across, total_across = sums.accumulated("across", length)
    first_across = (segments.integral(across, length)[1] - sums.totals["moment"]) / length
    shear = added(across, [-first_across[owner]])
    moment = added(segments.integral(shear, length)[0], [-sums.passed["moment"]])

    bends = is_beam[owner, None]  # a bar passes a load across it straight to its nodes
    curves = {"N": axial, "V": scaled(shear, bends), "M": scaled(moment, bends)}
    curves |= {effect: sums.intensities[effect] for effect in ("strain", "curvature")}
    end_forces = np.zeros((2, 3, len(length), count))
    end_forces[0, :2] = first_along, first_across
    end_forces[1, :2] = total_along - first_along, total_across - first_across
    return FreeBeams(segments, curves), end_forces
