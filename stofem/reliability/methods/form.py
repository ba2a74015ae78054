"""The first-order reliability method, over every design point that can be found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from stofem.arrays import Floats, Indices
from stofem.errors import AnalysisError, AnalysisWarning, listed
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.estimate import NEGLIGIBLE, from_beta
from stofem.reliability.core.problem import Event, Mode
from stofem.reliability.design_points.hlrf import hlrf_search
from stofem.reliability.design_points.systems import bounds, first_order
from stofem.reliability.design_points.thinning import distinct, thinned
from stofem.reliability.methods.importance import around_design_points
from stofem.reliability.sampling.accumulators import ChunkAccumulator
from stofem.reliability.sampling.loop import effective_hits, estimate_of
from stofem.reliability.sampling.mixture import Mixture

_TOLERATED_FACTOR = 1.2
_MOST_ROUGH = 8


def form(context: RunContext, check: bool) -> EstimatorOutput:
    return linearised(context, "FORM", lambda mode: mode, check)


def linearised(context: RunContext, name: str, corrected: Callable[[Mode], Mode], check: bool) -> EstimatorOutput:
    """Estimates from half-spaces at the design points, each of them `corrected` first."""
    problem, joint = context.problem, context.problem.joint
    if stepped := [key for key, marginal in zip(joint.names, joint.marginals) if marginal.discrete]:
        raise AnalysisError(
            f"{name} finds no design point on steps, and {listed(stepped)} is discrete. Use the method auto."
        )
    multistart = MultiStartSearch(context, context.exploration // 4 if check else 0)
    basic = list(dict.fromkeys(part for event in problem.events for part in event.basic_events()))
    modes = {event: _design_points(multistart, event) for event in basic}
    if problem.failure and not any(modes[event] for event in problem.failure.basic_events()):
        raise AnalysisError(
            f"no design point was found for {problem.failure.label}: no search reached a margin of zero. Failure may "
            "be impossible, or the margin flat. Use the method auto, which can give a bound."
        )
    planes = {event: [corrected(mode) for mode in own] for event, own in modes.items()}
    outcome = EstimatorOutput(
        {event: first_order(event, planes) for event in problem.events},
        modes=modes,
        corners=multistart.nonsmooth_points,
    )
    outcome.bounds = bounds(problem.failure, planes) if problem.failure else None
    if problem.failure and outcome.bounds:  # the bounds are the more exact, where they close in
        low, high = outcome.bounds["second_order"]
        if not low <= (p := outcome.estimates[problem.failure].p) <= high:
            outcome.estimates[problem.failure] = from_beta(float(-ndtri(np.clip(p, low, high))))
    for state in problem.limit_states:
        if len(points := distinct([mode for part in state.alternatives() for mode in modes[part]])) > 1:
            message = (
                f"{state.label} has {len(points)} distinct design points, at beta = "
                f"{listed((f'{mode.beta:.3f}' for mode in points), 4)}. Its probability is that of their union, and so "
                "its beta is lower than the nearest one's."
            )
            outcome.warnings.append(AnalysisWarning("several-design-points", message))
    if lost := [event.label for event in basic if not modes[event] and not multistart.regions(event).complete]:
        message = f"No design point was found for {listed(lost, 3)}, taken as impossible. The method auto can bound it."
        outcome.warnings.append(AnalysisWarning("no-failures-seen", message))
    if check:
        _check_by_sampling(context, multistart, outcome, name)
    return outcome


def _exact(context: RunContext, modes: list[Mode]) -> list[Mode]:
    """With the likeliest of the rough modes searched for on their own true margins."""
    rough = [mode for mode in distinct(modes) if mode.is_rough and mode.beta**2 < modes[0].beta ** 2 + 9][:_MOST_ROUGH]
    if not rough:
        return modes

    def margins(u: Floats, tasks: Indices) -> Floats:
        found = np.empty(len(u))
        for task in np.unique(tasks):
            found[tasks == task] = rough[task].margin(u[tasks == task])
        context.count(len(u), "searching")
        return found

    found = hlrf_search(margins, np.array([mode.point for mode in rough]), most_iterations=30)
    ends = zip(rough, found.beta.tolist(), found.direction, found.converged)
    exact = [
        replace(mode, beta=beta, direction=toward, is_rough=False) if ok else replace(mode, converged=False)
        for mode, beta, toward, ok in ends
    ]
    return thinned([*exact, *(mode for mode in modes if mode not in rough)], 0.25)


def _design_points(multistart: MultiStartSearch, event: Event) -> list[Mode]:
    regions = multistart.regions(event)
    regions.modes = _exact(multistart.context, regions.modes)
    modes = [mode for mode in regions.modes if mode.converged]
    ends = [*regions.nonsmooth_points, *(mode.point for mode in regions.modes if not mode.converged)]
    stalled = min((float(np.linalg.norm(end)) for end in ends), default=np.inf)
    if stalled < min((abs(mode.beta) for mode in modes), default=np.inf) - 0.02:
        raise AnalysisError(
            f"the search for the design point of {event.label} did not converge. It stopped near a distance of "
            f"{stalled:.2f}, where the margin has a kink, a step or no value. Use the method auto."
        )
    return modes


def _check_by_sampling(context: RunContext, multistart: MultiStartSearch, outcome: EstimatorOutput, name: str) -> None:
    """A short importance sample shows curvature, kinks and missed regions alike, without needing to tell them apart."""
    problem = context.problem
    events = [event for event in problem.events if outcome.estimates[event].p > NEGLIGIBLE or event is problem.failure]
    if not (mixtures := around_design_points(multistart, events)):
        return
    mixture = Mixture.blend([*((each, 1.0) for each in mixtures.values()), (Mixture.centred(context.dimension), 0.1)])
    count = context.exploration * min(len(mixtures) + 1, 16)
    accumulator = ChunkAccumulator(problem)(*mixture.draw(multistart.generator, count))
    context.count(count, "checking")
    doubts = []
    for index, event in enumerate(accumulator.events):
        sampled = estimate_of(accumulator, index, mixture.largest_weight)
        if event not in outcome.estimates:
            outcome.watched |= {event: sampled.p} if sampled.p else {}
        elif event in events and any(part in mixtures for part in event.alternatives()):
            p, error = outcome.estimates[event].p, (sampled.cov or 0) * sampled.p
            agrees = p / _TOLERATED_FACTOR - 2 * error <= sampled.p <= p * _TOLERATED_FACTOR + 2 * error
            if effective_hits(accumulator)[index] < 5:
                doubts.append(f"{event.label} (too few samples there fail to confirm {p:.2g})")
            elif not agrees:
                doubts.append(f"{event.label} (about {sampled.p:.2g}, not {p:.2g})")
    if doubts:
        message = (
            f"A short sample around the design points disagrees with {name} on {listed(doubts, 3)}. The limit surface "
            "is too curved or kinked for it, so use the method auto."
        )
        outcome.warnings.append(AnalysisWarning("doubtful-approximation", message))
    outcome.notes.append(f"{count:,} of the evaluations are a sample that checks {name}'s assumption.")
