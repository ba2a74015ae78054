"""A variable with a slightly different mean or standard deviation."""

import numpy as np

from stofem.probability.distributions.families import Variable, make_variable
from stofem.probability.distributions.marginals import Affine, Marginal, Truncated

# These keep their range and change their shape. Any other distribution is shifted and stretched.
_ANCHORED = ("lognormal", "gamma", "weibull", "frechet", "beta")


def own_moments(variable: Variable) -> tuple[float, float]:
    """Those that the user gave: of a truncated variable, its parent's."""
    marginal = variable.marginal
    return (marginal.parent if isinstance(marginal, Truncated) else marginal).moments


def perturbed(variable: Variable, more_mean: float, more_std: float) -> Marginal:
    (mean, std), marginal = own_moments(variable), variable.marginal
    parent = marginal.parent if isinstance(marginal, Truncated) else marginal
    low, high = parent.support
    if variable.family in _ANCHORED:
        ends = {"lower": low, "upper": high} if np.isfinite(high) else {"location": low}
        moved = make_variable(variable.family, {"mean": mean + more_mean, "std": std + more_std, **ends}).marginal
    else:
        moved = Affine(parent, 1 + more_std / std, more_mean - mean * more_std / std)
    if not isinstance(marginal, Truncated):
        return moved
    return Truncated(
        moved,
        *(cut if cut != end else side for cut, end, side in zip(marginal.support, (low, high), (-np.inf, np.inf))),
    )
