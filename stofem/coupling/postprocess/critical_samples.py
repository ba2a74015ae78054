"""The samples and the elements that decide a run's answers, for the checks that follow it."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.limit_states.outputs import LeastMargin
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Probe
from stofem.coupling.structure.capabilities import MeshDependent
from stofem.model.formulas.expressions import Values
from stofem.reliability.core.context import EstimatorOutput
from stofem.reliability.core.problem import Event

_FAILING = 24
_MOST_WITNESSES = 56
_MATTERS = 0.01  # a hot spot this likely, as a share of the worst, may govern on a finer mesh


def _witness(outcome: EstimatorOutput, event: Event) -> Floats | None:
    if event in outcome.failure_points:
        return outcome.failure_points[event]
    return next((mode.point for mode in outcome.modes.get(event, ()) if abs(mode.beta) < 12), None)


def telling_samples(problem: ModelProblem, outcome: EstimatorOutput) -> tuple[Floats, int]:
    """Points (samples, variables) at which events happen, the rarest first; and how many lead that are failures."""
    failing = list(outcome.failing.u[:_FAILING]) if outcome.failing else []
    events = [part for event in problem.events for part in (event, *event.basic_events())]
    failing += [
        u
        for state in problem.limit_states
        for part in state.basic_events()
        if (u := _witness(outcome, part)) is not None
    ][:_FAILING]
    others = [
        u for event in dict.fromkeys([*events, *outcome.failure_points]) if (u := _witness(outcome, event)) is not None
    ]
    others = sorted(others, key=lambda u: -np.linalg.norm(u))[:_MOST_WITNESSES]
    return np.reshape([*failing, *others], (-1, problem.joint.dimension)), len(failing)


def governing_elements(problem: ModelProblem, outcome: EstimatorOutput, spots: Indices, p: Floats) -> list[int]:
    """The hot `spots` that matter, given each element's `p`, and those that decide tables and responses."""
    quantities = problem.quantities
    structure = problem.structure
    assert isinstance(structure, MeshDependent)
    elements = [int(spot) for spot in spots if p[spot] >= _MATTERS * p[spots[0]] and (p[spot] or spot == spots[0])]
    checked = {part for state in problem.limit_states for part in state.basic_events()}
    states: dict[Probe, list[Floats]] = {probe: [] for probe in quantities.probes if probe in quantities.exact}
    for event, limits in quantities.limits.items():
        if event not in checked:
            own = states.setdefault(limits[0].probe, [])
            own += [u] if (u := _witness(outcome, event)) is not None else []
    for probe, points in states.items():
        if probe in quantities.exact:  # its mean matters, and whichever tail a limit state reaches
            points = [np.zeros(problem.joint.dimension), *telling_samples(problem, outcome)[0][:8]]
        if points:
            values = problem.symbols.values(problem.joint.to_physical(np.array(points)))
            elements += structure.worst_elements(probe, values, len(points)).tolist()
    return elements


def governing_at_mean(problem: ModelProblem, values: Values) -> list[int]:
    """The elements that decide the responses and the margin of each Rankine check, in one sample."""
    quantities = problem.quantities
    structure = problem.structure
    assert isinstance(structure, MeshDependent)
    probes = [probe for probe in quantities.probes if probe in quantities.exact]
    for state in quantities.limit_states.values():
        limits = [limit for part in state.event.basic_events() for limit in quantities.limits.get(part, ())]
        probes += [min(limits, key=lambda limit: LeastMargin((limit,))(values)[0]).probe] if limits else []
    return [int(element) for probe in probes for element in structure.worst_elements(probe, values, 1)]
