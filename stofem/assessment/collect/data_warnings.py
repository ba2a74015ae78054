"""What a result should say about variables that were made from measurements."""

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.problem import ModelProblem
from stofem.errors import AnalysisWarning, listed
from stofem.reliability.core.context import EstimatorOutput

_FEWEST_BEYOND = 5


def measured_notes(problem: ModelProblem) -> list[str]:
    made = [
        f"{name} ({variable.family}, {len(variable.measured):,} values)"
        for name, variable in problem.joint.variables.items()
        if variable.measured is not None
    ]
    return [f"Made from measurements, and taken as exact: {listed(made)}."] * bool(made)


def measured_warnings(problem: ModelProblem, outcome: EstimatorOutput) -> list[AnalysisWarning]:
    """A warning if failure needs values that were hardly ever measured."""
    joint = problem.joint
    measured = {name: own.measured for name, own in joint.variables.items() if own.measured is not None}
    if not (measured and problem.failure):
        return []
    p = outcome.estimates[problem.failure].p
    modes = [mode for part in problem.failure.basic_events() for mode in outcome.modes.get(part, ())]
    failing: Floats | None
    if (samples := outcome.failing or outcome.system_failing) and len(samples.u):
        x = joint.to_physical(samples.u)
        failing = np.quantile(x, 0.5, axis=0, weights=samples.shares + 1e-300, method="inverted_cdf")
    else:
        failing = joint.to_physical(min(modes, key=lambda mode: mode.beta).point[None])[0] if modes else None

    def is_beyond(name: str) -> bool:
        values = measured[name]
        if failing is None:
            return p * len(values) < _FEWEST_BEYOND
        at = failing[joint.names.index(name)]
        return min((values < at).sum(), (values > at).sum()) < min(_FEWEST_BEYOND, len(values) / 4)

    message = (
        f"Failure needs values of {listed(beyond := list(filter(is_beyond, measured)))} at the edge of those measured "
        "or beyond them. The answer rests on the distribution chosen, and its interval leaves that out; a histogram or "
        "empirical one has no tail at all. Try other families, or get more data."
    )
    return [AnalysisWarning("extrapolated-tail", message)] * bool(beyond)
