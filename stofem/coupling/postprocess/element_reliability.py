"""Each element's own reliability against the Rankine checks, and what each figure rests on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.limit_states.base import LimitState
from stofem.coupling.postprocess.element_margins import ElementMargins
from stofem.coupling.postprocess.element_modes import Ways, element_ways
from stofem.coupling.postprocess.element_samples import Counted, adapted_counts, counted
from stofem.coupling.postprocess.hot_spots import hot_spots, likeliest_position
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import HasMembers
from stofem.reliability.core.context import EstimatorOutput, FailingSamples

FIRST_ORDER = "first-order"  # from design points alone
CONFIRMED = "confirmed"  # first-order, and samples agree
SAMPLED = "sampled"
FEW_SAMPLES = "few samples"  # they refute the first-order figure, but give little more than the order of magnitude
BASES = (FIRST_ORDER, CONFIRMED, SAMPLED, FEW_SAMPLES)

_PRECISE_COV = 0.2
_CONFIRMING_RATIO = 1.3  # the most that a first-order probability may be off and still be called confirmed
_REFUTING_RATIO = 2  # by which a few samples must exceed a probability to replace it
_GROSS_RATIO = 30  # the same for the many elements of a mesh that are tested on only some samples
_MOST_RUN_POINTS = 30
_BEYOND = np.array([1.001, 1.1, 1.25])  # multiples of the run's design points, at which elements are tried
_MOST_EXAMPLES = 300  # failures from which the place of a member's hot spot is taken


@dataclass(frozen=True, eq=False)
class ElementReliability:
    """Arrays with one entry for each element."""

    beta: Floats  # NaN where nothing checks it
    basis: tuple[str | None, ...]  # one of `BASES`
    position: Floats | None  # in a frame, where each member fails, as a share of its length
    beyond_run: Mask  # whether samples show it to fail far more often than the run says its checks do


class _Figures:
    """The best figure so far for each checked element."""

    def __init__(self, first_order: Floats) -> None:
        self.beta = first_order.copy()
        self.basis = np.full(len(first_order), FIRST_ORDER, dtype=object)

    def set(self, where: Mask, p: Floats, basis: str) -> None:
        self.beta[where] = -ndtri(p[where])
        self.basis[where] = basis

    def lower_to(self, betas: Floats) -> Mask:
        """Returns which were lowered."""
        lowered = (betas < 0.99 * self.beta) & (betas > 0)
        self.beta = np.where(lowered, betas, self.beta)
        return lowered

    def revise(self, counts: Counted, covered: Mask) -> None:
        """Samples may miss a way to fail, so they lower or confirm a probability only where they have `covered` all."""
        p = ndtr(-self.beta)
        usable = (counts.p > 0) & (counts.p < 0.9)  # nearer to one, weights say little about the index
        precise = usable & (counts.cov < _PRECISE_COV)
        ratio = np.maximum(counts.p, p) / np.maximum(np.minimum(counts.p, p), 1e-300)
        differs = (np.abs(counts.p - p) > np.maximum(3 * counts.error, 0.1 * p)) | (ratio > _CONFIRMING_RATIO)
        self.basis[precise & covered & ~differs & (self.basis == FIRST_ORDER)] = CONFIRMED
        # Noise alone can make a ratio look large, and an exact first-order figure must survive that.
        # Among thousands of briefly tested elements it would also make false hot spots, so those need more.
        thorough = counts.on_all_samples
        refuted = differs & (np.abs(counts.p - p) > np.where(thorough, 2.5, 4) * counts.error)
        far_likelier = counts.at_least > np.where(thorough, _REFUTING_RATIO, _GROSS_RATIO) * p
        self.set(precise & refuted & (covered | (counts.p > p)), counts.p, SAMPLED)
        self.set(usable & ~precise & far_likelier, counts.p, FEW_SAMPLES)


def element_reliability(problem: ModelProblem, outcome: EstimatorOutput) -> ElementReliability | None:
    """None if no element is checked.

    Indices are first-order, so that they exist however rare failure is, except where samples show otherwise.
    """
    checks = [state for state in problem.quantities.limit_states.values() if state.limits]
    if problem.structure is None or not checks:
        return None
    geometry = problem.structure.geometry
    checked = np.unique(np.concatenate([check.elements for check in checks]))
    margins = ElementMargins(problem, checked)

    def everywhere(values: Floats, blank: object) -> Floats:
        whole = np.full(len(geometry.names), blank, dtype=values.dtype)
        whole[checked] = values
        return whole

    def spots() -> Indices:
        return np.searchsorted(checked, hot_spots(geometry, everywhere(figures.beta, np.nan)))

    figures = _Figures(_first_order(problem, checks)[checked])
    run_points = _run_points(checks, outcome, problem.joint.dimension)
    distances = _failing_distances(margins, run_points)
    lowered = figures.lower_to(distances.min(axis=1, initial=np.inf))
    ways = element_ways(margins, figures.beta)
    figures.lower_to(ways.betas)
    of_run = counted(margins, _run_samples(problem, outcome), spots(), unphysical_fails=True)
    figures.revise(of_run, np.zeros(len(checked), dtype=bool))

    hints = [run_points[distances[row].argmin()] for row in spots() if lowered[row]]
    hints += _missed_centres(of_run, ways, figures, spots())
    of_map, added = adapted_counts(margins, np.vstack([ways.centres, *hints]), spots(), ways.rows)
    # The sample covers an element unless its first-order index or the run knows of a likelier way than any in it.
    covered = of_run.p - 3 * of_run.error <= of_map.p
    covered &= _nearest_ways(margins, ways, np.vstack([added, *hints])) < figures.beta + 0.5
    figures.revise(of_map, covered)
    figures.revise(of_run, (of_run.cov < of_map.cov) & (outcome.failing is not None) & (of_run.cov < 0.1))

    most = _most_by_run(problem, checks, outcome)[checked]
    beyond_run = (of_map.cov < _PRECISE_COV) & (of_map.p - 4 * of_map.error > _REFUTING_RATIO * most)
    slack = np.where(np.isin(figures.basis, (FIRST_ORDER, CONFIRMED)), _CONFIRMING_RATIO, 1)
    is_sampled = all(outcome.estimates[check.event].ci95 for check in checks)
    too_likely = is_sampled & ~beyond_run & (most > 0) & (ndtr(-figures.beta) > slack * most)
    was_sampled = figures.basis == SAMPLED
    figures.set(too_likely & was_sampled, most, SAMPLED)
    figures.set(too_likely & ~was_sampled, most, FEW_SAMPLES)

    position = None
    if isinstance(problem.structure, HasMembers):
        position = everywhere(_positions(margins, ways, (of_run, of_map), spots()), 0.5)
    basis = tuple(everywhere(figures.basis, None))
    return ElementReliability(everywhere(figures.beta, np.nan), basis, position, everywhere(beyond_run, False))


def _first_order(problem: ModelProblem, checks: list[LimitState]) -> Floats:
    structure = problem.quantities.structure
    betas = np.full(len(structure.geometry.names), np.nan)
    for check in checks:
        of_check = np.min([structure.element_betas(limit) for limit in check.limits], axis=0)
        betas[check.elements] = np.fmin(betas[check.elements], of_check[check.elements])
    return betas


def _most_by_run(problem: ModelProblem, checks: list[LimitState], outcome: EstimatorOutput) -> Floats:
    """(elements,) the sum over an element's checks of the upper end of their estimates in its subdomain."""
    structure = problem.quantities.structure
    most = np.zeros(len(structure.geometry.names))
    for check in checks:
        upper = np.ones(len(most))
        zones = [(structure.subdomains[zone], event) for zone, event in (check.subdomains or {}).items()]
        for elements, event in [(check.elements, check.event), *zones]:
            estimate = outcome.estimates[event]
            upper[elements] = np.minimum(upper[elements], estimate.ci95[1] if estimate.ci95 else estimate.p)
        most[check.elements] += upper[check.elements]
    return most


