"""A model built in Python, with a SciPy distribution and a function as its limit state."""

from scipy import stats

import stofem


@stofem.vectorized  # the function accepts whole arrays; without this it gets one sample at a time
def bending(strength, modulus, load, span):
    return strength * modulus - load * span**2 / 8


model = stofem.Model(
    title="Simply supported steel beam (N, m)",
    constants={"span": 6.0},
    variables={
        "strength": {"dist": "lognormal", "mean": 280e6, "cov": 0.07},
        "modulus": stats.norm(8.0e-4, 0.3e-4),
        "load": {"dist": "gumbel", "mean": 20e3, "cov": 0.2},
    },
    limit_states={"bending": bending},
    analysis={"target_beta": 3.8},
)

for span in (6.0, 6.5):
    result = stofem.run(model, set={"span": span}, seed=1)
    print(f"Span {span} m: beta = {result.failure.beta:.2f}, which {result.verdict} the target")

# FORM's alphas say what drives failure: positive for a resistance, negative for a load.
for name, alpha in stofem.run(model, method="form", seed=1).design_points[0].alpha.items():
    print(f"  alpha of {name}: {alpha:+.2f}")
