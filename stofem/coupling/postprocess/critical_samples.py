"""The samples and the elements that decide a run's answers, for the checks that follow it."""

from collections.abc import Iterable

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.limit_states.outputs import LeastMargin
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Probe
from stofem.coupling.structure.capabilities import MeshDependent
from stofem.model.formulas.expressions import Values
from stofem.reliability.core.context import EstimatorOutput
from stofem.reliability.core.problem import Event

# Each of these points costs a full solution of the structure.
_MOST_FAILURES = 24  # of the run's failing samples, and as many again of the limit states' representative points
_MOST_EVENT_POINTS = 56
_MOST_TAIL_POINTS = 8  # at which a response's governing element is looked up
_FARTHEST = 12  # a design point beyond this index decides no probability of interest
_MATTERS = 0.01  # a hot spot this likely, as a share of the worst, may govern on a finer mesh


def _representative_points(outcome: EstimatorOutput, events: Iterable[Event]) -> list[Floats]:
    """A point at which each event happens, if the run has one: a sample, or else a design point."""
    points = []
    for event in events:
        if event in outcome.failure_points:
            points.append(outcome.failure_points[event])
        else:
            near_modes = [mode for mode in outcome.modes.get(event, ()) if abs(mode.beta) < _FARTHEST]
            points += [mode.point for mode in near_modes[:1]]
    return points


def _basic_failures(problem: ModelProblem) -> list[Event]:
    """The events without parts that the limit states are made of."""
    return [part for state in problem.limit_states for part in state.basic_events()]


def telling_samples(problem: ModelProblem, outcome: EstimatorOutput) -> tuple[Floats, int]:
    """Points (samples, variables) at which events happen, and the number of leading ones that are failures.

    The others follow with the rarest first.
    """
    failures: list[Floats] = []
    if outcome.failing:
        failures += list(outcome.failing.u[:_MOST_FAILURES])
    failures += _representative_points(outcome, _basic_failures(problem))[:_MOST_FAILURES]

    events = []
    for event in problem.events:
        events += [event, *event.basic_events()]
    events += outcome.failure_points
    others = _representative_points(outcome, dict.fromkeys(events))
    others.sort(key=lambda u: -np.linalg.norm(u))
    return np.reshape(failures + others[:_MOST_EVENT_POINTS], (-1, problem.joint.dimension)), len(failures)


def governing_elements(problem: ModelProblem, outcome: EstimatorOutput, spots: Indices, p: Floats) -> list[int]:
    """The hot `spots` that matter, given each element's `p`, and the elements that decide tables and responses."""
    structure = problem.structure
    assert isinstance(structure, MeshDependent)
    elements = []
    for spot in spots:
        worst = spots[0]
        if p[spot] >= _MATTERS * p[worst] and (p[spot] > 0 or spot == worst):
            elements.append(int(spot))
    for probe, points in _deciding_points(problem, outcome).items():
        if points:
            values = problem.symbols.values(problem.joint.to_physical(np.array(points)))
            elements += structure.worst_elements(probe, values, len(points)).tolist()
    return elements


def _deciding_points(problem: ModelProblem, outcome: EstimatorOutput) -> dict[Probe, list[Floats]]:
    """For the probes of responses and of tables, the points in standard normal space at which their value matters."""
    quantities = problem.quantities
    points: dict[Probe, list[Floats]] = {}
    for probe in quantities.probes:
        if probe in quantities.exact:  # its mean matters, and whichever tail a limit state reaches
            tail_points, _ = telling_samples(problem, outcome)
            points[probe] = [np.zeros(problem.joint.dimension), *tail_points[:_MOST_TAIL_POINTS]]
    failures = set(_basic_failures(problem))  # the hot spots speak for these
    for event, thresholds in quantities.thresholds.items():
        probe = thresholds[0].probe
        if event not in failures and probe not in quantities.exact:
            points.setdefault(probe, []).extend(_representative_points(outcome, [event]))
    return points


def governing_at_mean(problem: ModelProblem, values: Values) -> list[int]:
    """The elements that decide the responses and the margin of each check, given the `values` at the mean."""
    quantities = problem.quantities
    structure = problem.structure
    assert isinstance(structure, MeshDependent)
    probes = [probe for probe in quantities.probes if probe in quantities.exact]
    for state in quantities.limit_states.values():
        thresholds = []
        for part in state.event.basic_events():
            thresholds += quantities.thresholds.get(part, [])
        if thresholds:
            nearest = min(thresholds, key=lambda threshold: LeastMargin((threshold,))(values)[0])
            probes.append(nearest.probe)
    elements = []
    names = problem.symbols.mean_values()
    for check in quantities.point_checks:
        elements.append(int(check.elements[check.margins(names, 1).argmin()]))
    for probe in probes:
        elements += structure.worst_elements(probe, values, 1).tolist()
    return elements
