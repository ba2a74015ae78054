"""A frame's elastic solution for a batch of samples: superposed from unit loads where it can be, or else solved."""

from functools import cached_property

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.setup import Column, FrameSetup
from stofem.errors import AnalysisError
from stofem.fem.frame.elastic import ElasticSolver, FrameState, MemberForces, Polynomial
from stofem.model.formulas.expressions import Expression, Values, parse

# With more actions than this, those that are fixed multiples of each other share a load pattern.
_MOST_SEPARATE_ACTIONS = 32
# Members or actions, times patterns. Solving for the patterns takes about 30 numbers for each, so 500 MB.
_MOST_SUPERPOSED = 2**21


def along_members(polynomial: Polynomial, positions: Floats) -> Floats:
    """(members, positions) the values of one sample's polynomial."""
    return sum((term * positions**power for power, term in enumerate(polynomial)), np.zeros(len(positions)))


class FrameStates:
    def __init__(self, setup: FrameSetup) -> None:
        self.setup = setup
        self._solve = ElasticSolver(setup.frame)
        self._pattern_of, self._factors, amplitudes = self._load_patterns()
        self._amplitudes = Column(amplitudes, setup.symbols)
        self.patterns = len(amplitudes)
        size = max(len(setup.frame.ends), len(setup.actions))
        self.is_superposed = setup.only_loads_vary and size * self.patterns <= _MOST_SUPERPOSED

    def _load_patterns(self) -> tuple[Indices, Floats, list[Expression]]:
        """Each action's pattern (actions,) and its size in it (actions,), and the amplitude of each pattern."""
        symbols = self.setup.symbols
        given = [action.amplitude for action in self.setup.actions]
        if len(given) <= _MOST_SEPARATE_ACTIONS:
            return np.arange(len(given)), np.ones(len(given)), given
        amplitudes: list[Expression] = []
        patterns: dict[object, tuple[int, float]] = {}  # with the mean of its amplitude
        pattern_of, factors = [], []
        for amplitude in given:
            mean = symbols.at_mean(amplitude)
            # A mean of zero does not tell the multiplier, so only equal expressions share a pattern then.
            key = frozenset(amplitude.random_factors(symbols.constants).items()) if mean else amplitude
            if key not in patterns:
                patterns[key] = (len(amplitudes), mean)
                amplitudes.append(amplitude if symbols.random_names(amplitude) else parse(mean))
            pattern, pattern_mean = patterns[key]
            pattern_of.append(pattern)
            factors.append(mean / pattern_mean if mean else 1.0)
        return np.array(pattern_of), np.array(factors), amplitudes

    @cached_property
    def _on_mean_structure(self) -> FrameState:
        """One solution for each pattern of unit amplitude, or for their sum if there are too many to keep."""
        setup = self.setup
        mean = setup.symbols.values(setup.symbols.centre[None])
        sizes = self._factors[:, None]
        if self.is_superposed or len(sizes) <= _MOST_SEPARATE_ACTIONS:
            sizes = sizes * (self._pattern_of[:, None] == np.arange(self.patterns))
        axes = setup.axes(mean, 1)
        loads = setup.loads(sizes, axes, setup.area(mean, 1))
        state = self._solve(axes, setup.rigidities(mean, 1), loads, sizes.shape[1])
        if np.isnan(state.displacements).any():
            raise AnalysisError(
                "the frame is too ill-conditioned to solve accurately. Look for stiffnesses that differ by many orders "
                "of magnitude, and use fewer, longer members: each is exact."
            )
        return state

    def _amplitudes_of(self, values: Values, count: int) -> Floats:
        return np.broadcast_to(self._amplitudes(values, count), (self.patterns, count))

    def __call__(self, values: Values, count: int) -> FrameState:
        setup = self.setup
        basis = self._on_mean_structure  # this also refuses a frame that is ill-conditioned at the mean
        if self.is_superposed:
            return basis.superposed(self._amplitudes_of(values, count))
        axes = setup.axes(values, count)
        loads = setup.loads(setup.amplitudes(values, count), axes, setup.area(values, count))
        return self._solve(axes, setup.rigidities(values, count), loads, count)

    def at_unknowns(self, unknowns: Indices, are_reactions: bool, values: Values, count: int) -> Floats:
        """(unknowns, samples) displacements or reactions of a superposed frame, with no work on the rest of it."""
        basis = self._on_mean_structure
        table = basis.reactions if are_reactions else basis.displacements
        return table[unknowns] @ self._amplitudes_of(values, count)

    def forces_in(self, members: Indices, values: Values, count: int) -> MemberForces:
        """(members, samples) the forces in some members of a superposed frame."""
        forces = self._on_mean_structure.forces
        amplitudes = self._amplitudes_of(values, count)
        tables = (forces.basic, forces.along, forces.across)
        return MemberForces(forces.length[members], *(table[..., members, :] @ amplitudes for table in tables))

    def paired_forces(self, members: Indices, values: Values) -> MemberForces:
        """(1, samples) for each sample of a superposed frame, the forces in its own one of `members` (samples,)."""
        forces = self._on_mean_structure.forces
        amplitudes = self._amplitudes_of(values, len(members)).T
        tables = (forces.basic, forces.along, forces.across)
        paired = ((table[..., members, :] * amplitudes).sum(axis=-1)[..., None, :] for table in tables)
        return MemberForces(forces.length[members].T, *paired)
