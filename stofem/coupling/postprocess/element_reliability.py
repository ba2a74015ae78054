"""Each element's own reliability against the checks that cover it, and what each figure rests on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.limit_states.base import LimitState
from stofem.coupling.postprocess.element_margins import ElementMargins
from stofem.coupling.postprocess.element_modes import ElementModes, element_modes
from stofem.coupling.postprocess.element_samples import ElementEstimates, adaptive_estimates, element_estimates
from stofem.coupling.postprocess.hot_spots import MIDSPAN, likeliest_position
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import HasMembers
from stofem.reliability.core.context import EstimatorOutput, FailingSamples

# What an element's index rests on.
FIRST_ORDER = "first-order"  # from design points alone
CONFIRMED = "confirmed"  # first-order, and samples agree
SAMPLED = "sampled"
FEW_SAMPLES = "few samples"  # they refute the first-order figure, but give little more than the order of magnitude
BASES = (FIRST_ORDER, CONFIRMED, SAMPLED, FEW_SAMPLES)

# When samples confirm or replace an index.
_PRECISE_COV = 0.2  # below it, an estimate can tell a factor of 2 from noise
_REFUTING_RATIO = 2  # by which a few samples must exceed a probability to replace it
_GROSS_RATIO = 30  # the same for the many elements of a mesh that are tested on only some samples
_CONFIRMING_RATIO = 1.3  # the most that a first-order probability may be off and still be called confirmed
_NEGLIGIBLE_DIFFERENCE = 0.1  # of a probability: too little to give up a smooth first-order map for
_DIFFERING_ERRORS = 3  # standard errors, within which samples agree with a probability
_REFUTING_ERRORS = 2.5  # noise alone can make a ratio look large, and an exact first-order figure must survive that
_BRIEF_REFUTING_ERRORS = 4  # among thousands of briefly tested elements, less would make false hot spots
_NEARLY_CERTAIN = 0.9  # nearer to one, weights say little about the index
_CLEARLY_LOWER = 0.99  # of an index: points are tried just past the surface, so less is the same mode again
_TINY = 1e-300  # in place of a probability of zero, as a divisor

# What the map takes from the run.
_MOST_RUN_POINTS = 30  # of the run's design points, each of which is tried on every element
_FARTHEST_RUN_POINT = 40  # an index whose probability is too small for a float
_STRETCHES = np.array([1.001, 1.1, 1.25])  # of the run's design points, to reach elements that fail the same way
_NEARLY_FAILS = 1.1  # an element that fails at this multiple of a centre fails in many samples about that centre
_RUN_SAMPLES = 2  # the most of the run's failures that are reused, in units of the problem's exploration step
_COVERING_BETA = 0.5  # a centre whose index is no more than this above an element's still samples its likeliest mode
_RUN_COV = 0.1  # below it, the run's own failures have surely seen an element's main modes
_BEYOND_RUN_ERRORS = 4  # standard errors; so many, because one element is enough to warn of the whole run
_MOST_EXAMPLES = 300  # failures from which the place of a member's hot spot is taken


@dataclass(frozen=True, eq=False)
class ElementReliability:
    """Arrays with one entry for each element."""

    beta: Floats  # NaN where nothing checks it
    basis: tuple[str | None, ...]  # one of `BASES`
    position: Floats | None  # in a frame, where each member fails, as a share of its length
    beyond_run: Mask  # whether samples show it to fail far more often than the run says its checks do


class _ElementIndices:
    """The best index so far of each checked element, and the rules by which samples confirm or replace it."""

    def __init__(self, first_order: Floats) -> None:
        self.beta = first_order.copy()
        self.basis = np.full(len(first_order), FIRST_ORDER, dtype=object)

    def lower_to(self, betas: Floats) -> Mask:
        """Take the first-order indices of likelier modes. Returns which elements had one."""
        lowered = (betas < _CLEARLY_LOWER * self.beta) & (betas > 0)
        self.beta = np.where(lowered, betas, self.beta)
        return lowered

    def revise(self, estimates: ElementEstimates, covered: Mask) -> None:
        """Samples may miss a mode, so they lower or confirm a probability only where they have `covered` all modes."""
        p = ndtr(-self.beta)
        usable = (estimates.p > 0) & (estimates.p < _NEARLY_CERTAIN)
        precise = usable & (estimates.cov < _PRECISE_COV)
        difference = np.abs(estimates.p - p)
        ratio = np.maximum(estimates.p, p) / np.maximum(np.minimum(estimates.p, p), _TINY)
        tolerance = np.maximum(_DIFFERING_ERRORS * estimates.error, _NEGLIGIBLE_DIFFERENCE * p)
        differs = (difference > tolerance) | (ratio > _CONFIRMING_RATIO)
        self.basis[precise & covered & ~differs & (self.basis == FIRST_ORDER)] = CONFIRMED

        thorough = estimates.on_all_samples
        refuting_errors = np.where(thorough, _REFUTING_ERRORS, _BRIEF_REFUTING_ERRORS)
        refuted = differs & (difference > refuting_errors * estimates.error)
        self._replace(precise & refuted & (covered | (estimates.p > p)), estimates.p, SAMPLED)

        far_likelier = estimates.at_least > np.where(thorough, _REFUTING_RATIO, _GROSS_RATIO) * p
        self._replace(usable & ~precise & far_likelier, estimates.p, FEW_SAMPLES)

    def cap(self, upper_bounds: Floats, where: Mask) -> None:
        """No element fails more often than its subdomain, whose probability is at most `upper_bounds` (elements,)."""
        slack = np.where(np.isin(self.basis, (FIRST_ORDER, CONFIRMED)), _CONFIRMING_RATIO, 1)
        too_likely = where & (upper_bounds > 0) & (ndtr(-self.beta) > slack * upper_bounds)
        was_sampled = self.basis == SAMPLED
        self._replace(too_likely & was_sampled, upper_bounds, SAMPLED)
        self._replace(too_likely & ~was_sampled, upper_bounds, FEW_SAMPLES)

    def _replace(self, where: Mask, p: Floats, basis: str) -> None:
        self.beta[where] = -ndtri(p[where])
        self.basis[where] = basis


def element_reliability(problem: ModelProblem, outcome: EstimatorOutput) -> ElementReliability | None:
    """None if no element is checked.

    Indices are first-order, so that they exist however rare failure is, except where samples show otherwise.
    """
    checks = [state for state in problem.quantities.limit_states.values() if state.criteria]
    if problem.structure is None or not checks:
        return None
    checked = np.unique(np.concatenate([check.elements for check in checks]))
    margins = ElementMargins(problem, checked)
    indices = _ElementIndices(_first_order_betas(problem, checks)[checked])

    # Likelier modes: at the run's design points, and by searches of the map's own.
    run_points = _run_points(checks, outcome, problem.joint.dimension)
    distances = _failing_distances(margins, run_points)
    lowered_by_run = indices.lower_to(distances.min(axis=1, initial=np.inf))
    modes = element_modes(margins, indices.beta)
    indices.lower_to(modes.betas)

    # The run's failures can only raise a probability, since the run aimed at the checks and not at each element.
    spots = margins.hot_spot_rows(indices.beta)
    of_run = element_estimates(margins, _run_samples(problem, outcome), spots, inadmissible_fails=True)
    indices.revise(of_run, covered=np.zeros(len(checked), dtype=bool))

    # The map's own importance sample, about the modes and wherever else the run has seen a hot spot fail.
    spots = margins.hot_spot_rows(indices.beta)
    run_centres = [run_points[distances[row].argmin()] for row in spots if lowered_by_run[row]]
    run_centres += _missed_centres(of_run, modes, indices, spots)
    of_map, added_centres = adaptive_estimates(margins, np.vstack([modes.centres, *run_centres]), spots, modes.rows)
    # It covers an element unless the first-order index or the run knows of a likelier mode than any in it.
    covered = of_run.p - _DIFFERING_ERRORS * of_run.error <= of_map.p
    centre_betas = _nearest_centres(margins, modes, np.vstack([added_centres, *run_centres]))
    covered &= centre_betas < indices.beta + _COVERING_BETA
    indices.revise(of_map, covered)
    run_is_better = (of_run.cov < of_map.cov) & (outcome.failing is not None) & (of_run.cov < _RUN_COV)
    indices.revise(of_run, covered=run_is_better)

    # The map must agree with the run's estimates, unless it shows them to be too low.
    upper_bounds = _upper_bounds(problem, checks, outcome)[checked]
    surely_reached = of_map.p - _BEYOND_RUN_ERRORS * of_map.error
    beyond_run = (of_map.cov < _PRECISE_COV) & (surely_reached > _REFUTING_RATIO * upper_bounds)
    if all(outcome.estimates[check.event].ci95 for check in checks):  # an approximate method bounds nothing
        indices.cap(upper_bounds, where=~beyond_run)

    position = None
    if isinstance(problem.structure, HasMembers):
        positions = _positions(margins, modes, (of_run, of_map), margins.hot_spot_rows(indices.beta))
        position = margins.on_all_elements(positions, MIDSPAN)
    return ElementReliability(
        beta=margins.on_all_elements(indices.beta, np.nan),
        basis=tuple(margins.on_all_elements(indices.basis, None)),
        position=position,
        beyond_run=margins.on_all_elements(beyond_run, False),
    )


def _first_order_betas(problem: ModelProblem, checks: list[LimitState]) -> Floats:
    """(elements,) the least of each element's criteria; NaN where nothing checks it."""
    betas = np.full(len(problem.quantities.structure.geometry.names), np.nan)
    for check in checks:
        of_check = np.min([criterion.first_order_betas() for criterion in check.criteria], axis=0)
        betas[check.elements] = np.fmin(betas[check.elements], of_check)
    return betas


