"""Hunt for wrong answers among generated models: `hunt.py [FIRST_SEED] [COUNT] [JOBS]`.

Prints each model that was wrong or warned of, then the figures of each family. Exits 1 if any was wrong in silence.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np
from common import header, heading, row
from hard_models import FAMILIES, hard_model
from joblib import Parallel, delayed

import stofem

# The warnings that tell a user not to rely on the estimate.
DOUBTS = {"missed-failure-region", "target-not-reached", "low-effective-sample-size"}


@dataclass(frozen=True)
class Outcome:
    seed: int
    family: str
    is_covered: bool
    is_wrong: bool
    doubts: set[str]
    evaluations: int
    seconds: float
    summary: str


def is_wrong(estimate, p):
    """Off by four stated errors and by 20%. A bound is wrong if the truth lies beyond it."""
    if not estimate.p:
        return p > estimate.ci95[1]
    miss = abs(estimate.p - p)
    return miss > 4 * estimate.cov * estimate.p and miss > 0.2 * p


def outcome_of(seed):
    hard = hard_model(seed)
    start = time.process_time()
    result = stofem.run(hard.model, seed=seed, jobs=1, report=False)
    seconds = time.process_time() - start
    failure = result.failure
    doubts = DOUBTS & {warning.code for warning in result.warnings}
    summary = (
        f"seed {seed}, {hard.family} ({len(hard.model.variables)} variables, {hard.traits}): {failure.p:.3g} for "
        f"{hard.p:.3g}, {result.evaluations:,} evaluations, {seconds:.1f} s {' '.join(sorted(doubts))}"
    )
    is_covered = failure.ci95[0] <= hard.p <= failure.ci95[1]
    wrong = is_wrong(failure, hard.p)
    return Outcome(seed, hard.family, is_covered, wrong, doubts, result.evaluations, seconds, summary)


def figures(outcomes):
    return (
        len(outcomes),
        f"{np.mean([outcome.is_covered for outcome in outcomes]):.1%}",
        f"{np.mean([bool(outcome.doubts) for outcome in outcomes]):.1%}",
        sum(outcome.is_wrong and not outcome.doubts for outcome in outcomes),
        f"{np.median([outcome.evaluations for outcome in outcomes]):,.0f}",
        f"{np.mean([outcome.seconds for outcome in outcomes]):.1f}",
    )


def main(first=100_000, count=360, jobs=-1):
    heading(f"Generated models, seeds {first} to {first + count - 1}")
    outcomes = []
    for outcome in Parallel(jobs, return_as="generator")(map(delayed(outcome_of), range(first, first + count))):
        outcomes.append(outcome)
        if outcome.is_wrong or outcome.doubts:
            print("WRONG " if outcome.is_wrong else "warned", outcome.summary, flush=True)
    header("Family", "Models", "Covered", "Warned", "Wrong in silence", "Median evaluations", "Mean seconds")
    for family in FAMILIES:
        if members := [outcome for outcome in outcomes if outcome.family == family]:
            row(family, *figures(members))
    row("**all**", *figures(outcomes))
    return int(any(outcome.is_wrong and not outcome.doubts for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
