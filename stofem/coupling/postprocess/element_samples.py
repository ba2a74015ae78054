"""Each element's probability of failure from weighted samples: the run's own, or a short importance sample."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.postprocess.element_margins import ElementMargins
from stofem.reliability.core.context import FailingSamples
from stofem.reliability.sampling.mixture import Mixture

_PER_CENTRE = 2000  # samples; they give a coefficient of variation near 5% at an index of 5
_SAMPLE_BUDGET = 8  # in units of the problem's exploration step
_SAME_CENTRE = 0.7  # samples about one point serve another this near almost as well
_PILOT_WORK = 400_000  # elements times samples, to see which elements ever fail
_WORK = 1_000_000  # elements times samples, to count the failures of those
_SMALLEST_PILOT = 48  # samples, however large the mesh, so that each centre has a few
_FEWEST_SAMPLES = 256  # on which an element is tested, however many fail: enough for an order of magnitude
_TRIAL_DIVISOR = 4  # a quarter of the samples is enough to see whether they are off centre
_OFF_CENTRE_COV = 0.25  # those about a hot spot's true design point give less, unless very many spots share them
_OFF_CENTRE = 0.5  # the distance from which moving a centre justifies a second sample


@dataclass(frozen=True, eq=False)
class ElementEstimates:
    """Importance sampling estimates. The arrays have one entry for each checked element."""

    p: Floats
    error: Floats  # its standard error
    at_least: Floats  # `p` without the heaviest failure, so that no single sample decides
    samples: FailingSamples
    failed: dict[int, Mask]  # by the row of each element that was tested: in which of the leading samples it fails

    @property
    def cov(self) -> Floats:
        return np.divide(self.error, self.p, out=np.full(len(self.p), np.inf), where=self.p > 0)

    @property
    def on_all_samples(self) -> Mask:
        """Which elements were tested on every sample."""
        return np.array([len(self.failed.get(row, ())) == len(self.samples.u) for row in range(len(self.p))])

    def failures_of(self, row: int) -> tuple[Floats, Floats]:
        """The samples (failures, variables) in which an element fails, and their relative weights."""
        failed = np.flatnonzero(self.failed.get(row, ()))
        return self.samples.u[failed], self.samples.shares[failed]

    def mean_failure(self, row: int) -> Floats:
        """(variables,) the mean of an element's failures, which is the best centre for a normal sampling density."""
        u, weights = self.failures_of(row)
        return np.average(u, axis=0, weights=weights)


def element_estimates(
    margins: ElementMargins, samples: FailingSamples, wanted: Indices, inadmissible_fails: bool
) -> ElementEstimates:
    """On a large mesh, only the rows `wanted` are tested on all samples, and those that fail in a pilot on some."""
    rows = np.arange(len(margins.elements))
    total = len(samples.u)
    if len(rows) * total <= _WORK or margins.structure.is_solved_whole:
        return _estimate(margins, samples, [(rows, total)], inadmissible_fails)
    others = np.setdiff1d(rows, wanted)
    pilot = samples.u[: max(_PILOT_WORK // len(rows), _SMALLEST_PILOT)]
    others = others[_failed(margins, others, pilot, inadmissible_fails).any(axis=1)]
    affordable = max(_WORK // max(len(others), 1), _FEWEST_SAMPLES)
    groups = [(np.unique(wanted), total), (others, min(affordable, total))]
    return _estimate(margins, samples, groups, inadmissible_fails)


def adaptive_estimates(
    margins: ElementMargins, centres: Floats, spots: Indices, wanted: Indices
) -> tuple[ElementEstimates, Floats]:
    """From samples about `centres` (points, variables); and the centres that had to be added for the hot `spots`.

    A search stops short of a discontinuity, so a hot spot with a poor estimate is sampled again about its failures.
    """
    exploration = margins.problem.cost_class.exploration
    samples = _importance_sample(centres, exploration)
    trial = _estimate(
        margins, samples, [(np.unique(spots), len(samples.u) // _TRIAL_DIVISOR)], inadmissible_fails=False
    )
    better_centres = []
    for row in spots:
        if trial.p[row] > 0 and trial.cov[row] > _OFF_CENTRE_COV:
            centre = trial.mean_failure(row)
            if np.linalg.norm(centres - centre, axis=1).min() > _OFF_CENTRE:
                better_centres.append(centre)
    added = np.reshape(better_centres, (-1, centres.shape[1]))
    if len(added):
        samples = _importance_sample(np.vstack([added, centres]), exploration)
    return element_estimates(margins, samples, np.union1d(spots, wanted), inadmissible_fails=False), added


def _importance_sample(centres: Floats, exploration: int) -> FailingSamples:
    """Samples about each of `centres` (points, variables), failing or not. The same centres give the same samples."""
    distinct = centres[:1]
    for centre in centres[1:]:
        if np.linalg.norm(distinct - centre, axis=1).min() > _SAME_CENTRE:
            distinct = np.vstack([distinct, centre])
    mixture = Mixture.shifts(list(distinct), np.ones(len(distinct)))
    if mixture is None:
        return FailingSamples(centres, np.empty(0))
    count = min(_PER_CENTRE * len(distinct), _SAMPLE_BUDGET * exploration)
    u, weights = mixture.draw(np.random.default_rng(0), count)
    return FailingSamples(u, weights / count)


def _estimate(
    margins: ElementMargins, samples: FailingSamples, groups: list[tuple[Indices, int]], inadmissible_fails: bool
) -> ElementEstimates:
    """Each of the `groups` is some rows, and the number of leading samples that they are tested on.

    An element's p is the sum of the weights of its failures, and its variance about the sum of their squares.
    """
    p, squared_weights, heaviest = np.zeros((3, len(margins.elements)))
    failures: dict[int, Mask] = {}
    for rows, tested in groups:
        failed = _failed(margins, rows, samples.u[:tested], inadmissible_fails)
        weights = samples.shares[:tested] * len(samples.u) / max(tested, 1)
        p[rows] = np.einsum("es,s->e", failed, weights)
        squared_weights[rows] = np.einsum("es,s->e", failed, weights**2)
        heaviest[rows] = np.where(failed, weights, 0).max(axis=1, initial=0)
        failures.update(zip(rows.tolist(), failed))
    return ElementEstimates(p, np.sqrt(samples.correlation * squared_weights), p - heaviest, samples, failures)


def _failed(margins: ElementMargins, rows: Indices, u: Floats, inadmissible_fails: bool) -> Mask:
    """(rows, samples) for `u` (samples, variables)."""
    if not len(rows):
        return np.zeros((0, len(u)), dtype=bool)
    sample_margins = margins.of_rows(rows)(u)
    if inadmissible_fails:
        return ~(sample_margins >= 0)
    return sample_margins < 0
