"""What a result should say about variables that were made from measurements."""

import numpy as np

from stofem.arrays import Floats
from stofem.assessment.collect.data_doubts import exact_values
from stofem.coupling.problem import ModelProblem
from stofem.errors import AnalysisWarning, listed
from stofem.probability.distributions.families import Variable
from stofem.reliability.core.context import EstimatorOutput
from stofem.reliability.core.problem import Event

_FEWEST_BEYOND = 5  # measurements past the failure point; fewer say nothing of the tail's shape


def measured_notes(problem: ModelProblem) -> list[str]:
    made: dict[str, list[str]] = {}  # by how they are taken
    for name, variable in problem.symbols.declared_joint.variables.items():
        if variable.measured is None:
            continue
        count = f"{len(variable.measured):,} values"
        if censored := len(variable.measured) - len(exact_values(variable)):
            count += f", {censored:,} of them censored"
        taken = "and taken as exact"
        if variable.is_predictive:
            taken = "with the uncertainty of their parameters"
        made.setdefault(taken, []).append(f"{name} ({variable.family}, {count})")
    return [f"Made from measurements, {taken}: {listed(variables)}." for taken, variables in made.items()]


def measured_warnings(problem: ModelProblem, outcome: EstimatorOutput) -> list[AnalysisWarning]:
    """A warning if failure needs values that were hardly ever measured."""
    joint = problem.joint
    measured = {name: variable.measured for name, variable in joint.variables.items() if variable.measured is not None}
    if not (measured and problem.failure):
        return []
    failure_point = _typical_failure(problem, problem.failure, outcome)
    extrapolated = []
    for name, values in measured.items():
        if failure_point is None:
            is_extrapolated = outcome.estimates[problem.failure].p * len(values) < _FEWEST_BEYOND
        else:
            is_extrapolated = _is_at_the_edge(failure_point[joint.names.index(name)], joint.variables[name])
        if is_extrapolated:
            extrapolated.append(name)
    if not extrapolated:
        return []
    message = (
        f"Failure needs values of {listed(extrapolated)} at the edge of those measured "
        "or beyond them. The answer rests on the distribution chosen, and its interval leaves that out; a histogram or "
        "empirical one has no tail at all. Try other families, or get more data."
    )
    return [AnalysisWarning("extrapolated-tail", message)]


def _typical_failure(problem: ModelProblem, failure: Event, outcome: EstimatorOutput) -> Floats | None:
    """(variables,) in physical space: the weighted median of the failure samples, or else the nearest design point."""
    samples = outcome.failing or outcome.system_failing
    if samples and len(samples.u):
        x = problem.joint.to_physical(samples.u)
        weights = samples.shares + 1e-300  # so that none is exactly zero
        return np.quantile(x, 0.5, axis=0, weights=weights, method="inverted_cdf")
    modes = [mode for part in failure.basic_events() for mode in outcome.modes.get(part, ())]
    if not modes:
        return None
    nearest = min(modes, key=lambda mode: mode.beta)
    return problem.joint.to_physical(nearest.point[None])[0]


def _is_at_the_edge(value: float, variable: Variable) -> bool:
    """A value between the quartiles never is, however few the measurements are."""
    measured = variable.measured
    assert measured is not None and variable.censoring is not None
    surely_below = (measured < value) & (variable.censoring <= 0)
    surely_above = (measured > value) & (variable.censoring >= 0)
    beyond = min(surely_below.sum(), surely_above.sum())
    return beyond < min(_FEWEST_BEYOND, len(measured) / 4)
