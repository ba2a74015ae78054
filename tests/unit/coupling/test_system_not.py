"""`not` in a system, against the normal distribution function."""

import pytest
from scipy.special import ndtr

import stofem
from stofem.errors import InputError

NORMAL = {"dist": "normal", "mean": 0, "std": 1}
STATES = {"a": "3 - X", "b": "1e6 * (3.2 - X)", "c": "min(0.5 - Y, 1 + Y)", "tie": "max(Y, 0)", "root": "sqrt(Y)"}
C_HOLDS = ndtr(0.5) - ndtr(-1)


def failure(fails, names, method, variables=None, **options):
    model = stofem.Model(
        variables=variables or {"X": NORMAL, "Y": NORMAL},
        limit_states={name: STATES[name] for name in names},
        system={"fails": fails},
    )
    return stofem.run(model, method=method, seed=1, **options).failure


@pytest.mark.parametrize("method", ["form", "sorm", "auto"])
@pytest.mark.parametrize(
    ("fails", "names", "exact"),
    [
        ("a and not b", "ab", ndtr(-3) - ndtr(-3.2)),
        ("a and not c", "ac", ndtr(-3) * C_HOLDS),
        ("not (not a or b or c)", "abc", (ndtr(-3) - ndtr(-3.2)) * C_HOLDS),
        ("not c", "c", C_HOLDS),
    ],
)
def test_a_limit_state_that_must_hold(fails, names, exact, method):
    estimate = failure(fails, names, method)
    assert estimate.p == pytest.approx(exact, rel=4 * (estimate.cov or 1e-3))


def test_a_margin_of_zero_holds_and_an_undefined_one_does_not():
    estimate = failure("not tie and not root", ["tie", "root"], "mc", samples=4000)
    assert estimate.p == pytest.approx(0.5, rel=4 * estimate.cov)
    assert failure("not tie", ["tie"], "mc", samples=4000).p == 1


def test_turkstras_rule_refuses_it():
    with pytest.raises(InputError, match="vary in time"):
        failure("a and not b", "ab", "form", {"X": {"maximum": NORMAL, "point_in_time": NORMAL}})
