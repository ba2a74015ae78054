"""Every method on every kind of model. Each fails where a lognormal load exceeds a lognormal strength."""

import numpy as np
import pytest
from frames import beam
from problems import formula, lognormal, tail

import stofem
from stofem.method_registry import METHODS

VARIABLES = {"q": lognormal(10, 0.15), "f": lognormal(15, 0.15)}
P = tail(np.log(1.5) / (2 * np.log1p(0.15**2)) ** 0.5)
# The mean of the margin over its first-order standard deviation, for f - q unless it is f / q - 1.
FOSM_BETAS = {"collapse": 0.5 / (1.5 * 0.15 * 2**0.5)}
RANKINE = {"g": {"type": "rankine", "tension": "f"}}
CLAMPED_LOAD = {"end": (1, 0), "variables": VARIABLES, "loads": [{"on": "B", "force": [0, "-q"]}]}


def pulled(plate, modulus=1000, variables=(), **tables):
    """With no contraction the stress is the load, whatever the stiffness."""
    materials = [{"on": "west", "E": modulus, "nu": 0, "thickness": 0.1}, {"E": 900, "nu": 0, "thickness": 0.1}]
    loads = [{"on": "end", "pressure": "-q"}]
    return plate(
        variables=VARIABLES | dict(variables), materials=materials, loads=loads, limit_states=RANKINE, **tables
    )


FIELD = {"dist": "lognormal", "mean": 1000, "cov": 0.1, "correlation": "gaussian", "length": [2, 1000]}
KINDS = {
    "formula": lambda _: formula(VARIABLES, "f - q"),
    "function": lambda _: formula(VARIABLES, lambda f, q: f - q),
    "plane": pulled,
    "random modulus": lambda plate: pulled(plate, "E", {"E": lognormal(1000, 0.1)}),
    "field": lambda plate: pulled(plate, "E", fields={"E": FIELD}),
    "frame": lambda _: beam(**CLAMPED_LOAD, section={"W": 1}, limit_states=RANKINE),
    "collapse": lambda _: beam(
        **CLAMPED_LOAD,
        section={"Mp": "f"},
        responses={"t": {"quantity": "collapse_multiplier"}},
        limit_states={"g": "t - 1"},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_it_works_or_says_why_not(plate, kind, method):
    if kind == "function" and method in ("conditional", "convolution"):
        with pytest.raises(stofem.InputError, match="needs one load and one resistance"):
            stofem.run(KINDS[kind](plate), method=method)
        return
    result = stofem.run(KINDS[kind](plate), method=method, seed=1, target_cov=0.1, budget=100_000)
    if method == "uniform-is":
        assert result.failure.ci95[0] / 1.5 < P < 1.5 * result.failure.ci95[1]
    elif method == "fosm":
        assert result.failure.beta == pytest.approx(FOSM_BETAS.get(kind, 5 / np.hypot(1.5, 2.25)), rel=1e-3)
        assert result.warnings[0].code == "doubtful-approximation"
    else:
        assert result.failure.p == pytest.approx(P, rel=4 * (result.failure.cov or 1e-3) + 0.3 * (method == "fit"))
