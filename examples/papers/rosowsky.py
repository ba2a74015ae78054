"""Rosowsky's worked examples, by the default method unless another is named."""

import numpy as np
from comparison import Figure, failure, lognormal, normal, show
from scipy import stats

import stofem

Phi = stats.norm.cdf


def snowfall(variable):
    model = stofem.Model(
        variables={"S": variable}, responses={"s": "S"}, quantiles=[{"of": "s", "exceeded_with": 0.05}]
    )
    return lambda seed: stofem.run(model, seed=seed).quantiles[0].values[0]


def modes(probabilities, word, read):
    """Independent modes, joined by "and" or "or"."""
    model = stofem.Model(
        variables={f"x{i}": normal(0, 1) for i in range(len(probabilities))},
        limit_states={
            f"g{i}": f"x{i} - {Phi_inverse:.12f}" for i, Phi_inverse in enumerate(stats.norm.ppf(probabilities))
        },
        system={"fails": f" {word} ".join(f"g{i}" for i in range(len(probabilities)))},
    )
    return lambda seed: read(stofem.run(model, method="form", seed=seed))


def convolved(variables, margin, key="p"):
    return failure(variables, margin, key, method="convolution"), False


quakes = {"M{1,2}": {"dist": "exponential", "rate": 2.23}}
capacity, snow = {"M": normal(25, 5)}, stats.lognorm(np.log(1.0625) ** 0.5, scale=60 / 1.0625**0.5)
loads = {"D": normal(4, 0.4), "L": normal(8, 2), "W": normal(3.4, 0.7)}
steel, logs = {"Y": lognormal(40, 0.1), "M": lognormal(1000, 0.2)}, np.log1p(np.array([0.1, 0.05, 0.2]) ** 2)
between = "abs(S - 55) - 10"

figures = [
    Figure("26.1: one earthquake", "4.71e-6", np.exp(-12.265), *convolved(quakes, "5.5 - M1")),
    Figure("26.1: two", "2.22e-11", np.exp(-24.53), failure(quakes, "5.5 - min(M1, M2)")),
    Figure(
        "26.2",
        "0.00193",
        Phi(-200 / 4800**0.5),
        failure({"R{1..12}": normal(100, 20)}, " + ".join(f"R{i}" for i in range(1, 13)) + " + 500 - 1500"),
    ),
    Figure("26.3: point load, convolution", "0.00135", Phi(-3), *convolved(capacity, "M - 10")),
    Figure("26.3: line load, convolution", "0.00621", Phi(-2.5), *convolved(capacity, "M - 12.5")),
    Figure("26.3: both, convolution", "0.3085", Phi(-0.5), *convolved(capacity, "M - 22.5")),
    Figure("26.4: 45 to 65 inches", "0.47", Phi(1 / 3) - Phi(-1), failure({"S": normal(60, 15)}, between)),
    Figure("26.4: at least 30", "0.977", Phi(2), failure({"S": normal(60, 15)}, "30 - S")),
    Figure("26.4: 95% value", "84.6", stats.norm.ppf(0.95, 60, 15), snowfall(normal(60, 15))),
    Figure(
        "26.4: lognormal, 45 to 65", "0.52", snow.cdf(65) - snow.cdf(45), failure({"S": lognormal(60, 0.25)}, between)
    ),
    Figure("26.4: lognormal, 95% value", "87.4", snow.ppf(0.95), snowfall(lognormal(60, 0.25))),
    Figure(
        "26.5: beta, convolution",
        "2.68",
        12 / 20**0.5,
        *convolved({"M": normal(20, 4), "P": normal(4, 1)}, "M - 2 * P", "beta"),
    ),
    Figure("26.6: fixed strength", "0.0166", Phi(-4.6 / 4.65**0.5), failure(loads, "20 - D - L - W")),
    Figure(
        "26.6: random strength", "0.0594", Phi(-4.6 / 8.65**0.5), failure(loads | {"R": normal(20, 2)}, "R - D - L - W")
    ),
    Figure(
        "26.7: beta",
        "3.08",
        (np.log(2) - logs @ [0.5, 0.5, -0.5]) / logs.sum() ** 0.5,
        failure(steel | {"Z": lognormal(50, 0.05)}, "Y * Z - M", "beta"),
    ),
    Figure(
        "26.7: Z fixed, convolution",
        "3.17",
        (np.log(2) - logs @ [0.5, 0, -0.5]) / (logs @ [1, 0, 1]) ** 0.5,
        *convolved(steel, "50 * Y - M", "beta"),
    ),
    Figure(
        "26.7: normal, convolution",
        "3.54",
        1000 / 80000**0.5,
        *convolved({"Y": normal(40, 4), "M": normal(1000, 200)}, "50 * Y - M", "beta"),
    ),
    Figure(
        "26.5.5: upper bound in series, FORM",
        "0.0085",
        1 - 0.9985 * 0.998 * 0.995,
        modes([0.0015, 0.002, 0.005], "or", lambda result: result.bounds["first_order"][1]),
        False,
    ),
    Figure(
        "26.5.5: five cables, FORM", "1e-15", 1e-15, modes([0.001] * 5, "and", lambda result: result.failure.p), False
    ),
]

if __name__ == "__main__":
    show(figures)
