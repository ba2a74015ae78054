"""One run of subset simulation (Au and Beck, 2001), with the conditional sampling of Papaioannou et al. (2015)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.reliability.core.estimate import NEGLIGIBLE, binomial
from stofem.reliability.core.problem import Event, Quantile

_CHAIN_LENGTH = 10  # so about a tenth of each rung's samples seed the next
_MOST_RUNGS = 60


@dataclass(frozen=True, eq=False)
class SubsetLevel:
    """Samples given that the severity is above `floor`, which has the probability `p`."""

    u: Floats
    driving: Floats
    threshold: float
    p: float


@dataclass(frozen=True)
class SubsetRun:
    levels: list[SubsetLevel]
    evaluations: int

    def level_containing(self, level: float) -> SubsetLevel:
        return [rung for rung in self.levels if rung.threshold <= level][-1]

    def probability(self, level: float) -> float:
        rung = self.level_containing(level)
        return rung.p * float(np.mean(rung.driving > level))

    def bound(self) -> float:
        """On the probability of a level that no sample passed. Only the chains of a rung count as independent."""
        last = self.levels[-1]
        chains = len(last.u) // (_CHAIN_LENGTH if len(self.levels) > 1 else 1)
        return max(last.p * (binomial(0, chains).ci95 or (0, 1))[1] * len(self.levels), NEGLIGIBLE)

    def threshold_at(self, p: float) -> float:
        """The severity that is passed with probability `p`."""
        rung = [rung for rung in self.levels if rung.p >= p][-1]
        return float(np.quantile(rung.driving, 1 - p / rung.p, method="lower"))

    def event_near(self, quantile: Quantile) -> Event:
        """The event of reaching the quantile's rough value, for a sampler to aim at."""
        level = np.nextafter(self.threshold_at(quantile.tail), -np.inf)
        return Event(quantile.output, float(level if quantile.above else -level), quantile.above, quantile.label)


def threshold_of(event: Event) -> float:
    """The event's level on its driving variable, for which larger is worse."""
    return event.level if event.above else -event.level


def driving_variable_of(evaluate: Callable[[Floats], Floats], output: int, above: bool) -> Callable[[Floats], Floats]:
    """An output turned so that larger is worse, and undefined is worst."""

    def severity(u: Floats) -> Floats:
        values = evaluate(u)[:, output]
        return np.where(np.isnan(values), np.inf, values if above else -values)

    return severity


def run_chains(
    severity: Callable[[Floats], Floats],
    generator: np.random.Generator,
    u: Floats,
    reached: Floats,
    floor: float,
    length: int,
    step: float,
) -> tuple[list[Floats], list[Floats], float]:
    """Markov chains from `u` that stay above `floor`: their states, their severities, and the step as adapted."""
    states, values = [u], [reached]
    for _ in range(length - 1):
        proposal = np.sqrt(1 - step**2) * states[-1] + step * generator.standard_normal(u.shape)
        reached = severity(proposal)
        accepted = reached > floor
        states.append(np.where(accepted[:, None], proposal, states[-1]))
        values.append(np.where(accepted, reached, values[-1]))
        step = min(step * np.exp(0.7 * (accepted.mean() - 0.4)), 1.0)
    return states, values, step


def run_subset_levels(
    severity: Callable[[Floats], Floats],
    generator: np.random.Generator,
    shape: tuple[int, int],
    top: float,
    least_p: float = 1.0,
    most_evaluations: float = np.inf,
) -> SubsetRun:
    """Climb with `shape` (samples, variables) until the level `top` is passed often and `least_p` is reached."""
    u = generator.standard_normal(shape)
    rungs, evaluations, step = [SubsetLevel(u, severity(u), -np.inf, 1.0)], len(u), 0.6
    chains = max(len(u) // _CHAIN_LENGTH, 1)
    while len(rungs) < _MOST_RUNGS and evaluations < most_evaluations:
        rung = rungs[-1]
        floor = float(np.sort(rung.driving)[-min(chains + 1, len(rung.driving))])
        # With ties the seeds are those strictly above a floor, however many, and their share is what counts.
        if floor == rung.driving.max():
            if not len(lower := rung.driving[rung.driving < floor]):
                break
            floor = float(lower.max())
        seeds = np.flatnonzero(rung.driving > floor)
        p = rung.p * len(seeds) / len(rung.driving)
        if (floor >= top and p < least_p) or p < 0.01 * NEGLIGIBLE:
            break
        seeds = np.resize(generator.permutation(seeds), chains)
        states, values, step = run_chains(
            severity, generator, rung.u[seeds], rung.driving[seeds], floor, _CHAIN_LENGTH, step
        )
        evaluations += chains * (_CHAIN_LENGTH - 1)
        rungs.append(SubsetLevel(np.concatenate(states), np.concatenate(values), floor, p))
    return SubsetRun(rungs, evaluations)
