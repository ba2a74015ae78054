"""Estimates judged against their targets."""

import math
from collections.abc import Iterable

from scipy.special import ndtr, ndtri

from stofem import results
from stofem.coupling.problem import ModelProblem
from stofem.errors import InputError, suggestion
from stofem.method_registry import METHODS
from stofem.model.schema.analysis import CLASSES, Analysis, GivenTarget
from stofem.probability.periods import beta_for_period
from stofem.reliability.core.context import EstimatorOutput
from stofem.reliability.core.estimate import Estimate
from stofem.reliability.core.problem import Event

SYSTEM = "(system)"
_WORST_LAST = ("meets", "undecided", "fails")


def target_of(given: GivenTarget, default_period: float | None = None) -> results.Target | None:
    period, beta = given.reference_period or default_period, given.target_beta
    if given.target_pf is not None:
        return results.Target(given.target_pf, float(-ndtri(given.target_pf)), None, period)
    if given.target_class is not None:
        if period is None:
            raise InputError(
                f"[analysis]: the class {given.target_class} needs reference_period, the years that the loads stand "
                "for, such as 1 or 50."
            )
        beta = beta_for_period(CLASSES[given.target_class], period)
    return None if beta is None else results.Target(float(ndtr(-beta)), beta, given.target_class, period)


def targets_of(analysis: Analysis, problem: ModelProblem) -> dict[str, tuple[Event, results.Target]]:
    states, targets = problem.quantities.limit_states, {}
    if (target := target_of(analysis)) and problem.failure:
        targets[SYSTEM] = (problem.failure, target)
    for name, given in analysis.targets.items():
        if name not in states:
            raise InputError(f'[analysis] targets: there is no limit state "{name}". {suggestion(name, states)}')
        if (target := target_of(given, analysis.reference_period)) is None:
            raise InputError(f"[analysis] targets, {name}: give target_beta, target_pf or target_class.")
        targets[name] = (states[name].event, target)
    return targets


def judged(estimate: Estimate, target: results.Target) -> str:
    low, high = estimate.ci95 or (estimate.p, estimate.p)
    return "meets" if high <= target.p else "fails" if low > target.p else "undecided"


def checks_of(analysis: Analysis, problem: ModelProblem, outcome: EstimatorOutput) -> tuple[results.Check, ...]:
    checks = []
    for name, (event, target) in targets_of(analysis, problem).items():
        estimate = basis = outcome.estimates[event]
        verdict, kind = (
            judged(estimate, target),
            "interval" if estimate.ci95 else METHODS[analysis.method].verdict_basis,
        )
        if verdict == "meets" and outcome.counted and judged(outcome.counted[event], target) != "meets":
            verdict, kind, basis = "undecided", "fitted tail", outcome.counted[event]
        drawn = outcome.history[-1].samples if outcome.history else 0
        more = _more_samples(basis, target, drawn) if verdict == "undecided" and drawn else None
        checks.append(results.Check(name, estimate, target, verdict, kind, more))
    return tuple(checks)


def _more_samples(estimate: Estimate, target: results.Target, drawn: int) -> int | None:
    """That would take the interval clear of the target if the estimate stayed where it is."""
    low, high = estimate.ci95 or (0, 1)
    if not estimate.p:
        factor = high / target.p
    else:
        gap = abs(estimate.p - target.p)
        factor = ((high - estimate.p if estimate.p < target.p else estimate.p - low) / gap) ** 2 if gap else math.inf
    if not factor * drawn < 1e18:
        return None
    more = max(factor - 1, 0.1) * drawn
    unit = 10 ** max(int(math.log10(more)) - 1, 0)
    return math.ceil(more / unit) * unit


def severity(check: results.Check) -> tuple[int, float]:
    return _WORST_LAST.index(check.verdict), check.failure.p


def overall(checks: Iterable[results.Check]) -> str | None:
    return max((check.verdict for check in checks), key=_WORST_LAST.index, default=None)
