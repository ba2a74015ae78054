"""The frame's solutions while the train passes, as patches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.loads.axles import AxleShape
from stofem.coupling.frame.setup import FrameSetup
from stofem.coupling.frame.states import FrameStates
from stofem.errors import AnalysisError, InputError
from stofem.fem.frame.elastic import FrameState
from stofem.fem.frame.spans.inner_loads import PointLoad
from stofem.fem.frame.spans.segments import Segments
from stofem.fem.frame.trains.patches import Patches, PhaseCurves, fitting_positions
from stofem.fem.frame.trains.route import Phase
from stofem.model.formulas.expressions import Values

Cut = tuple[int, float]  # a member and a share of its length

AT_NODES = ("displacements", "reactions")
# In the train's position. A cubic influence line is multiplied by the place of a section that moves with an axle.
_DEGREES = {"displacements": 3, "reactions": 3, "N": 4, "V": 4, "M": 4, "ux": 6, "uy": 6, "rz": 6}
_MOST_PATCHES = 2**20  # times load patterns; each takes up to 100 numbers while it is fitted
_PATCHES_IN_A_BATCH = 2**15  # times samples, where each sample is solved


def _repeated(values: Values, times: int) -> Values:
    repeated = dict(values)
    for name, value in values.items():
        if np.ndim(value):
            repeated[name] = np.concatenate([value] * times)
    return repeated


class TrainStates(FrameStates):
    """Solutions with the train at given positions. Those without a position are refused, so that none ignores it."""

    def __init__(self, setup: FrameSetup) -> None:
        super().__init__(setup)
        shapes = [action.shape for action in setup.actions]
        self._axle_rows = {row: shape for row, shape in enumerate(shapes) if isinstance(shape, AxleShape)}
        trains = {shape.train for shape in self._axle_rows.values()}
        if len(trains) > 1:
            raise InputError(
                "[[loads]]: several trains of axles are not supported. For vehicles that travel together, put all "
                "their axles in one entry. For alternatives, make a model for each."
            )
        if not trains:
            raise InputError("[[loads]]: every force of the axles is zero. Give a force, or remove the entry.")
        if setup.has_random_geometry:
            raise InputError("[nodes]: random coordinates are not supported under axles. Make them constants.")
        (self.train,) = trains
        self._mean = setup.symbols.values(setup.symbols.centre[None])
        self._static_cuts = self._cuts_of_static_loads()
        self._passages: dict[tuple[Cut, ...], Passage] = {}

    def _refuse(self, *arguments: object) -> NoReturn:
        raise InputError("this check is not supported under axles. Check the responses N, V and M, or use rankine.")

    __call__ = forces_in = paired_forces = displacements_at = reactions_at = _refuse  # type: ignore[assignment]

    @cached_property
    def mean_segments(self) -> Segments:
        """The whole members, since the axles cut them anywhere."""
        return Segments.whole(len(self.setup.frame.ends))

    def _cuts_of_static_loads(self) -> list[Cut]:
        setup = self.setup
        cuts: list[Cut] = []
        for load in setup.loads(setup.amplitudes(self._mean, 1), setup.sample(self._mean, 1)).inner:
            for shares in load.cuts:
                if shares.ndim > 1:
                    raise InputError(
                        "[[loads]]: a load of random place or shape is not supported beside axles. Make only its "
                        "size random."
                    )
                cuts += zip(load.members.tolist(), shares.tolist())
        return cuts

    def passage(self, cuts: Sequence[Cut] = ()) -> "Passage":
        """With the members also cut at `cuts`, so that those sections can be read."""
        key = tuple(sorted({(member, share) for member, share in cuts if 0 < share < 1}))
        if key not in self._passages:
            phases = self.train.route.phases(self.train.offsets, [*self._static_cuts, *key])
            self._passages[key] = Passage(self, phases, key)
        return self._passages[key]

    def axle_forces(self, amplitudes: Floats) -> Floats:
        """(axles, 2, columns) for `amplitudes` (actions, columns)."""
        forces = np.zeros((len(self.train.offsets), 2, amplitudes.shape[1]))
        for row, shape in self._axle_rows.items():
            forces[shape.axle, shape.axis] = amplitudes[row]
        return forces

    def pattern_amplitudes(self, values: Values, count: int) -> Floats:
        return self._pattern_amplitudes(values, count)

    def of_patterns(self, phase: Phase, progress: Floats, cuts: Sequence[Cut]) -> FrameState:
        """Its columns are (positions, load patterns of unit amplitude), flattened."""
        amplitudes = self._factors[:, None] * (self._pattern_of[:, None] == np.arange(self.pattern_count))
        shares = phase.shares(np.repeat(progress, self.pattern_count))
        return self._solved(self._mean, 1, np.tile(amplitudes, len(progress)), phase, shares, cuts)

    def of_samples(self, values: Values, count: int, phase: Phase, progress: Floats, cuts: Sequence[Cut]) -> FrameState:
        """Its columns are (positions, samples), flattened."""
        values = _repeated(values, len(progress))
        columns = count * len(progress)
        amplitudes = np.broadcast_to(self.setup.amplitudes(values, columns), (len(self.setup.actions), columns))
        return self._solved(values, columns, amplitudes, phase, phase.shares(np.repeat(progress, count)), cuts)

    def _solved(
        self, values: Values, count: int, amplitudes: Floats, phase: Phase, shares: Floats, cuts: Sequence[Cut]
    ) -> FrameState:
        sample = self.setup.sample(values, count)
        loads = self.setup.loads(amplitudes, sample)
        for (x, y), member, share in zip(self.axle_forces(amplitudes)[phase.axles], phase.members, shares):
            cos = sample.axes.cos[[member]]
            sin = sample.axes.sin[[member]]
            axle = PointLoad(np.array([member]), share[None], {"along": cos * x + sin * y, "across": cos * y - sin * x})
            loads.inner.append(axle)
        loads.inner.extend(PointLoad(np.array([member]), np.array([share]), {}) for member, share in cuts)
        return self._solve(sample.axes, self.setup.rigidities(values, count), loads, amplitudes.shape[1])

    def terms_along_members(self, quantity: str) -> int:
        """Of its polynomials under the static loads."""
        away = self.passage().phases[0]
        state = self.of_samples(self._mean, 1, away, np.zeros(1), ())
        if np.isnan(state.displacements).any():
            raise AnalysisError(
                "the frame is too ill-conditioned to solve accurately. Look for stiffnesses that differ by many orders "
                "of magnitude, and use fewer, longer members: each is exact."
            )
        return len(state.polynomial(quantity, np.arange(1)))


@dataclass(eq=False)
class Passage:
    """With fixed stiffness, its patches are influence surfaces that are fitted once. Otherwise each sample has some."""

    states: TrainStates
    phases: list[Phase]
    cuts: tuple[Cut, ...]
    _influences: dict[tuple[str, ...], Patches] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.patch_count * self.states.pattern_count > _MOST_PATCHES:
            raise InputError(
                f"[[loads]]: the axles pass {len(self.phases):,} stretches between nodes and loads, which is too many "
                "for a frame of this size. Use fewer, longer members: each is exact."
            )

    @cached_property
    def patch_count(self) -> int:
        """About how many there are on all the members."""
        return len(self.phases) * (len(self.states.setup.frame.ends) + len(self.states.train.offsets))

    @property
    def batch_size(self) -> int:
        """How many samples may have patches of their own at once."""
        return _PATCHES_IN_A_BATCH // self.patch_count + 1

    @cached_property
    def _static_terms(self) -> dict[str, int]:
        return {
            quantity: self.states.terms_along_members(quantity) for quantity in _DEGREES if quantity not in AT_NODES
        }

    def patches(self, quantities: tuple[str, ...], values: Values, count: int) -> Patches:
        """On every member or degree of freedom. The cases are the patterns of a superposed frame, or else samples."""
        if quantities in self._influences:
            return self._influences[quantities]
        states = self.states
        degree = max(_DEGREES[quantity] for quantity in quantities)
        progress = fitting_positions(max(degree + 1, *(self._static_terms.get(name, 0) for name in quantities)))
        if not states.is_superposed:
            solutions = (states.of_samples(values, count, phase, progress, self.cuts) for phase in self.phases)
            return Patches.fitted([_curves(state, quantities) for state in solutions], progress, count, degree)
        curves = [_curves(states.of_patterns(phase, progress, self.cuts), quantities) for phase in self.phases]
        self._influences[quantities] = Patches.fitted(curves, progress, states.pattern_count, degree)
        return self._influences[quantities]


def _curves(state: FrameState, quantities: Sequence[str]) -> PhaseCurves:
    if quantities[0] in AT_NODES:
        return PhaseCurves(Segments.whole(state.frame.dof_count), [[getattr(state, name)] for name in quantities])
    members: Indices = np.arange(len(state.frame.ends))
    return PhaseCurves(state.forces.segments(members), [state.polynomial(name, members) for name in quantities])
