"""Krakovski's table 1 and examples 1, 2, 3 and 6, by Pearson curves. `concrete_sections.py` has examples 4 and 5."""

import numpy as np
from comparison import Figure, failure, normal, show
from scipy import integrate, stats

import stofem


def over_a_normal(function):
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -12, 12, epsabs=0, limit=400, points=[-5, 0])[0]


def curve(variables, margin, samples=5000, k=1, entropy=False):
    options = {"group_size": k, "tail_entropy": entropy}
    return failure(variables, margin, method="pearson", samples=samples, pearson=options)


def fourth_moment(method, samples):
    model = stofem.Model(variables={"x": normal(0, 1)}, responses={"y": "x**4"})
    return lambda seed: stofem.run(model, method=method, samples=samples, seed=seed).responses["y"].mean


figures = [
    Figure("Table 1: fourth moment of 500 descriptive samples", "2.9822", 3, fourth_moment("descriptive", 500), False),
    Figure("Table 1: the same of 5,000 random ones", "2.7976", 3, fourth_moment("mc", 5000)),
]

modes = {"R": normal(25, 2.5), "S": normal(10, 3)}, {"g1": "R - S", "g2": "61 - 1.44 * R - S"}
exact = over_a_normal(lambda z: stats.norm.sf(min(25 + 2.5 * z, 61 - 1.44 * (25 + 2.5 * z)), 10, 3))
figures.append(Figure("Example 1: 1,000 samples, entropy", "6.458e-4", exact, curve(*modes, 1000, entropy=True)))

product = {"X1": normal(78064.4, 11709.7), "X2": normal(0.0104, 0.00156)}, "X1 * X2 - 146.14"
exact = over_a_normal(lambda z: stats.norm.cdf(146.14, 78064.4 * (x2 := 0.0104 + 0.00156 * z), 11709.7 * abs(x2)))
for k, printed in enumerate(("1.807e-5", "6.620e-6", "4.010e-6", "2.453e-6", "1.660e-6", "9.188e-6"), 1):
    figures.append(Figure(f"Example 2: groups of {k}, entropy", printed, exact, curve(*product, k=k, entropy=True)))

# Given I, the margin is normal.
beam = {"P": normal(4, 1), "E": normal(2e7, 0.5e7), "I": normal(1e-4, 0.2e-4)}, "E * I - 78.125 * P"
exact = over_a_normal(lambda z: stats.norm.cdf(312.5, 2000 + 400 * z, np.hypot(500 + 100 * z, 78.125)))
figures.append(Figure("Example 3", "4.75e-4", exact, curve(*beam)))
figures.append(
    Figure("Example 3: FORM's beta", "3.29", -stats.norm.ppf(exact), failure(*beam, "beta", method="form"), False)
)

strength = {"x": {"dist": "lognormal", "mu_log": 3, "sigma_log": 0.2}}
TABLES_4_AND_5 = {
    10: ("3.350e-4", "1.716e-4"),
    9.025: ("5.436e-5", "3.030e-5"),
    8.166: ("7.961e-6", "3.032e-6"),
    7.389: ("1.025e-6", "2.866e-7"),
}
for level, (plain, grouped) in TABLES_4_AND_5.items():
    exact, case = stats.norm.cdf(np.log(level), 3, 0.2), (strength, f"x - {level}")
    figures.append(Figure(f"Example 6: below {level}", plain, exact, curve(*case), False))
    figures.append(Figure("The same: groups of 4, entropy", grouped, exact, curve(*case, k=4, entropy=True)))

if __name__ == "__main__":
    show(figures)
