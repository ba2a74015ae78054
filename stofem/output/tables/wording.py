"""The sentences that the terminal and the report both say."""

from collections.abc import Sequence

from stofem.output.tables.text import Shown, estimate_or_bound, probability
from stofem.reliability.core.estimate import Estimate
from stofem.results import Check, Design, Result


def interval(estimate: Estimate) -> str:
    return " to ".join(map(probability, estimate.ci95)) if estimate.ci95 else "-"


def index(beta: float | None) -> str:
    return "-" if beta is None else f"{beta:.2f}"


def estimate_cells(estimate: Estimate) -> list[str]:
    """The probability, its interval, beta and the coefficient of variation."""
    cov = "-" if estimate.cov is None else f"{estimate.cov:.1%}" if estimate.cov < 10 else "> 1000%"
    return [estimate_or_bound(estimate), interval(estimate), index(estimate.beta), cov]


def failure_sentence(failure: Estimate) -> str:
    words = f"Probability of failure: {estimate_or_bound(failure)}"
    words += f" (95% interval {interval(failure)})" if failure.ci95 else " (approximate, with no interval)"
    return words + ("" if failure.beta is None else f", beta = {failure.beta:.2f}")


def plain_odds(failure: Estimate) -> str:
    if not failure.p:
        return "No failure was found, which shows only that its probability is below that bound."
    odds = float(f"{1 / failure.p:.2g}")
    words = f"{failure.p:.0%}" if odds < 10 else f"1 in {odds:,.0f}" if odds < 1e12 else f"1 in {odds:.1e}"
    return f"That is a chance of about {words}, over the period that the loads stand for. A higher beta is safer."


def verdict_sentences(result: Result) -> list[str]:
    sentences = [_check_sentence(c, len(result.checks) > 1 or c.of in result.limit_states) for c in result.checks]
    if not sentences:
        sentences.append("No verdict: the model sets no target, such as target_beta.")
    if doubts := next((check.doubts for check in result.checks if check.doubts), ()):
        sentences.append(doubts_sentence(doubts))
    if result.accepted:
        sentences.append(accepted_sentence(result.accepted))
    return sentences


def _warnings_named(codes: Sequence[str]) -> str:
    if len(codes) == 1:
        return f"the warning {codes[0]}"
    return f"the warnings {', '.join(codes[:-1])} and {codes[-1]}"


def doubts_sentence(doubts: Sequence[str]) -> str:
    codes = ", ".join(f'"{code}"' for code in doubts)
    return f"Correct the model as the warning says or, if it is right as it is, add accept = [{codes}] to [analysis]."


def withheld_sentence(doubts: Sequence[str]) -> str:
    """For a table of verdicts."""
    return f"A value that would meet the target is undecided where it has {_warnings_named(doubts)}."


def accepted_sentence(accepted: Sequence[str]) -> str:
    return f"The model accepts {_warnings_named(accepted)}, which would otherwise withhold a verdict."


def _check_sentence(check: Check, named: bool) -> str:
    """With `named`, it says what was checked."""
    target, approximate = check.target, check.basis.endswith("order")
    label = f"{check.basis.capitalize()} verdict, approximate" if approximate else "Verdict"
    label += f" for {'the system' if check.of == '(system)' else check.of}" * named
    goal = f"the target of beta = {target.beta:.2f} (p = {probability(target.p)})"
    goal += f", {target.reliability_class}" if target.reliability_class else ""
    goal += (
        f" over {target.reference_period:g} year{'s' * (target.reference_period != 1)}"
        if target.reference_period
        else ""
    )
    if check.verdict != "undecided":
        return f"{label}: {check.verdict.upper()} {goal}."
    if check.doubts:
        return f"{label}: UNDECIDED because of {_warnings_named(check.doubts)}. The estimate alone would meet {goal}."
    reason = (
        "a fitted tail alone cannot show that it meets" if check.basis == "fitted tail" else "the interval straddles"
    )
    more = (
        f" About {check.more_samples:,} more samples would settle it, if the estimate holds."
        if check.more_samples
        else ""
    )
    return f"{label}: UNDECIDED, since {reason} {goal}.{more}"


def is_confirmed(design: Design) -> bool:
    """Whether the fresh run's probabilities meet every target, whatever doubts there are about the model."""
    return all(check.verdict == "meets" or check.doubts for check in design.checks)


def design_sentence(design: Design) -> str:
    if design.verdict == "meets":
        outcome = "meets the target, as a fresh run confirms"
    elif is_confirmed(design):
        doubts = _warnings_named(design.checks[0].doubts)
        outcome = f"gives the target's probability in a fresh run, but is UNDECIDED because of {doubts}"
    else:
        outcome = "is NOT confirmed"
    shown = Shown(design.units)
    words = f"Design: {design.name} = {shown(design.name, design.value, 6)} {outcome}."
    if design.best_estimate is None or abs(design.best_estimate - design.value) <= 1e-4 * abs(design.value):
        return words
    best = shown(design.name, design.best_estimate)
    return f"{words} Beta equals the target at about {best}; the rest covers sampling error."
