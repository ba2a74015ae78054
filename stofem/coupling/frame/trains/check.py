"""A `SectionCriterion` under a train: the least margin over the sections of a member and the train's positions.

At one position of the train a patch is an ordinary stretch, whose worst section `worst_sections` finds. Each phase is
tried at evenly spaced positions, and every valley among them that may be a member's lowest is followed to its bottom.
"""

from dataclasses import dataclass, replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.checks.criterion import SectionCriterion
from stofem.coupling.frame.checks.member_check import MemberCheck
from stofem.coupling.frame.checks.stretches import Stretches, position_curves
from stofem.coupling.frame.checks.worst_section import worst_sections
from stofem.coupling.frame.design_points import MemberDesignPoints
from stofem.coupling.frame.trains.passage import Passage, TrainStates
from stofem.coupling.inputs.amplitudes import sliced
from stofem.coupling.point_checks.design_points import WHOLE
from stofem.fem.frame.trains.patches import bernstein_basis, powers_to_bernstein
from stofem.model.formulas.expressions import Values
from stofem.model.schema.responses import SECTION_FORCES
from stofem.reliability.core.problem import Mode

# A force is a quartic in the progress, so these show each of its peaks. The ends are kept just inside the phase, where
# the segment between an axle and a node still has a length.
_TRIED = np.linspace(1e-6, 1 - 1e-6, 7)
_REFINED = np.linspace(0, 1, 9)  # across the bracket of a valley, which they narrow to a quarter
_REFINEMENTS = 7  # to 2e-5 of a phase
_ROUNDING = 1e-12  # of the largest margin in a phase
_SECTIONS_IN_A_BATCH = 2**18  # patches times positions times stations times samples


@dataclass(frozen=True, eq=False)
class _MovingStretches:
    """Patches, each in one sample, as flat arrays."""

    member: Indices  # (stretches,)
    forces: Floats  # (forces, rising powers along the segment, Bernstein terms in the progress, stretches)
    corners: Floats  # (2 ends of the segment, 2 ends of the phase, stretches)
    nodes: Floats  # (2 ends of the member, 2, stretches)
    properties: Floats  # (properties, stretches)

    def selected(self, rows: Indices) -> "_MovingStretches":
        return replace(self, **{name: table[..., rows] for name, table in vars(self).items()})

    def at(self, progress: Floats) -> Stretches:
        """Flattened from (positions, stretches), the shape of `progress`."""

        def flat(table: Floats) -> Floats:
            return np.tile(table, len(progress))

        basis = bernstein_basis(self.forces.shape[2], progress)
        forces = np.einsum("fijs,psj->fips", self.forces, basis).reshape(*self.forces.shape[:2], -1)
        start, end = ((first + (last - first) * progress).ravel() for first, last in self.corners)
        curves = {name: np.array(terms) for name, terms in position_curves(start, end, *flat(self.nodes)).items()}
        curves |= dict(zip(SECTION_FORCES, forces))
        return Stretches(flat(self.member), np.zeros(start.shape), np.ones(start.shape), curves, flat(self.properties))


