"""Quantiles from the most extreme samples of an output, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.reliability.core.context import QuantileEstimate
from stofem.reliability.core.estimate import Estimate, interval_of, weighted
from stofem.reliability.core.problem import Quantile, tail_sign

# The values are cut down to one of these numbers once they are twice as many, so that cutting is rare.
_FEW_KEPT = 4000
_MOST_KEPT = 200_000
# What is kept must hold this many times the probability of the quantile's tail.
_AMPLE_COVER = 100  # with few kept, so that later samples cannot move the quantile out of them
_LEAST_COVER = 1.5  # with the most kept, which leaves room for its interval
_FEWEST_TIES = 30  # equal values that show an atom of the distribution rather than a coincidence


@dataclass(frozen=True, eq=False)
class Tail:
    """The largest `values` among `drawn` samples; for a lower tail they are negated."""

    quantile: Quantile
    values: Floats  # (kept,) in no order
    weights: Floats  # (kept,)
    drawn: int
    is_full: bool = False  # whether it takes no more samples

    @classmethod
    def of(cls, quantile: Quantile, outputs: Floats, weights: Floats) -> "Tail":
        """Of `outputs` (samples, outputs). An undefined value counts as the most extreme."""
        values = outputs[:, quantile.output] * tail_sign(quantile.above)
        return cls(quantile, np.where(np.isnan(values), np.inf, values), weights, len(values))

    def merged(self, other: "Tail") -> "Tail":
        if self.is_full:
            return self
        values = np.append(self.values, other.values)
        weights = np.append(self.weights, other.weights)
        drawn = self.drawn + other.drawn
        if len(values) > 2 * _FEW_KEPT:
            kept = _largest(values, _FEW_KEPT)
            if weights[kept].sum() > _AMPLE_COVER * self.quantile.tail * drawn:
                return Tail(self.quantile, values[kept], weights[kept], drawn)
        if len(values) < 2 * _MOST_KEPT:
            return Tail(self.quantile, values, weights, drawn)
        kept = _largest(values, _MOST_KEPT)
        if weights[kept].sum() < _LEAST_COVER * self.quantile.tail * drawn:
            return Tail(self.quantile, values, weights, drawn, is_full=True)
        return Tail(self.quantile, values[kept], weights[kept], drawn)

    def estimate(self) -> tuple[QuantileEstimate, Estimate]:
        """The quantile with the ends of its 95% interval, None where beyond the samples; and its tail's estimate.

        The interval is that of the tail's probability, read back through the sample distribution.
        """
        tail = self.quantile.tail
        sign = tail_sign(self.quantile.above)
        order = np.argsort(-self.values, kind="stable")
        values = self.values[order]
        shares = self.weights[order] / self.drawn
        cumulative = np.cumsum(shares)
        beyond = shares[: np.searchsorted(cumulative, tail) + 1]
        level = values[len(beyond) - 1]
        if np.isfinite(level) and _is_atom(shares[values > level], shares[values >= level], tail):
            value = float(level) * sign + 0.0  # adding zero turns -0.0 into 0.0
            return (value, value, value), weighted(tail, 0, 0)
        variance = max(np.sum(beyond**2) - tail**2 / self.drawn, 0)
        probability = weighted(tail, variance, beyond.max())

        def value_at(share: float) -> float | None:
            index = int(np.searchsorted(cumulative, share))
            if not 0 < index < len(values) or not np.isfinite(values[index]):
                return None
            return float(values[index]) * sign

        outer, inner = map(value_at, interval_of(probability))
        if self.quantile.above:
            return (value_at(tail), inner, outer), probability
        return (value_at(tail), outer, inner), probability


def _largest(values: Floats, count: int) -> Indices:
    return np.argpartition(-values, count)[:count]


def _is_atom(beyond: Floats, reaching: Floats, tail: float) -> bool:
    """Whether samples that share one value show that it is the quantile: the tail ends well inside its probability.

    `beyond` and `reaching` are the shares of the samples that pass that value, and of those that at least reach it.
    """
    if len(reaching) - len(beyond) < _FEWEST_TIES:
        return False
    p_beyond = weighted(beyond.sum(), float(beyond @ beyond), reaching.max())
    p_reaching = weighted(reaching.sum(), float(reaching @ reaching), reaching.max())
    return interval_of(p_beyond)[1] < tail < interval_of(p_reaching)[0]
