"""Subset simulation, repeated independently.

The spread between the runs is the error, so it includes every correlation within and between their levels.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, stdtrit

from stofem.errors import Notice, listed
from stofem.reliability.chunks import chunk_outcomes
from stofem.reliability.estimate import NEGLIGIBLE, Estimate, binomial, bounded_by, with_interval
from stofem.reliability.exploration import Explorer
from stofem.reliability.history import Step
from stofem.reliability.ladder import Ladder, climb, severity_of
from stofem.reliability.monte_carlo import Plain
from stofem.reliability.problem import Event, Quantile
from stofem.reliability.sampling import findings_of, sample, target_not_reached
from stofem.reliability.study import FailingSamples, Findings, Study

_FEWEST_RUNS = 20
_FEWEST_FIXED_RUNS = 10
_MOST_KEPT_NUMBERS = 400_000
_CHAIN_CORRELATION = 15


def subset_simulation(study: Study) -> Findings:
    problem, settings = study.problem, study.settings
    # Means, and the share of undefined samples, come from a plain sample of their own.
    plain, size = Plain(study.dimension), study.exploration
    tally = sample(study, plain, [], exactly=min(settings.samples or 4 * size, 10**5))
    findings = findings_of(study, plain, tally, [])
    findings.history = [replace(step, failure=None) for step in findings.history]
    most_runs = 10**6
    if settings.samples:
        most_runs = max(_FEWEST_FIXED_RUNS, math.ceil(settings.samples / size))
        size = max(settings.samples // most_runs, 50)
    goals: list[Event | Quantile] = [*problem.events, *problem.quantiles]
    sides = list(dict.fromkeys((goal.output, goal.above) for goal in goals))
    short, runs = [], []
    for index, side in enumerate(sides):
        own = [goal for goal in goals if (goal.output, goal.above) == side]
        allowance = math.inf if settings.samples else study.remaining / (len(sides) - index)
        runs.append(_repeat(study, own, size, most_runs, allowance, findings))
        short += [e.label for e in own if isinstance(e, Event) and not _is_met(findings.estimates[e], study)]
    findings.details = {"samples_per_level": size, "runs": sum(runs)}
    findings.notes.append(f"{sum(runs)} independent runs of {size} samples a level; their spread gives the error.")
    findings.notices += target_not_reached(study, short) if settings.target_cov else []
    findings.notices += _missed_regions(study, findings)
    return findings


def _repeat(
    study: Study, goals: list[Event | Quantile], size: int, most_runs: int, allowance: float, findings: Findings
) -> int:
    """Estimate the goals on one side of one output, which one ladder serves together. Returns the number of runs."""
    events = [goal for goal in goals if isinstance(goal, Event)]
    quantiles = [goal for goal in goals if isinstance(goal, Quantile)]
    sign = 1 if goals[0].above else -1
    severity = severity_of(study.problem.evaluate, goals[0].output, goals[0].above)
    top = max((sign * event.level for event in events), default=-np.inf)
    least_p = min((quantile.tail for quantile in quantiles), default=1.0)

    def work(generator: np.random.Generator, _: int) -> Ladder:
        return climb(severity, generator, (size, study.dimension), top, least_p)

    rows, bounds, spent, costs, start = [], [], 0, [], study.evaluations
    failure, failing = study.problem.failure, list[FailingSamples]()
    with chunk_outcomes(study, work, most_runs) as ladders:
        for ladder in ladders:
            rows.append(
                [ladder.probability(sign * event.level) for event in events]
                + [sign * ladder.level_at(quantile.tail) for quantile in quantiles]
            )
            for event in (event for event in events if event not in findings.witnesses):
                rung = ladder.rung_for(sign * event.level)
                findings.witnesses |= dict(zip([event], rung.u[rung.severity > sign * event.level]))
            if failure in events and failure and sum(own.u.size for own in failing) < _MOST_KEPT_NUMBERS:
                rung = ladder.rung_for(sign * failure.level)
                u = rung.u[rung.severity > sign * failure.level]
                failing.append(FailingSamples(u, np.full(len(u), rung.p / len(rung.u))))
            bounds.append(ladder.bound())
            study.count(ladder.evaluations, "climbing")
            costs.append(start + (spent := spent + ladder.evaluations))
            out_of_budget = spent >= allowance and len(rows) >= _FEWEST_FIXED_RUNS
            if len(rows) >= _FEWEST_RUNS or out_of_budget or len(rows) == most_runs:
                table = np.array(rows)
                for event, column in zip(events, table.T):
                    findings.estimates[event] = _from_runs(column, size, float(np.median(bounds)))
                settled = all(_is_met(e, study) or not e.p for e in (findings.estimates[event] for event in events))
                if out_of_budget or (study.settings.target_cov and settled):
                    break
    if failure in events and failure:
        shares = np.concatenate([own.shares for own in failing]) / len(failing)
        findings.system_failing = FailingSamples(np.vstack([own.u for own in failing]), shares, _CHAIN_CORRELATION)
        for runs in np.unique(np.geomspace(2, len(rows), 12).round().astype(int)):
            estimate = _from_runs(table[:runs, events.index(failure)], size, float(np.median(bounds)))
            findings.history.append(Step(costs[runs - 1], estimate, {}))
    for quantile, column in zip(quantiles, table.T[len(events) :]):
        if np.isfinite(column).all():
            half = stdtrit(len(rows) - 1, 0.975) * column.std(ddof=1) / math.sqrt(len(rows))
            findings.quantiles[quantile] = (column.mean(), column.mean() - half, column.mean() + half)
    return len(rows)


def _from_runs(values: np.ndarray, size: int, bound: float) -> Estimate:
    p, runs = float(values.mean()), len(values)
    if not p:
        return bounded_by(bound)
    if values.min() > 0.2:  # every run stopped at its first level, which is crude Monte Carlo
        return binomial(round(p * runs * size), runs * size)
    error = float(values.std(ddof=1)) / math.sqrt(runs)
    # On a log scale and corrected for skew (Johnson, 1978), since a run's estimate has a long upper tail.
    skew = float(np.mean((values - p) ** 3) / values.var() ** 1.5) if error else 0.0
    t = float(stdtrit(runs - 1, 0.975))
    reach = t + max(skew, 0) * (2 * t**2 + 1) / (6 * math.sqrt(runs))
    return with_interval(p, error, p * math.exp(-t * error / p), p * math.exp(reach * error / p))


def _is_met(estimate: Estimate, study: Study) -> bool:
    negligible = estimate.ci95 is not None and estimate.ci95[1] <= NEGLIGIBLE
    return negligible or (estimate.cov is not None and estimate.cov <= (study.settings.target_cov or 0))


def _missed_regions(study: Study, findings: Findings) -> list[Notice]:
    """Chains follow the margin, which can lead away from the likeliest failure. An independent search can tell."""
    explorer, missed = Explorer(study, study.exploration), []
    for event in study.problem.events:
        high = (findings.estimates[event].ci95 or (0, 1))[1]
        for part in event.alternatives():
            if part.parts or high > 0.05:
                continue
            regions = explorer.regions(part)
            findings.modes[part] = regions.modes
            if ndtr(-regions.distance) > 1.3 * high and explorer.share_near(event, regions) > 1.3 * high:
                missed.append(event.label)
    message = (
        f"A separate search found a likelier way to fail than the chains did, so the estimates and intervals for "
        f"{listed(dict.fromkeys(missed), 3)} are too low. Use the method auto."
    )
    return [Notice("missed-failure-region", message)] if missed else []
