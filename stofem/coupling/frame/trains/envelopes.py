"""The extremes of responses over all positions of the train, for a batch of samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.fibres import ExtremeFibres
from stofem.coupling.frame.reader import stress_measure
from stofem.coupling.frame.trains.passage import Passage, TrainStates
from stofem.coupling.structure.base import Probe
from stofem.fem.frame.trains.patches import Patches
from stofem.fem.frame.trains.summit_kernel import summits
from stofem.model.formulas.expressions import Values
from stofem.model.schema.responses import STRESSES


@dataclass(frozen=True, eq=False)
class Summits:
    """Arrays (members or nodes, samples): the greatest value on each, and where the section and the train then are."""

    patches: Patches
    value: Floats
    patch: Indices
    along: Floats
    progress: Floats

    @property
    def shares(self) -> Floats:
        """Of the members' lengths."""
        return self.patches.shares(self.patch, self.along, self.progress)


def passage_for(states: TrainStates, probe: Probe) -> Passage:
    return states.passage([(member, share) for member, *shares in probe.windows for share in shares])


class Envelopes:
    def __init__(self, states: TrainStates, fibres: ExtremeFibres, values: Values, count: int) -> None:
        self._states = states
        self._fibres = fibres
        self._values = values
        self.count = count
        self._amplitudes = states.pattern_amplitudes(values, count)
        self._patches: dict[tuple[Passage, tuple[str, ...]], Patches] = {}

    def patches(self, quantities: tuple[str, ...], passage: Passage | None = None) -> Patches:
        passage = passage or self._states.passage()
        if (passage, quantities) not in self._patches:
            self._patches[passage, quantities] = passage.patches(quantities, self._values, self.count)
        return self._patches[passage, quantities]

    def by_sample(self, patches: Patches) -> Patches:
        """With the samples as their cases."""
        if self._states.is_superposed:
            return patches.superposed(self._amplitudes)
        return patches

    def highest(self, patches: Patches, factors: Sequence[Floats | float]) -> Summits:
        """Of the sum of the quantities times their `factors`, each a number or (owners, samples or 1)."""
        patch_count, quantity_count, _, rows, columns = patches.table.shape
        shape = (len(patches.first) - 1, self.count)
        weights = np.stack([np.broadcast_to(factor, shape) for factor in factors], axis=-1).astype(float)
        if self._states.is_superposed:
            weights = (weights[..., None] * self._amplitudes.T[:, None]).reshape(*shape, -1)
            table = patches.table.reshape(patch_count, -1, rows * columns)
            peaks = summits(np.ascontiguousarray(table), rows, patches.first, np.ascontiguousarray(weights))
        else:  # each sample has groups of its own
            table = np.moveaxis(patches.table, 2, 0).reshape(-1, quantity_count, rows * columns)
            first = np.append(np.add.outer(patch_count * np.arange(self.count), patches.first[:-1]), len(table))
            weights = weights.swapaxes(0, 1).reshape(-1, 1, quantity_count)
            peaks = summits(np.ascontiguousarray(table), rows, first, np.ascontiguousarray(weights))
            peaks = peaks.reshape(self.count, -1, 4).swapaxes(0, 1)
        value, patch, along, progress = np.moveaxis(peaks, -1, 0)
        return Summits(patches, value, patch.astype(np.int64) % patch_count, along, progress)

    def fibre_summits(self, patches: Patches, members: Indices, sign: int) -> list[Summits]:
        """Of `sign` times the stress in each extreme fibre, from the `patches` of N and M on `members`."""
        area, section_modulus = self._fibres.sections(members, self._values, self.count)
        return [self.highest(patches, [sign / area, side / section_modulus]) for side in (1, -1)]

    def _patches_of(self, probe: Probe) -> Patches:
        quantities: tuple[str, ...] = (probe.quantity,)
        if probe.quantity in STRESSES:
            quantities = ("N", "M")
        elif probe.quantity.startswith("reaction"):
            quantities = ("reactions",)
        elif probe.on_nodes:
            quantities = ("displacements",)
        patches = self.patches(quantities, passage_for(self._states, probe)).of(probe.points)
        if probe.windows:
            return patches.within(np.array(probe.windows)[:, 1:])
        return patches

    @np.errstate(all="ignore")
    def at_points(self, probe: Probe) -> Floats:
        """(points, samples) the probe's value on each of its members or nodes."""
        patches = self._patches_of(probe)

        def extreme(sign: int) -> Floats:
            if probe.quantity not in STRESSES:
                return sign * self.highest(patches, [sign]).value
            one, other = self.fibre_summits(patches, probe.points, sign)
            return sign * np.maximum(one.value, other.value)

        if probe.take != "max_abs" and probe.quantity != "von_mises":
            least = greatest = extreme(probe.sign)  # only one of them is read
        else:
            least = extreme(-1)
            greatest = extreme(1)
        if probe.quantity in STRESSES:
            return stress_measure(probe, least, greatest)
        if probe.take == "max_abs":
            return np.maximum(np.abs(least), np.abs(greatest))
        return greatest