def _run_points(checks: list[LimitState], outcome: EstimatorOutput, dimension: int) -> Floats:
    """(points, variables) at and just beyond the nearest of the run's design points."""
    parts = [part for check in checks for part in check.event.alternatives()]
    points = [mode.point for part in parts for mode in outcome.modes.get(part, ()) if 0 < mode.beta < 40]
    nearest = np.reshape(sorted(points + outcome.corners, key=np.linalg.norm)[:_MOST_RUN_POINTS], (-1, dimension))
    return (_BEYOND[:, None, None] * nearest).reshape(-1, dimension)


def _failing_distances(margins: ElementMargins, points: Floats) -> Floats:
    """(elements, points) the distance of each point from the origin; inf where the element does not fail there."""
    return np.where(margins(points) >= 0, np.inf, np.linalg.norm(points, axis=1))


def _nearest_ways(margins: ElementMargins, ways: Ways, more_centres: Floats) -> Floats:
    """(elements,) the least index of the sample's centres at which each element fails, or nearly does."""
    fails = margins(_BEYOND[1] * np.vstack([ways.centres, more_centres])) < 0
    betas = np.concatenate([ways.centre_betas, np.linalg.norm(more_centres, axis=1)])
    return np.where(fails, betas, np.inf).min(axis=1, initial=np.inf)


def _run_samples(problem: ModelProblem, outcome: EstimatorOutput) -> FailingSamples:
    samples = outcome.failing or outcome.system_failing  # subset simulation keeps only the system's
    if samples is None or not samples.shares.any():
        return FailingSamples(np.empty((0, problem.joint.dimension)), np.empty(0))
    kept = min(len(samples.u), 2 * problem.cost_class.exploration)
    chosen = np.random.default_rng(0).permutation(len(samples.u))[:kept]
    return FailingSamples(samples.u[chosen], samples.shares[chosen] * len(samples.u) / kept, samples.correlation)


def _missed_centres(of_run: Counted, ways: Ways, figures: _Figures, spots: Indices) -> list[Floats]:
    """The middle of the run's failures of each hot spot that fails more often in them than by any way found."""
    centres = []
    for row in spots[np.isin(figures.basis[spots], (SAMPLED, FEW_SAMPLES))]:
        if of_run.p[row] > _REFUTING_RATIO * ndtr(-ways.centre_betas[ways.rows == row]).sum():
            centres.append(of_run.middle_of(row))
    return centres


def _positions(margins: ElementMargins, ways: Ways, counts: tuple[Counted, ...], spots: Indices) -> Floats:
    """(members,) where each of the hot `spots` of a frame most often fails; the middle of any other member."""
    positions = np.full(len(margins.elements), 0.5)
    for row in spots:
        u, shares = max(counts, key=lambda count: count.at_least[row]).failures_of(row)
        if shares.any():
            chosen = np.random.default_rng(0).choice(len(u), _MOST_EXAMPLES, p=shares / shares.sum())
            u = u[chosen]
        else:
            u = ways.examples[row][None]
        along = ElementMargins(margins.problem, margins.elements[[row]]).positions(u)[0]
        positions[row] = likeliest_position(along, np.ones(len(u)))
    return positions
