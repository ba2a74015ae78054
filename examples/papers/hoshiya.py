"""Hoshiya's table 2, with 2,000 trials for each component. The printed values carry the bias of the paper's sampler."""

from comparison import Figure, failure, normal, show
from scipy import stats

PRINTED = {(6, 8): 2.45, (6, 9): 5.62, (6, 10): 2.34, (6, 11): 2.02, (6, 12): 2.48, (7, 10): 7.58, (7, 11): 6.11}
EXACT = stats.norm.cdf(-4 / 2**0.5)


def conditional(**thresholds):
    variables = {"R": normal(10, 1), "S": normal(6, 1)}
    return failure(variables, "R - S", method="conditional", samples=2000, conditional=thresholds)


figures = [Figure(f"S0 = {s}, R0 = {r}", f"{p}e-3", EXACT, conditional(S0=s, R0=r)) for (s, r), p in PRINTED.items()]
figures.append(Figure("S0 and R0 from a pilot run", "", EXACT, conditional()))

if __name__ == "__main__":
    show(figures)