def _upper_bounds(problem: ModelProblem, checks: list[LimitState], outcome: EstimatorOutput) -> Floats:
    """(elements,) the sum over an element's checks of the upper end of their estimates in its subdomain."""
    structure = problem.quantities.structure
    bounds = np.zeros(len(structure.geometry.names))
    for check in checks:
        regions = [(check.elements, check.event)]
        if check.subdomains:
            regions += [(structure.subdomains[name], event) for name, event in check.subdomains.items()]
        of_check = np.ones(len(bounds))
        for elements, event in regions:
            estimate = outcome.estimates[event]
            upper_end = estimate.ci95[1] if estimate.ci95 else estimate.p
            of_check[elements] = np.minimum(of_check[elements], upper_end)
        bounds[check.elements] += of_check[check.elements]
    return bounds


def _run_points(checks: list[LimitState], outcome: EstimatorOutput, dimension: int) -> Floats:
    """(points, variables) at and just beyond the nearest of the run's design points."""
    points = []
    for check in checks:
        for part in check.event.alternatives():
            points += [mode.point for mode in outcome.modes.get(part, ()) if 0 < mode.beta < _FARTHEST_RUN_POINT]
    points += outcome.nonsmooth_points
    nearest = np.reshape(sorted(points, key=np.linalg.norm)[:_MOST_RUN_POINTS], (-1, dimension))
    return (_STRETCHES[:, None, None] * nearest).reshape(-1, dimension)


