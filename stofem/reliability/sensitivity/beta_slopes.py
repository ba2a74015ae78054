"""The slopes of beta with each variable's mean and standard deviation, without evaluating the model again.

Slopes and their standard errors are (variables, 2), per unit of the variable, and NaN where they are unknown.
A variate is a variable's value on the standard normal scale, before the correlation is taken out.
"""

from collections.abc import Callable

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Marginal, normal_log_density
from stofem.probability.joint import JointDistribution
from stofem.probability.perturbation import own_moments, perturbed
from stofem.reliability.core.context import FailingSamples
from stofem.reliability.core.estimate import Estimate
from stofem.reliability.core.problem import Mode

# From a variable's column and its marginal a step up and a step down, to half the change in beta and its error.
HalfChange = Callable[[int, Marginal, Marginal], tuple[float, float]]

# Steps in standard deviations. A design point's variate is smooth, but samples need a step that moves mass at a bound.
_DESIGN_POINT_STEP = 1e-5
_SAMPLE_STEP = 0.05
_FAR_TAIL = 3  # the density changes ever faster with the variate, so beyond this the step shrinks in proportion
_FARTHEST_VARIATE = 38  # beyond this a probability underflows


def slopes_from_design_points(
    joint: JointDistribution, modes: list[Mode], weights: Floats, columns: list[int]
) -> tuple[Floats, Floats]:
    """A design point keeps its physical place, to first order, so beta changes as its variates do.

    `weights` (modes,) are the derivatives of the system's beta by that of each mode.
    """
    x = joint.to_physical(np.array([mode.point for mode in modes]))
    beta_per_variate = np.array([mode.direction for mode in modes]) @ np.linalg.inv(joint.root)

    def half_change(column: int, raised: Marginal, lowered: Marginal) -> tuple[float, float]:
        change = (_variate(raised, x[:, column]) - _variate(lowered, x[:, column])) / 2
        return weights @ (beta_per_variate[:, column] * change), np.nan

    return _central_differences(joint, columns, np.full(joint.dimension, _DESIGN_POINT_STEP), half_change)


def slopes_from_samples(
    joint: JointDistribution, samples: FailingSamples, estimate: Estimate, columns: list[int]
) -> tuple[Floats, Floats]:
    """The same samples estimate p under a moved distribution, once weighted by the likelihood ratio."""
    variates = joint.scores(samples.u)
    shares = samples.shares / samples.shares.sum()
    x = joint.from_scores(variates)
    # The Gaussian copula's log density is -z @ copula_form @ z / 2 and a constant, for variates z.
    copula_form = np.linalg.inv(joint.score_correlation) - np.eye(joint.dimension)
    beta_per_log_p = -estimate.p / np.exp(normal_log_density(np.array(estimate.beta)))

    def likelihood_ratio(column: int, moved: Marginal) -> Floats:
        ratio = _density_ratio(moved, joint.marginals[column], x[:, column])
        if copula_form[column].any():
            shift = np.clip(_variate(moved, x[:, column]) - variates[:, column], -1, 1)
            ratio *= np.exp(-shift * (variates @ copula_form[column] + shift * copula_form[column, column] / 2))
        return np.nan_to_num(ratio, posinf=0)

    def half_change(column: int, raised: Marginal, lowered: Marginal) -> tuple[float, float]:
        change = (likelihood_ratio(column, raised) - likelihood_ratio(column, lowered)) / 2
        error = np.sqrt(samples.correlation * shares**2 @ (change - shares @ change) ** 2)
        return beta_per_log_p * (shares @ change), abs(beta_per_log_p) * error

    # A step is small beside the band in which failures lie, which near a bound can be narrow.
    band = np.sqrt(shares @ (x - shares @ x) ** 2) / joint.moments()[1]
    steps = _SAMPLE_STEP * np.minimum(band, 1) / np.maximum(np.abs(shares @ variates) / _FAR_TAIL, 1)
    return _central_differences(joint, columns, steps, half_change)


def _density_ratio(moved: Marginal, original: Marginal, values: Floats) -> Floats:
    """(samples,). Mass that moves past a bound has no samples. Mirrored back, it is judged by those just inside."""
    mirror_images = [2 * bound - values for bound in original.support if np.isfinite(bound)]
    ratio = np.zeros(len(values))
    for image in [values, *mirror_images]:
        is_inside = (image > moved.support[0]) & (image < moved.support[1])
        ratio[is_inside] += np.exp(moved.log_density(image[is_inside]) - original.log_density(values[is_inside]))
    return ratio


def _variate(marginal: Marginal, x: Floats) -> Floats:
    return np.clip(marginal.to_score(np.clip(x, *marginal.support)), -_FARTHEST_VARIATE, _FARTHEST_VARIATE)


def _central_differences(
    joint: JointDistribution, columns: list[int], steps: Floats, half_change: HalfChange
) -> tuple[Floats, Floats]:
    """Slopes and errors for the variables in `columns`, with `steps` (variables,) in standard deviations."""
    slopes, errors = np.full((2, joint.dimension, 2), np.nan)
    for column in columns:
        variable = joint.variables[joint.names[column]]
        step = float(steps[column]) * own_moments(variable)[1]
        if not 0 < step < np.inf or variable.marginal.discrete:
            continue
        for moment, (mean_step, std_step) in enumerate(step * np.eye(2)):
            try:
                raised = perturbed(variable, mean_step, std_step)
                lowered = perturbed(variable, -mean_step, -std_step)
            except InputError:  # at the limit of what the family allows
                continue
            with np.errstate(all="ignore"):
                slopes[column, moment], errors[column, moment] = np.divide(half_change(column, raised, lowered), step)
    return slopes, errors
