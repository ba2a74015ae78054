"""A frame's elastic solution for a batch of samples: superposed from unit loads where it can be, or else solved."""

from functools import cached_property

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.setup import FrameSetup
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
        self._amplitudes = ExpressionRows(amplitudes, setup.symbols)
        self.pattern_count = len(amplitudes)
        size = max(len(setup.frame.ends), len(setup.actions))
        self.is_superposed = setup.only_loads_vary and size * self.pattern_count <= _MOST_SUPERPOSED

    def _load_patterns(self) -> tuple[Indices, Floats, list[Expression]]:
        """Each action's pattern (actions,) and its factor in it (actions,), and the amplitude of each pattern."""
        symbols = self.setup.symbols
        of_actions = [action.amplitude for action in self.setup.actions]
        if len(of_actions) <= _MOST_SEPARATE_ACTIONS:
            return np.arange(len(of_actions)), np.ones(len(of_actions)), of_actions
        of_patterns: list[Expression] = []
        patterns: dict[object, tuple[int, float]] = {}  # each with the mean of its amplitude
        pattern_of = []
        factors = np.ones(len(of_actions))
        for action, amplitude in enumerate(of_actions):
            mean = symbols.at_mean(amplitude)
            # A mean of zero does not tell the factor, so only equal expressions share a pattern then.
            key: object = amplitude
            if mean:
                key = frozenset(amplitude.random_factors(symbols.constants).items())
            if key not in patterns:
                patterns[key] = (len(of_patterns), mean)
                of_patterns.append(amplitude if symbols.random_names(amplitude) else parse(mean))
            pattern, pattern_mean = patterns[key]
            pattern_of.append(pattern)
            if mean:
                factors[action] = mean / pattern_mean
        return np.array(pattern_of), factors, of_patterns

    @cached_property
    def _unit_solutions(self) -> FrameState:
        """The mean structure under each pattern of unit amplitude, or under their sum if there are too many to keep."""
        setup = self.setup
        mean = setup.symbols.values(setup.symbols.centre[None])
        amplitudes = self._factors[:, None]
        if self.is_superposed or len(amplitudes) <= _MOST_SEPARATE_ACTIONS:
            is_in_pattern = self._pattern_of[:, None] == np.arange(self.pattern_count)
            amplitudes = amplitudes * is_in_pattern
        axes = setup.axes(mean, 1)
        loads = setup.loads(amplitudes, axes, setup.area(mean, 1))
        state = self._solve(axes, setup.rigidities(mean, 1), loads, amplitudes.shape[1])
        if np.isnan(state.displacements).any():
            raise AnalysisError(
                "the frame is too ill-conditioned to solve accurately. Look for stiffnesses that differ by many orders "
                "of magnitude, and use fewer, longer members: each is exact."
            )
        return state

    def _pattern_amplitudes(self, values: Values, count: int) -> Floats:
        """(patterns, samples)."""
        return np.broadcast_to(self._amplitudes(values, count), (self.pattern_count, count))

    def __call__(self, values: Values, count: int) -> FrameState:
        setup = self.setup
        unit_solutions = self._unit_solutions  # this also refuses a frame that is ill-conditioned at the mean
        if self.is_superposed:
            return unit_solutions.superposed(self._pattern_amplitudes(values, count))
        axes = setup.axes(values, count)
        loads = setup.loads(setup.amplitudes(values, count), axes, setup.area(values, count))
        return self._solve(axes, setup.rigidities(values, count), loads, count)

    def unless_superposed(self, values: Values, count: int) -> FrameState | None:
        """None if the frame is superposed, since each place can then be read alone, by the methods below."""
        if self.is_superposed:
            return None
        return self(values, count)

    def displacements_at(self, dofs: Indices, values: Values, count: int) -> Floats:
        """(dofs, samples) of a superposed frame."""
        return self._unit_solutions.displacements[dofs] @ self._pattern_amplitudes(values, count)

    def reactions_at(self, dofs: Indices, values: Values, count: int) -> Floats:
        """(dofs, samples) of a superposed frame."""
        return self._unit_solutions.reactions[dofs] @ self._pattern_amplitudes(values, count)

    def forces_in(self, members: Indices, values: Values, count: int) -> MemberForces:
        """(members, samples) the forces in some members of a superposed frame."""
        forces = self._unit_solutions.forces
        amplitudes = self._pattern_amplitudes(values, count)
        tables = (forces.basic, forces.along, forces.across)
        return MemberForces(forces.length[members], *(table[..., members, :] @ amplitudes for table in tables))

    def paired_forces(self, members: Indices, values: Values) -> MemberForces:
        """(1, samples) the forces of a superposed frame in member `members[i]` in sample i."""
        forces = self._unit_solutions.forces
        amplitudes = self._pattern_amplitudes(values, len(members)).T
        paired = []
        for table in (forces.basic, forces.along, forces.across):
            by_sample = (table[..., members, :] * amplitudes).sum(axis=-1)
            paired.append(by_sample[..., None, :])
        return MemberForces(forces.length[members].T, *paired)
