"""A probability with its error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri

NEGLIGIBLE = 1e-20  # below this a bound is as good as a value


@dataclass(frozen=True)
class Estimate:
    """A probability `p`, its reliability index, coefficient of variation and 95% interval; None where unknown."""

    p: float
    beta: float | None
    cov: float | None = None
    ci95: tuple[float, float] | None = None


def with_interval(p: float, error: float, low: float, high: float) -> Estimate:
    p = float(np.clip(p, 0, 1))
    interval = (float(np.clip(low, 0, p)), float(np.clip(high, p, 1)))
    return Estimate(p, float(-ndtri(p)) + 0.0 if 0 < p < 1 else None, float(error / p) if p else None, interval)


def from_beta(beta: float) -> Estimate:
    """An approximation, which has no interval."""
    return Estimate(float(ndtr(-beta)), float(beta) if np.isfinite(beta) else None)


def bounded_by(high: float) -> Estimate:
    return with_interval(0, 0, 0, high)


def binomial(count: float, trials: float) -> Estimate:
    """With Clopper and Pearson's interval, which covers at any count."""
    p = count / trials
    low = betaincinv(count, trials - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, trials - count, 0.975) if count < trials else 1.0
    return with_interval(p, np.sqrt(p * (1 - p) / trials), low, high)


def weighted(p: float, variance: float, next_share: float) -> Estimate:
    """With Fay and Feuer's gamma interval for a sum of weighted counts.

    Its upper end allows for one more hit that would add `next_share` to `p`, so it stays valid at small counts.
    """

    def gamma_quantile(mean: float, spread: float, level: float) -> float:
        return spread / mean * gammaincinv(mean**2 / spread, level) if mean > 0 and spread > 0 else mean

    low, high = gamma_quantile(p, variance, 0.025), gamma_quantile(p + next_share, variance + next_share**2, 0.975)
    return with_interval(p, np.sqrt(variance), low, high)


def complement(estimate: Estimate) -> Estimate:
    low, high = estimate.ci95 or (0.0, 1.0)
    flipped = with_interval(1 - estimate.p, (estimate.cov or 0) * estimate.p, 1 - high, 1 - low)
    return Estimate(flipped.p, None if estimate.beta is None else -estimate.beta, flipped.cov, flipped.ci95)


def beta_error(estimate: Estimate) -> float:
    """The standard error of beta; zero for an approximation, which has none."""
    if estimate.beta is None or not estimate.cov:
        return 0.0
    return float(estimate.cov * estimate.p * np.sqrt(2 * np.pi) * np.exp(min(estimate.beta**2 / 2, 700)))
