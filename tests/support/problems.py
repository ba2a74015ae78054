"""Reliability problems with independently known answers, shared by the tests and the benchmarks."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import stofem

ROOT = Path(__file__).resolve().parents[2]
tail = stats.norm.sf


@dataclass(frozen=True)
class Known:
    model: stofem.Model
    p: float
    origin: str


def normal(mean=0, std=1):
    return {"dist": "normal", "mean": mean, "std": std}


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


def standard(count):
    return {f"x{i}": normal() for i in range(1, count + 1)}


def total(first, last, form="x{}"):
    return "(" + " + ".join(form.format(i) for i in range(first, last + 1)) + ")"


def formula(variables, margin, **tables):
    return stofem.Model(
        variables=variables, limit_states=margin if isinstance(margin, dict) else {"g": margin}, **tables
    )


def quadrature(function, low=-12, high=12):
    """The mean of function(x) over a standard normal x."""
    return integrate.quad(lambda x: function(x) * stats.norm.pdf(x), low, high, epsabs=0, limit=400, points=[0.0])[0]


def _public(variables, margin, p):
    return Known(formula(variables, margin), p, "TNO's reliability problem repository; quadrature or quasi-Monte Carlo")


def _closed(variables, margin, p, **tables):
    return Known(formula(variables, margin, **tables), p, "closed form or one-dimensional quadrature")


PUBLIC = {
    "rp8": _public(
        {**{f"x{i}": lognormal(120, 0.1) for i in range(1, 5)}, "x5": lognormal(50, 0.2), "x6": lognormal(40, 0.2)},
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        7.899e-4,
    ),
    "rp22": _public(standard(2), "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)**2", 4.20731e-3),
    "rp25": _public(standard(2), "max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)", 4.14857e-5),
    "rp35": _public(standard(2), "min(2 - x2 + exp(-0.1*x1**2) + (0.2*x1)**4, 4.5 - x1*x2)", 3.47895e-3),
    "rp53": _public({"x1": normal(1.5), "x2": normal(2.5)}, "sin(5*x1/2) + 2 - (x1**2 + 4)*(x2 - 1)/20", 0.0313205),
    "rp54": _public(
        {f"x{i}": {"dist": "exponential", "mean": 1} for i in range(1, 21)}, total(1, 20) + " - 8.951", 9.90603e-4
    ),
    "rp60": _public(
        {f"x{i}": lognormal(mean, 0.1) for i, mean in enumerate((2200, 2100, 2300, 2000), 1)}
        | {"x5": lognormal(1200, 0.4)},
        "min(x1 - x5, max(min(x2, x3, x4) - x5/2, x4 - x5, min(x2, x3) - x5))",
        0.0448397,
    ),
    "rp75": _public(standard(2), "3 - x1*x2", 9.8193e-3),
    "rp107": _public(standard(10), "5*sqrt(10) - " + total(1, 10), 2.86652e-7),
    "rp110": _public(
        standard(2), "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))", 3.19579e-5
    ),
    "four branches": _public(
        standard(2), "min(3 + 0.1*(x1 - x2)**2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))", 2.2228e-3
    ),
    "Krakovski 1": Known(
        formula({"R": normal(25, 2.5), "S": normal(10, 3)}, {"g1": "R - S", "g2": "61 - 1.44*R - S"}),
        7.46142e-4,
        "Krakovski, example 1; quadrature",
    ),
    "Krakovski 2": Known(
        formula({"a": normal(78064.4, 11709.7), "b": normal(0.0104, 0.00156)}, "a*b - 146.14"),
        1.45258e-7,
        "Krakovski, example 2; quadrature",
    ),
    "Krakovski 3": Known(
        formula({"P": normal(4, 1), "E": normal(2e7, 5e6), "I": normal(1e-4, 2e-5)}, "E*I - 78.125*P"),
        6.39534e-4,
        "Krakovski, example 3; quadrature",
    ),
    "five cables": Known(
        formula(
            standard(5),
            {f"c{i}": f"3.09023231 + x{i}" for i in range(1, 6)},
            system={"fails": "c1 and c2 and c3 and c4 and c5"},
        ),
        1e-15,
        "Rosowsky, section 26.5.5",
    ),
    "far tail": _closed({"x": {"dist": "exponential", "mean": 2}}, "87.256298227 - x", tail(9)),
    "ties": _closed({"n": {"dist": "poisson", "mean": 3}}, "13.5 - n", stats.poisson(3).sf(13)),
}

HARD = {
    "two islands": _closed(
        standard(2),
        "min((x1 - 4)**2 + x2**2 - 0.25, (x1 + 3)**2 + (x2 - 3)**2 - 1)",
        stats.ncx2(2, 16).cdf(0.25) + stats.ncx2(2, 18).cdf(1),
    ),
    "hidden island": _closed(
        standard(2),
        "where((x1 + 2.5)**2 + (x2 - 2.5)**2 < 0.25, -1, 4.5 - x1)",
        tail(4.5) + stats.ncx2(2, 12.5).cdf(0.25),
    ),
    "thin slab": _closed(standard(6), "abs(x1 - 4) - 0.01", tail(3.99) - tail(4.01)),
    "narrow wedge": _closed(standard(2), "3.5 + 20*abs(x2) - x1", quadrature(lambda x: tail(3.5 + 20 * abs(x)), -1, 1)),
    "misleading slope": _closed(
        standard(10), "min(1 - x1/7, where(x2 < -3.8, 10*(x2 + 4.2), 4))", tail(7) + tail(4.2) - tail(7) * tail(4.2)
    ),
    "pass or fail": _closed(standard(8), f"where({total(1, 8)} > 4.5*sqrt(8), -1, 1)", tail(4.5)),
    "sphere": _closed(standard(10), "45 - " + total(1, 10, "x{}**2"), stats.chi2(10).sf(45)),
    "ring in 30": _closed(standard(30), "25 - x1**2 - x2**2", np.exp(-12.5)),
    "plane in 100": _closed(standard(100), "50 - " + total(1, 100), tail(5)),
    "two sides in 100": _closed(standard(100), f"min(4.5 - {total(1, 100)}/10, 5*(4.6 + x1))", tail(4.5) + tail(4.6)),
    "weakest of 50": _closed(
        standard(50), "4.8 - max" + total(1, 50).replace(" +", ","), -np.expm1(50 * np.log1p(-tail(4.8)))
    ),
    "sum of 100 exponentials": _closed(
        {f"x{i}": {"dist": "exponential", "mean": 1} for i in range(1, 101)},
        "150 - " + total(1, 100),
        stats.gamma(100).sf(150),
    ),
    "heavy tails": _closed(
        {name: {"dist": "lognormal", "mu_log": 0, "sigma_log": 1} for name in "ab"},
        "120 - a - b",
        tail(np.log(120)) + quadrature(lambda x: tail(np.log(120 - np.exp(x))), -12, np.log(120)),
    ),
    "ten mild things at once": _closed(
        standard(11),
        "min(6 - x11, 10 * max" + total(1, 10, "1 - x{}").replace(" +", ",") + ")",
        tail(6) + tail(1) ** 10,
    ),
    "six unlucky bolts": _closed(
        {"b{1..6}": {"dist": "binomial", "n": 1, "p": 0.03}, "z": normal()},
        "6.3 - z - 100 * " + total(1, 6, "b{}").replace("+", "*"),
        tail(6.3) + 0.03**6,
    ),
    "undefined region": _closed(standard(3), "sqrt(4.2 + x1) + 6 - x2", tail(4.2)),
    "mixed system": _closed(
        standard(4),
        {"a": "3 - x1", "b": "1e6*(2.5 - x2)", "c": "4.4 - x3", "d": "3.5 + x4"},
        1 - (1 - tail(3) * (1 - (1 - tail(2.5)) * (1 - tail(3.5)))) * (1 - tail(4.4)),
        system={"fails": "a and (b or d) or c"},
    ),
}


def portal_frame(**changes):
    """The shipped frame, with some of its tables replaced."""
    return stofem.Model(**{**dict(stofem.load(ROOT / "models" / "portal_frame.toml")), **changes})


def skewed_frame():
    loads = {name: {"dist": "gumbel", "mean": 15e3, "std": 5e3} for name in ("F1", "F2", "F3")}
    loads |= {name: {"dist": "gamma", "mean": 4e3, "std": 4e3} for name in ("F4", "F5")}
    return portal_frame(
        variables=loads | {"F6": normal(0, 4e3), "R": {"dist": "weibull", "mean": 1.6e6, "std": 0.2e6}},
        correlations=[{"between": ["F4", "F5"], "rho": 0.7}, {"between": ["F1", "F2"], "rho": 0.5}],
        exceedance=[{"of": "sigma1", "levels": [1e6, 1.5e6, 2e6]}],
    )


def reference(name):
    """Path into the result's JSON: (p, its cov). The file says where the values come from."""
    return json.loads((ROOT / "tests" / "data" / f"{name}_reference.json").read_text())["cells"]


def look_up(document, path):
    for key in path.split("/"):
        document = document[int(key)] if isinstance(document, list) else document[key]
    return document
