"""Quantiles from the most extreme samples of an output, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.estimate import Estimate, weighted
from stofem.reliability.core.problem import Quantile

_KEPT, _FEW_KEPT = 200_000, 4000


@dataclass(frozen=True, eq=False)
class Tail:
    """The largest `values` among `drawn` samples; for a lower tail they are negated."""

    quantile: Quantile
    values: Floats
    weights: Floats
    drawn: int
    is_full: bool = False

    @classmethod
    def of(cls, quantile: Quantile, outputs: Floats, weights: Floats) -> "Tail":
        values = outputs[:, quantile.output] * (1 if quantile.above else -1)
        return cls(quantile, np.where(np.isnan(values), np.inf, values), weights, len(values))

    def merged(self, other: "Tail") -> "Tail":
        if self.is_full:
            return self
        values, weights = np.append(self.values, other.values), np.append(self.weights, other.weights)
        drawn = self.drawn + other.drawn
        if len(values) > 2 * _FEW_KEPT:
            kept = np.argpartition(-values, _FEW_KEPT)[:_FEW_KEPT]
            if weights[kept].sum() > 100 * self.quantile.tail * drawn:  # the rest are far from the quantile
                return Tail(self.quantile, values[kept], weights[kept], drawn)
        if len(values) < 2 * _KEPT:
            return Tail(self.quantile, values, weights, drawn)
        kept = np.argpartition(-values, _KEPT)[:_KEPT]
        if weights[kept].sum() < 1.5 * self.quantile.tail * drawn:  # dropping more would drop the quantile itself
            return Tail(self.quantile, values, weights, drawn, is_full=True)
        return Tail(self.quantile, values[kept], weights[kept], drawn)

    def estimate(self) -> tuple[tuple[float | None, float | None, float | None], Estimate]:
        """The quantile with the ends of its 95% interval, None where beyond the samples; and its tail's estimate."""
        order = np.argsort(-self.values, kind="stable")
        values, shares = self.values[order], self.weights[order] / self.drawn
        cumulative, tail = np.cumsum(shares), self.quantile.tail
        beyond = shares[: np.searchsorted(cumulative, tail) + 1]
        level = values[min(len(beyond), len(values)) - 1]
        if np.isfinite(level) and _is_atom(shares[values > level], shares[values >= level], tail):
            value = float(level) * (1 if self.quantile.above else -1) + 0.0
            return (value, value, value), weighted(tail, 0, 0)
        probability = weighted(tail, max(np.sum(beyond**2) - tail**2 / self.drawn, 0), beyond.max())

        def at(share: float) -> float | None:
            index = int(np.searchsorted(cumulative, share))
            if not 0 < index < len(values) or not np.isfinite(values[index]):
                return None
            return float(values[index]) * (1 if self.quantile.above else -1)

        ends = [at(share) for share in probability.ci95 or ()]
        low, high = reversed(ends) if self.quantile.above else ends
        return (at(tail), low, high), probability


def _is_atom(beyond: Floats, reaching: Floats, tail: float) -> bool:
    """Whether samples that share one value show that it is the quantile: the tail ends well inside its probability."""
    if len(reaching) - len(beyond) < 30:
        return False
    outer, inner = (weighted(own.sum(), float(own @ own), reaching.max()) for own in (beyond, reaching))
    return (outer.ci95 or (0, 1))[1] < tail < (inner.ci95 or (0, 1))[0]
