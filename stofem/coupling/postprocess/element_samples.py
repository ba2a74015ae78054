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
_SMALLEST_PILOT = 48
_FEWEST_SAMPLES = 256
_TRIAL_DIVISOR = 4  # a quarter of the samples is enough to see whether they are off centre
_OFF_CENTRE_COV = 0.25  # those about a hot spot's true design point give less, unless very many spots share them
_OFF_CENTRE = 0.5  # the distance from which moving a centre is worth a second sample


@dataclass(frozen=True, eq=False)
class Counted:
    """Arrays with one entry for each checked element."""

    p: Floats
    error: Floats  # its standard error
    at_least: Floats  # `p` without the weightiest failure, so that no single sample decides
    samples: FailingSamples
    failed: dict[int, Mask]  # by the row of each element that was tested: in which of the leading samples it fails

    @property
    def cov(self) -> Floats:
        return np.divide(self.error, self.p, out=np.full(len(self.p), np.inf), where=self.p > 0)

    @property
    def on_all_samples(self) -> Mask:
        return np.array([len(self.failed.get(row, ())) == len(self.samples.u) for row in range(len(self.p))])

    def failures_of(self, row: int) -> tuple[Floats, Floats]:
        """The samples (failures, variables) in which an element fails, and their relative weights."""
        failed = np.flatnonzero(self.failed.get(row, ()))
        return self.samples.u[failed], self.samples.shares[failed]

    def middle_of(self, row: int) -> Floats:
        """(variables,) the mean of an element's failures, which is the best centre for a normal sampling density."""
        u, shares = self.failures_of(row)
        return np.average(u, axis=0, weights=shares)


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


def _count(
    margins: ElementMargins, samples: FailingSamples, groups: list[tuple[Indices, int]], unphysical_fails: bool
) -> Counted:
    """Each of the `groups` is some rows, and the number of leading samples that they are tested on."""
    p, squares, weightiest = np.zeros((3, len(margins.elements)))
    failures: dict[int, Mask] = {}
    for rows, tested in groups:
        failed = _failed(margins, rows, samples.u[:tested], unphysical_fails)
        shares = samples.shares[:tested] * len(samples.u) / max(tested, 1)
        p[rows] = np.einsum("es,s->e", failed, shares)
        squares[rows] = np.einsum("es,s->e", failed, shares**2)
        weightiest[rows] = np.where(failed, shares, 0).max(axis=1, initial=0)
        failures.update(zip(rows.tolist(), failed))
    return Counted(p, np.sqrt(samples.correlation * squares), p - weightiest, samples, failures)


def _failed(margins: ElementMargins, rows: Indices, u: Floats, unphysical_fails: bool) -> Mask:
    """(rows, samples)"""
    if not len(rows):
        return np.zeros((0, len(u)), dtype=bool)
    table = ElementMargins(margins.problem, margins.elements[rows])(u)
    return ~(table >= 0) if unphysical_fails else table < 0


def counted(margins: ElementMargins, samples: FailingSamples, wanted: Indices, unphysical_fails: bool) -> Counted:
    """On a large mesh, only the rows `wanted` are tested on all samples, and those that fail in a pilot on some."""
    rows = np.arange(len(margins.elements))
    total = len(samples.u)
    if len(rows) * total <= _WORK or margins.structure.is_solved_whole:
        return _count(margins, samples, [(rows, total)], unphysical_fails)
    others = np.setdiff1d(rows, wanted)
    pilot = samples.u[: max(_PILOT_WORK // len(rows), _SMALLEST_PILOT)]
    others = others[_failed(margins, others, pilot, unphysical_fails).any(axis=1)]
    tested = min(max(_WORK // max(len(others), 1), _FEWEST_SAMPLES), total)
    return _count(margins, samples, [(np.unique(wanted), total), (others, tested)], unphysical_fails)


def adapted_counts(margins: ElementMargins, centres: Floats, spots: Indices, wanted: Indices) -> tuple[Counted, Floats]:
    """From samples about `centres` (points, variables); and the centres that had to be added for the hot `spots`.

    A search stops short of a step or a threshold, so a hot spot with a poor count is sampled again about its failures.
    """
    exploration = margins.problem.cost_class.exploration
    sample = _importance_sample(centres, exploration)
    trial = _count(margins, sample, [(np.unique(spots), len(sample.u) // _TRIAL_DIVISOR)], unphysical_fails=False)
    middles = [trial.middle_of(row) for row in spots if trial.p[row] > 0 and trial.cov[row] > _OFF_CENTRE_COV]
    middles = [middle for middle in middles if np.linalg.norm(centres - middle, axis=1).min() > _OFF_CENTRE]
    added = np.reshape(middles, (-1, centres.shape[1]))
    if len(added):
        sample = _importance_sample(np.vstack([added, centres]), exploration)
    return counted(margins, sample, np.union1d(spots, wanted), unphysical_fails=False), added
