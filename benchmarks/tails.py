"""The error of Pearson curves for each choice of options, and the time of an estimate with its interval."""

from unittest.mock import patch

import numpy as np
from common import header, heading, row, timed
from problems import PUBLIC

import stofem
from stofem.reliability.sampling import tail_fitting as extrapolation

SEEDS, WORST = 20, 3  # errors are in powers of ten, and an estimate of zero counts as the worst


def errors(known, options):
    model = known.model.model_copy(update={"analysis": known.model.analysis.overridden(pearson=options)})
    found = np.array([stofem.run(model, method="pearson", seed=seed).failure.p for seed in range(SEEDS)])
    return np.clip(np.log10((found + 1e-300) / known.p), -WORST, WORST)


def main():
    problems = [known for known in PUBLIC.values() if 1e-7 < known.p < 1e-2 and not known.model.system]
    heading(f"Pearson curves from 5,000 samples, on {len(problems)} problems with p from 1e-7 to 1e-2, {SEEDS} seeds")
    header("Group size", "Tail entropy", "Median factor off", "Mean factor off", "Over 10 times too low")
    with patch.object(extrapolation, "RESAMPLES", 0):
        for entropy in (False, True):
            for size in (1, 2, 4, 8, 16, 32):
                found = np.array([errors(known, {"group_size": size, "tail_entropy": entropy}) for known in problems])
                factors = (f"{10 ** average(np.abs(found)):.2f}" for average in (np.median, np.mean))
                row(size, "yes" if entropy else "no", *factors, f"{np.mean(found < -1):.0%}")
    seconds = timed(lambda: stofem.run(PUBLIC["Krakovski 3"].model, method="pearson", samples=5000, seed=1))[0]
    print(f"\nOne estimate of Krakovski's example 3, with its interval, takes {seconds:.2f} s.")


if __name__ == "__main__":
    main()
