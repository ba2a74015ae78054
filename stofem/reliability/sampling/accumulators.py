"""Sums over samples that merge chunk by chunk, so that memory does not grow with their number."""

from dataclasses import dataclass, field, replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.reliability.core.context import FailingSamples
from stofem.reliability.core.history import Step
from stofem.reliability.core.problem import Event, Problem
from stofem.reliability.sampling.quantiles import Tail

_KEPT_FAILURES = 4000
_SHOWN = 20_000
_MOST_KEPT_NUMBERS = 200_000
_MOST_COMPARED_LEVELS = 100  # with more, sorting the samples is cheaper than comparing each with every level


@dataclass(frozen=True, eq=False)
class Kept:
    """The first `most` or so samples in which any of some events happened, found among `drawn`."""

    u: Floats
    weights: Floats
    drawn: int
    most: int

    @classmethod
    def of(cls, u: Floats, weights: Floats, outputs: Floats, events: list[Event], most: int) -> "Kept":
        rows = np.flatnonzero(np.any([event.happens(outputs) for event in events], axis=0))
        return cls(u[rows[:most]], weights[rows[:most]], int(rows[most]) if len(rows) > most else len(u), most)

    def merged(self, other: "Kept") -> "Kept":
        if len(self.u) >= self.most:
            return self
        return Kept(
            np.vstack([self.u, other.u]), np.append(self.weights, other.weights), self.drawn + other.drawn, self.most
        )

    @property
    def samples(self) -> FailingSamples:
        return FailingSamples(self.u, self.weights / self.drawn)


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted means and sums of squared deviations of outputs, over the samples where they are finite."""

    weight: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> "Moments":
        finite = np.isfinite(values)
        own = finite * (1.0 if weights is None else weights[:, None])
        values, weight = np.where(finite, values, 0), own.sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = (own * values).sum(axis=0) / np.where(weight > 0, weight, 1)
            return cls(weight, mean, (own * (values - mean) ** 2).sum(axis=0))

    def merged(self, other: "Moments") -> "Moments":
        weight = self.weight + other.weight
        share = other.weight / np.where(weight > 0, weight, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.mean - self.mean
            return Moments(weight, self.mean + share * gap, self.squares + other.squares + self.weight * share * gap**2)


@dataclass(eq=False)
class Accumulator:
    """Arrays have one entry for each of `events`."""

    events: list[Event]
    drawn: int
    weight: float  # of all samples
    weight_squares: float
    hits: Indices
    sums: Floats  # of the weights of the hits
    squares: Floats
    largest: Floats
    heaviest: Floats  # (events, variables) the hit with the largest weight
    moments: Moments
    tails: list[Tail]
    failing: tuple[Kept, Kept]  # any limit state, and the system
    shown: Floats  # (samples, 1 + responses) the weights and the responses of the first samples
    outputs: list[Floats] = field(default_factory=list)  # chunk by chunk, if they are kept
    history: list[Step] = field(default_factory=list)

    def merged(self, other: "Accumulator") -> "Accumulator":
        heavier, has_room = other.largest > self.largest, len(self.shown) < _SHOWN and self.shown.shape[1] > 1
        added = ("drawn", "weight", "weight_squares", "hits", "sums", "squares")
        return replace(
            self,
            **{key: getattr(self, key) + getattr(other, key) for key in added},
            largest=np.where(heavier, other.largest, self.largest),
            heaviest=np.where(heavier[:, None], other.heaviest, self.heaviest),
            moments=self.moments.merged(other.moments),
            tails=[mine.merged(theirs) for mine, theirs in zip(self.tails, other.tails)],
            failing=(self.failing[0].merged(other.failing[0]), self.failing[1].merged(other.failing[1])),
            shown=np.vstack([self.shown, other.shown]) if has_room else self.shown,
            outputs=self.outputs + other.outputs,
            history=list(self.history),
        )


def _sums_by_rank(values: Floats, levels: Floats, weights: Floats) -> tuple[Indices, Floats, Indices]:
    """Of the samples that are above each level, or undefined.

    Returns their number (levels,); the sum, sum of squares and largest of their weights (3, levels); and the heaviest.
    """
    order = np.argsort(values)[::-1]  # NaN comes first
    hits = len(values) - np.searchsorted(values[order[::-1]], levels, side="right")
    ranked = weights[order]
    largest = np.maximum.accumulate(ranked)
    last = np.maximum(hits - 1, 0)
    sums = np.array([np.cumsum(ranked), np.cumsum(ranked**2), largest])[:, last] * (hits > 0)
    return hits, sums, order[np.searchsorted(largest, largest[last])]


class ChunkAccumulator:
    """Evaluates a batch of samples and reduces it to a tally."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.events = list(dict.fromkeys(problem.events + problem.watched))
        groups: dict[tuple[int, bool], list[int]] = {}
        for index, event in enumerate(self.events):
            groups.setdefault((event.output, event.above), []).append(index)
        # Events on one output are nested, so the most likely of them sifts the samples for the rest.
        self.groups = []
        for (_, above), members in groups.items():
            levels = np.array([self.events[index].level for index in members])
            widest = self.events[members[int(levels.argmin() if above else levels.argmax())]]
            self.groups.append((widest, np.array(members), levels[:, None]))

    def __call__(self, u: Floats, weights: Floats | None = None) -> Accumulator:
        """For samples `u` (samples, variables), with the ratios of the true density to the one they came from."""
        return self.reduced(u, weights, self.problem.evaluate(u, sides_only=True))

    def reduced(self, u: Floats, weights: Floats | None, outputs: Floats) -> Accumulator:
        problem, count = self.problem, len(self.events)
        hits, sums = np.zeros(count, dtype=np.int64), np.zeros((3, count))
        heaviest = np.zeros((count, u.shape[1]))
        for widest, members, levels in self.groups:
            rows = np.flatnonzero(widest.happens(outputs))
            if len(rows) and len(members) > _MOST_COMPARED_LEVELS:
                sign = 1 if widest.above else -1
                shares = np.ones(len(rows)) if weights is None else weights[rows]
                ranked = _sums_by_rank(sign * outputs[rows, widest.output], sign * levels[:, 0], shares)
                hits[members], sums[:, members], heaviest_rows = ranked
                heaviest[members] = u[rows[heaviest_rows]]
            elif len(rows):
                values = outputs[rows, widest.output]
                happened = ~(values <= levels) if widest.above else ~(values >= levels)
                hits[members] = np.count_nonzero(happened, axis=1)
                if weights is not None:
                    own = happened * weights[rows]
                    sums[:, members] = own.sum(axis=1), np.einsum("ij,ij->i", own, own), own.max(axis=1)
                heaviest[members] = u[rows[(happened if weights is None else own).argmax(axis=1)]]
        moments = Moments.of(outputs[:, problem.moments_of], weights)
        if weights is None:
            sums[:], weights = (hits, hits, hits > 0), np.ones(len(u))
        most = int(np.clip(_MOST_KEPT_NUMBERS // u.shape[1], _KEPT_FAILURES, 5 * _KEPT_FAILURES))
        failing = (
            Kept.of(u, weights, outputs, problem.limit_states, _KEPT_FAILURES),
            Kept.of(u, weights, outputs, [problem.failure] if problem.failure else [], most),
        )
        return Accumulator(
            self.events,
            len(u),
            float(weights.sum()),
            float(weights @ weights),
            hits,
            sums[0],
            sums[1],
            sums[2],
            heaviest,
            moments,
            [Tail.of(quantile, outputs, weights) for quantile in problem.quantiles],
            failing,
            np.column_stack([weights[:_SHOWN], outputs[:_SHOWN, problem.moments_of]]),
        )
