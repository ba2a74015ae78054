"""A variable with a slightly different mean or standard deviation."""

import numpy as np

from stofem.probability.distributions.families import Variable, make_variable
from stofem.probability.distributions.marginals import Affine, Marginal, Truncated

# These keep their range and change their shape. Any other distribution is shifted and stretched.
_ANCHORED = ("lognormal", "gamma", "weibull", "frechet", "beta")


def _untruncated(marginal: Marginal) -> Marginal:
    if isinstance(marginal, Truncated):
        return marginal.parent
    return marginal


def own_moments(variable: Variable) -> tuple[float, float]:
    """The mean and standard deviation that the user gave: of a truncated variable, its parent's."""
    return _untruncated(variable.marginal).moments


def perturbed(variable: Variable, more_mean: float, more_std: float) -> Marginal:
    """With these added to its moments. A truncated variable keeps its cuts."""
    parent = _untruncated(variable.marginal)
    mean, std = parent.moments
    low, high = parent.support
    if variable.family in _ANCHORED:
        parameters = {"mean": mean + more_mean, "std": std + more_std}
        if np.isfinite(high):
            parameters |= {"lower": low, "upper": high}
        else:
            parameters["location"] = low
        moved = make_variable(variable.family, parameters).marginal
    else:
        moved = Affine(parent, 1 + more_std / std, more_mean - mean * more_std / std)
    if not isinstance(variable.marginal, Truncated):
        return moved
    # An end of the parent's own range is no cut, and moves with the parent.
    lower_cut, upper_cut = variable.marginal.support
    if lower_cut == low:
        lower_cut = -np.inf
    if upper_cut == high:
        upper_cut = np.inf
    return Truncated(moved, lower_cut, upper_cut)
