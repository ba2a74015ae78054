"""Importance sampling from a defensive mixture over all design points."""

import numpy as np

from stofem.errors import AnalysisError
from stofem.reliability.adaptive.adaptive_density import OUT_OF_REACH, around, defensive
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.core.context import DEFAULT_TARGET_COV, EstimatorOutput, RunContext
from stofem.reliability.core.problem import Event, Quantile
from stofem.reliability.sampling.loop import outcome_of, sample
from stofem.reliability.sampling.mixture import Mixture
from stofem.reliability.sampling.subset_levels import driving_variable_of, run_subset_levels


def around_design_points(multistart: MultiStartSearch, events: list[Event]) -> dict[Event, Mixture]:
    """For each alternative of `events` that can be reached: unit densities at its centres, and a wide one."""
    mixtures = {}
    for part in dict.fromkeys(part for event in events for part in event.alternatives()):
        regions = multistart.regions(part)
        if regions.distance <= OUT_OF_REACH:
            wide = None if regions.complete else defensive(multistart.context.dimension, regions.distance)
            mixtures[part] = Mixture.blend([(around(regions), 0.85), (wide, 0.15)])
    return mixtures


def importance(context: RunContext) -> EstimatorOutput:
    problem, multistart = context.problem, MultiStartSearch(context, context.exploration)
    aims = list(problem.events)
    for quantile in problem.quantiles:
        severity, shape = (
            driving_variable_of(context.evaluate, quantile.output, quantile.above),
            (context.exploration, context.dimension),
        )
        aims.append(
            run_subset_levels(severity, multistart.generator, shape, -np.inf, quantile.tail).event_near(quantile)
        )
    mixtures = around_design_points(multistart, aims)
    if problem.events and not mixtures:
        raise AnalysisError("no design point was found to sample around. Use the method auto, which can give a bound.")
    needs = [1 + multistart.regions(part).distance for part in mixtures]
    # The variables' own density takes a share, which bounds every weight.
    mixture = Mixture.blend(
        [*zip(mixtures.values(), needs), (Mixture.centred(context.dimension), 0.1 * sum(needs) or 1)]
    )
    goals: list[Event | Quantile] = [e for e in problem.events if any(part in mixtures for part in e.alternatives())]
    goals += problem.quantiles
    expected = int(np.sum(needs) / (context.settings.target_cov or DEFAULT_TARGET_COV) ** 2) + 4000
    outcome = outcome_of(context, mixture, sample(context, mixture, goals, expected, fewest=2000), goals)
    outcome.modes = {part: multistart.regions(part).modes for part in mixtures}
    outcome.corners = multistart.nonsmooth_points
    return outcome
