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
_SMALLEST_INCREASE = 0.1  # as a share of the samples drawn: fewer would hardly move the interval
_MOST_SAMPLES = 1e18  # advice to draw more could not be followed, and would not fit a 64-bit integer


def target_of(given: GivenTarget, default_period: float | None = None) -> results.Target | None:
    """From a probability, a reliability class or a beta; None if none is given. Periods are in years."""
    period = given.reference_period or default_period
    beta = given.target_beta
    if given.target_pf is not None:
        return results.Target(given.target_pf, float(-ndtri(given.target_pf)), None, period)
    if given.target_class is not None:
        if period is None:
            raise InputError(
                f"[analysis]: the class {given.target_class} needs reference_period, the years that the loads stand "
                "for, such as 1 or 50."
            )
        beta = beta_for_period(CLASSES[given.target_class], period)
    if beta is None:
        return None
    return results.Target(float(ndtr(-beta)), beta, given.target_class, period)


def targets_of(analysis: Analysis, problem: ModelProblem) -> dict[str, tuple[Event, results.Target]]:
    """Each event that has a target, by the name of its limit state or under SYSTEM."""
    states = problem.quantities.limit_states
    targets = {}
    system_target = target_of(analysis)
    if system_target and problem.failure:
        targets[SYSTEM] = (problem.failure, system_target)
    for name, given in analysis.targets.items():
        if name not in states:
            raise InputError(f'[analysis] targets: there is no limit state "{name}". {suggestion(name, states)}')
        target = target_of(given, analysis.reference_period)
        if target is None:
            raise InputError(f"[analysis] targets, {name}: give target_beta, target_pf or target_class.")
        targets[name] = (states[name].event, target)
    return targets


def judged(estimate: Estimate, target: results.Target) -> str:
    """The verdict. It is decided only if the whole confidence interval lies on one side of the target."""
    low, high = estimate.ci95 or (estimate.p, estimate.p)
    if high <= target.p:
        return "meets"
    if low > target.p:
        return "fails"
    return "undecided"


def checks_of(analysis: Analysis, problem: ModelProblem, outcome: EstimatorOutput) -> tuple[results.Check, ...]:
    drawn = outcome.history[-1].samples if outcome.history else 0
    checks = []
    for name, (event, target) in targets_of(analysis, problem).items():
        estimate = outcome.estimates[event]
        verdict = judged(estimate, target)
        basis = "interval"
        if not estimate.ci95:
            basis = METHODS[analysis.method].verdict_basis
        deciding = estimate
        # A fitted tail is an extrapolation, so "meets" needs the count of failures to agree.
        if verdict == "meets" and outcome.counted and judged(outcome.counted[event], target) != "meets":
            verdict = "undecided"
            basis = "fitted tail"
            deciding = outcome.counted[event]
        more_samples = None
        if verdict == "undecided" and drawn:
            more_samples = _more_samples(deciding, target, drawn)
        checks.append(results.Check(name, estimate, target, verdict, basis, more_samples))
    return tuple(checks)


def _more_samples(estimate: Estimate, target: results.Target, drawn: int) -> int | None:
    """That would take the interval clear of the target if the estimate stayed where it is, rounded up to two digits."""
    factor = _sample_size_factor(estimate, target)
    if not factor * drawn < _MOST_SAMPLES:
        return None
    more = max(factor - 1, _SMALLEST_INCREASE) * drawn
    last_digit = 10 ** max(int(math.log10(more)) - 1, 0)
    return math.ceil(more / last_digit) * last_digit


def _sample_size_factor(estimate: Estimate, target: results.Target) -> float:
    """An interval shrinks as 1 / sqrt(n), and the bound on a probability with no failures seen as 1 / n."""
    low, high = estimate.ci95 or (0, 1)
    if not estimate.p:
        return high / target.p
    if estimate.p < target.p:
        return ((high - estimate.p) / (target.p - estimate.p)) ** 2
    if estimate.p > target.p:
        return ((estimate.p - low) / (estimate.p - target.p)) ** 2
    return math.inf


def severity(check: results.Check) -> tuple[int, float]:
    """A sort key that is largest for the worst check."""
    return _WORST_LAST.index(check.verdict), check.failure.p


def overall(checks: Iterable[results.Check]) -> str | None:
    """The worst verdict, or None if there is no target."""
    return max((check.verdict for check in checks), key=_WORST_LAST.index, default=None)