class TrainCheck(MemberCheck):
    states: TrainStates

    def __init__(self, states: TrainStates, criterion: SectionCriterion, members: Indices) -> None:
        super().__init__(states, criterion, members)
        self._passage = self._passage_cut_at_changes()

    def _passage_cut_at_changes(self) -> Passage:
        """A section at which the criterion changes is usually worst with an axle on it, which then ends a phase."""
        setup = self.states.setup
        members = self.elements
        mean = setup.symbols.mean_values()
        nodes = np.moveaxis(setup.layout.points[setup.frame.ends[members]], 0, -1)
        properties = [rows.of(members, mean, 1)[:, 0] for rows in self.criterion.properties]
        whole = np.broadcast_to(np.array([0.0, 1.0])[:, None, None], (2, 2, len(members)))
        unloaded = np.zeros((len(SECTION_FORCES), 2, 1, len(members)))
        at_rest = _MovingStretches(members, unloaded, whole, nodes, np.reshape(properties, (-1, len(members))))
        stretches = at_rest.at(np.zeros((1, len(members))))
        with np.errstate(all="ignore"):
            pieces, _ = stretches.cut(self.criterion.changes(stretches))
        return self.states.passage(list(zip(pieces.member.tolist(), pieces.low.tolist())))

    @property
    def stretch_count(self) -> int:
        return len(_TRIED) * self._passage.patch_count

    def _moving_stretches(self, values: Values, count: int, wanted: Indices) -> tuple[_MovingStretches, Indices]:
        """Of the `wanted` entries of (members, samples), flattened, and the entry that each belongs to."""
        states = self.states
        patches = self._passage.patches(tuple(SECTION_FORCES), values, count).of(self.elements)
        if states.is_superposed:
            patches = patches.superposed(states.pattern_amplitudes(values, count))
        entries = count * patches.owner[:, None] + np.arange(count)
        patch, sample = np.nonzero(np.isin(entries, wanted))
        row = patches.owner[patch]
        member = self.elements[row]
        to_powers = np.linalg.inv(powers_to_bernstein(patches.table.shape[3]))
        forces = to_powers @ patches.table[patch, :, sample]
        nodes = states.setup.layout.points[states.setup.frame.ends[member]]
        shape = (len(self.elements), count)
        of_members = [
            np.broadcast_to(rows.of(self.elements, values, count), shape) for rows in self.criterion.properties
        ]
        properties = np.reshape(of_members, (-1, *shape))[:, row, sample]
        forces, corners, nodes = (np.moveaxis(table, 0, -1) for table in (forces, patches.corners[patch], nodes))
        return _MovingStretches(member, forces, corners, nodes, properties), entries[patch, sample]

    def _least(self, values: Values, count: int, wanted: Indices, way: int, stations: int) -> Floats:
        """(2, members, samples) the least margins and their places, filled in at the `wanted` entries."""
        moving, entries = self._moving_stretches(values, count, wanted)
        least = np.full(len(self.elements) * count, np.inf)
        places = np.full(len(least), 0.5)

        def tried(rows: Indices, progress: Floats) -> Floats:
            stretches = moving.selected(rows).at(progress)
            margins, shares = worst_sections(self.criterion, stretches, way, stations)
            margins[np.isnan(stretches.curves["M"][0])] = np.nan  # a `where` could hide that there is no solution
            of_margins = np.tile(entries[rows], len(progress))
            np.minimum.at(least, of_margins, margins)
            governs = margins == least[of_margins]
            places[of_margins[governs]] = shares[governs]
            return margins.reshape(progress.shape)

        rows = np.arange(len(entries))
        progress = np.repeat(_TRIED[:, None], len(rows), axis=1)
        for _ in range(_REFINEMENTS):
            position, column = _open_valleys(tried(rows, progress), least[entries[rows]])
            if not len(column):
                break
            before = progress[np.maximum(position - 1, 0), column]
            after = progress[np.minimum(position + 1, len(progress) - 1), column]
            rows = rows[column]
            progress = before + np.outer(_REFINED, after - before)
        else:
            tried(rows, progress)
        return np.reshape([least, places], (2, -1, count))

    @np.errstate(all="ignore")
    def least_margins(self, values: Values, count: int, way: int, stations: int, rows: Indices | None = None) -> Floats:
        """(2, members, samples) the margins and their places. With `rows`, only those of `rows[i]` in sample i."""
        batch = min(_SECTIONS_IN_A_BATCH // (self.stretch_count * stations) + 1, self._passage.batch_size)
        tables = []
        for start in range(0, count, batch):
            size = min(batch, count - start)
            wanted = np.arange(len(self.elements) * size)
            if rows is not None:
                wanted = size * rows[start : start + size] + np.arange(size)
            tables.append(self._least(sliced(values, start, start + size), size, wanted, way, stations))
        table = np.concatenate(tables, axis=-1)
        table[0][:, self.states.setup.admissibility.inadmissible(values, count)] = np.nan
        return table

    def _worst(self, values: Values, count: int, stations: int) -> tuple[Floats, Floats]:
        margins, places = self.least_margins(values, count, WHOLE, stations)
        return margins, places

    def modes(self, zone: Indices) -> list[Mode]:
        return MemberDesignPoints(_Ways(self.restricted_to(zone))).modes()

    def first_order_betas(self) -> Floats:
        return MemberDesignPoints(_Ways(self)).betas()


def _open_valleys(margins: Floats, least: Floats) -> tuple[Indices, Indices]:
    """The positions and columns of the valleys in `margins` (positions, columns) that may go below `least` (columns,).

    Between its neighbours, a valley is taken to fall by no more than twice its second difference. That is exact for a
    straight line, and generous for a parabola or a kink.
    """
    beside = np.pad(margins, ((1, 1), (0, 0)), constant_values=np.inf)
    is_valley = (margins < beside[:-2]) & (margins <= beside[2:])
    bend = np.pad(np.abs(np.diff(margins, 2, axis=0)), ((1, 1), (0, 0)), mode="edge")
    rounding = _ROUNDING * np.abs(np.where(np.isfinite(margins), margins, 0)).max(axis=0)
    is_settled = margins - 2 * bend >= least - rounding
    position, column = np.nonzero(is_valley & ~is_settled & ~np.isnan(least))
    return position, column


class _Ways:
    """The ways in which each member fails, as the components of a search for design points."""

    def __init__(self, check: TrainCheck) -> None:
        self._check = check
        self._symbols = check.states.setup.symbols
        self.dimension = self._symbols.joint.dimension
        self.owner = np.arange(len(check.elements))

    def _margins(self, u: Floats, way: int, rows: Indices | None = None) -> Floats:
        values = self._symbols.values(self._symbols.smoothed.to_physical(u))
        return self._check.least_margins(values, len(u), way, self._check.stations, rows)[0]

    def of_all(self, u: Floats) -> Floats:
        return np.array([self._margins(u, way) for way in range(self._check.criterion.way_count)])

    def paired(self, u: Floats, components: Indices) -> Floats:
        ways, rows = np.divmod(components, len(self.owner))
        margins = np.empty(len(u))
        for way in np.unique(ways):
            samples = np.flatnonzero(ways == way)
            margins[samples] = self._margins(u[samples], way, rows[samples])[rows[samples], np.arange(len(samples))]
        return margins
