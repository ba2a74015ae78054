"""How often the 95% intervals cover the known answer: `intervals.py [SEEDS] [METHOD ...]`."""

import sys

import numpy as np
from common import header, heading, row
from joblib import Parallel, delayed
from problems import HARD, PUBLIC, Known, formula, look_up, portal_frame, reference, standard

import stofem

# Subset simulation needs tens of millions of evaluations for the frame's whole table, so it gets this many at most.
BUDGET = {"subset": 2_000_000}


@stofem.vectorized
def hidden_corner(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11):
    return np.minimum(6 - x11, 10 * (1 - np.min([x1, x2, x3, x4, x5, x6, x7, x8, x9, x10], axis=0)))


# The known blind spot: a small region that no slope leads to, inside a function that cannot be read.
BLIND = {
    "ten mild things, in Python": Known(formula(standard(11), hidden_corner), HARD["ten mild things at once"].p, "")
}
KNOWN = PUBLIC | HARD | BLIND


def one_run(name, method, seed):
    """The share of the problem's probabilities that are covered, the evaluations, and whether it warned."""
    known = KNOWN.get(name)
    model, truth = (known.model, {"failure": [known.p]}) if known else (portal_frame(), reference("portal_frame"))
    try:
        budget = BUDGET.get(method) if known is None else None
        found = stofem.run(model, method=method, seed=seed, jobs=1, budget=budget).to_dict()
    except stofem.AnalysisError:
        return np.nan, np.nan, True
    covered = [look_up(found, at)["ci95"][0] <= p <= look_up(found, at)["ci95"][1] for at, (p, *_) in truth.items()]
    doubts = {"target-not-reached", "missed-failure-region", "low-effective-sample-size", "no-failures-seen"}
    return np.mean(covered), found["evaluations"], any(warning["code"] in doubts for warning in found["warnings"])


def main(seeds=100, methods=("auto", "importance", "subset")):
    heading(f"Coverage of 95% intervals over {seeds} seeds, with the median evaluations")
    header("Problem", "p", *methods)
    with Parallel(-1) as parallel:
        for label, names in (("public", [*PUBLIC, "portal frame"]), ("hard", list(HARD)), ("blind", list(BLIND))):
            overall = {method: [] for method in methods}
            for name in names:
                cells = []
                for method in methods:
                    runs = np.array(parallel(delayed(one_run)(name, method, seed) for seed in range(seeds)))
                    given = runs[~np.isnan(runs[:, 0])]
                    overall[method] += given[:, 0].tolist()
                    cell = f"{given[:, 0].mean():.0%} ({np.median(given[:, 1]):,.0f})" if len(given) else ""
                    cell += f", {given[:, 2].sum():.0f} warned" if given[:, 2].any() else ""
                    cells.append((cell + f", {seeds - len(given)} refused" * (len(given) < seeds)).lstrip(", "))
                known = KNOWN.get(name)
                row(name, f"{known.p:.2g}" if known else "78 values", *cells)
            row(f"**all {label}**", "", *(f"**{np.mean(overall[method]):.1%}**" for method in methods))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *([sys.argv[2:]] if sys.argv[2:] else []))