def _failing_distances(margins: ElementMargins, points: Floats) -> Floats:
    """(elements, points) the distance of each point from the origin; inf where the element does not fail there."""
    return np.where(margins(points) >= 0, np.inf, np.linalg.norm(points, axis=1))


def _nearest_centres(margins: ElementMargins, modes: ElementModes, more_centres: Floats) -> Floats:
    """(elements,) the least index of the sample's centres at which each element fails, or nearly does."""
    fails = margins(_NEARLY_FAILS * np.vstack([modes.centres, more_centres])) < 0
    betas = np.concatenate([modes.centre_betas, np.linalg.norm(more_centres, axis=1)])
    return np.where(fails, betas, np.inf).min(axis=1, initial=np.inf)


def _run_samples(problem: ModelProblem, outcome: EstimatorOutput) -> FailingSamples:
    """A random part of the run's failures, weighted to stand for all."""
    samples = outcome.failing or outcome.system_failing  # subset simulation keeps only the system's
    if samples is None or not samples.shares.any():
        return FailingSamples(np.empty((0, problem.joint.dimension)), np.empty(0))
    kept = min(len(samples.u), _RUN_SAMPLES * problem.cost_class.exploration)
    chosen = np.random.default_rng(0).permutation(len(samples.u))[:kept]
    return FailingSamples(samples.u[chosen], samples.shares[chosen] * len(samples.u) / kept, samples.correlation)


def _missed_centres(
    of_run: ElementEstimates, modes: ElementModes, indices: _ElementIndices, spots: Indices
) -> list[Floats]:
    """The mean of the run's failures of each hot spot that fails more often in them than its known modes explain."""
    centres = []
    for row in spots[np.isin(indices.basis[spots], (SAMPLED, FEW_SAMPLES))]:
        explained = ndtr(-modes.centre_betas[modes.rows == row]).sum()
        if of_run.p[row] > _REFUTING_RATIO * explained:
            centres.append(of_run.mean_failure(row))
    return centres


def _positions(
    margins: ElementMargins, modes: ElementModes, sampled: tuple[ElementEstimates, ...], spots: Indices
) -> Floats:
    """(members,) where each of the hot `spots` of a frame most often fails; the middle of any other member."""
    positions = np.full(len(margins.elements), MIDSPAN)
    for row in spots:
        u, weights = max(sampled, key=lambda estimates: estimates.at_least[row]).failures_of(row)
        if weights.any():
            chosen = np.random.default_rng(0).choice(len(u), _MOST_EXAMPLES, p=weights / weights.sum())
            u = u[chosen]
        else:
            u = modes.examples[row][None]
        along_member = margins.of_rows(np.array([row])).positions(u)[0]
        positions[row] = likeliest_position(along_member, np.ones(len(u)))
    return positions
