"""Each variable's importance: how far its distribution among the failures is from its usual one.

In standard normal space a variable counts by the square of its mean among the failures, which for a plane limit surface
is in proportion to alpha squared. To that is added any change in its spread that a plane would not cause.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri, xlogy

from stofem.arrays import Floats
from stofem.probability.distributions.marginals import normal_log_density
from stofem.reliability.core.context import FailingSamples
from stofem.reliability.core.problem import Margin, Mode

_SIGNIFICANT = 5.0  # standard errors; among hundreds of variables, noise alone reaches 3 or 4
_CLEAR_SUM = 3.0  # standard errors, for the one test of all slight variables together
_BINS = 8  # of equal probability, for a shape that the variance does not show
_MOST_SHARE_IF_NORMAL = 0.2  # with a larger alpha squared, a plane itself skews the variable
_PROBES = np.array([-2.5, -1.0, 1.0, 2.5])  # along the limit surface, to see whether it bends
_LEAST_BEND = 0.15  # change of log p per unit of distance squared; less moves a share by under about 0.03
_GRID = 0.02 * np.sinh(np.linspace(-6.2, 6.2, 63))  # out to 5, and fine enough in the middle for a narrow ridge
_SLOPE_STEP = 0.25  # about the depth beyond the limit surface at which failures lie
_PLANE_BETAS = np.linspace(-8, 38, 921)  # from where everything fails to where a probability underflows
_NARROWEST = 1e-12  # ratio of variances, to keep its logarithm finite


def _mean_beyond(beta: Floats) -> Floats:
    """Of a standard normal variable, given that it exceeds beta."""
    return np.exp(normal_log_density(beta) - log_ndtr(-beta))


def _variance_for_a_plane(shift: Floats) -> Floats:
    """(variables,) among the failures beyond the plane that gives these squared means."""
    means = _mean_beyond(_PLANE_BETAS)
    along_normal = np.interp(np.sqrt(shift.sum()), means, 1 - means * (means - _PLANE_BETAS))
    return 1 - (1 - along_normal) * shift / (shift.sum() or 1)


def _influence_of_spread(variance: Floats, expected: Floats) -> Floats:
    """On the scale of a squared mean.

    A variable that fails on both sides has its shift in its variance. A narrower one counts by twice the
    Kullback-Leibler divergence between normal distributions of the two variances.
    """
    ratio = np.maximum(variance / expected, _NARROWEST)
    return np.where(ratio > 1, variance - expected, ratio - 1 - np.log(ratio))


def _without_noise(squares: Floats, noise: Floats) -> Floats:
    """Squared means less their sampling variance. Those too slight to tell apart count as far as their sum is clear."""
    shift = np.maximum(squares - noise, 0)
    is_slight = squares < (2 * np.log(len(squares)) + 4) * noise  # the largest of n chi-squares is near 2 log n
    clear_sum = np.sum(squares[is_slight] - noise[is_slight]) - _CLEAR_SUM * np.sqrt(2 * np.sum(noise[is_slight] ** 2))
    shift[is_slight] *= max(clear_sum, 0) / (shift[is_slight].sum() or 1)
    return shift


def _influence_of_shape(standardised: Floats, shares: Floats, effective_size: float) -> Floats:
    """Twice the divergence from a normal distribution, for samples (samples, variables) that fail in bands."""
    bins = np.searchsorted(ndtri(np.arange(1, _BINS) / _BINS), standardised)
    mass = np.array([shares @ (bins == index) for index in range(_BINS)])
    divergence = 2 * xlogy(mass, mass * _BINS).sum(axis=0)
    noise = (_BINS - 1) / effective_size
    return np.where(divergence > 2 * _SIGNIFICANT * noise, divergence - noise, 0)


def importance_from_samples(samples: FailingSamples) -> Floats:
    """(variables,) adding up to one."""
    shares = samples.shares / samples.shares.sum()
    mean = shares @ samples.u
    deviations = samples.u - mean
    variance = shares @ deviations**2
    shift = _without_noise(mean**2, np.maximum(variance, 1) / samples.effective_size)
    expected = _variance_for_a_plane(shift)
    # The standard error of each variance, and at least that of a normal variable.
    scatter = samples.correlation * shares**2 @ (deviations**2 - variance) ** 2
    error = np.sqrt(np.maximum(scatter, 2 * variance**2 / samples.effective_size))
    is_clear = np.abs(variance - expected) > _SIGNIFICANT * error
    spread = np.where(is_clear, _influence_of_spread(variance, expected), 0)
    shape = _influence_of_shape(deviations / np.sqrt(np.maximum(variance, _NARROWEST)), shares, samples.effective_size)
    shape[expected < 1 - _MOST_SHARE_IF_NORMAL] = 0
    influence = shift + np.maximum(spread, shape)
    if not influence.any():  # nearly every sample fails, so nothing stands out from the noise
        influence = mean**2
    return influence / (influence.sum() or 1)


def spread_about_design_point(margin: Margin, mode: Mode, modes: list[Mode], columns: list[int]) -> Floats:
    """(variables,) what the bending of the limit surface adds to alpha squared, for the variables in `columns`.

    Along each variable's direction within the tangent plane, failures have the density phi(t) Phi(-beta(t)), where
    beta(t) is the distance to the surface. `modes` are all those of the event whose margin this is.
    """
    dimension = len(mode.direction)
    influence = np.zeros(dimension)
    before, at_point, beyond = margin(mode.point + np.outer([-_SLOPE_STEP, 0, _SLOPE_STEP], mode.direction))
    if not (np.isfinite([before, at_point, beyond]).all() and before > beyond and mode.beta > 0):
        return influence
    slope = (before - beyond) / (2 * _SLOPE_STEP)

    def log_p(tangent: Floats, distances: Floats) -> Floats:
        """Of failure at `distances` along the tangent, relative to that at the design point."""
        u = mode.point + np.outer(distances, tangent)
        recession = (margin(u) - at_point) / slope
        for other in modes:
            if other is not mode:  # where another mode takes over, that one is counted
                is_taken = u @ other.direction > other.beta - 1
                recession[is_taken] = np.maximum(recession[is_taken], 0)
        return log_ndtr(-mode.beta - recession) - log_ndtr(-mode.beta)

    depth = float(_mean_beyond(np.array(mode.beta)))
    expected = _variance_for_a_plane((depth * mode.direction) ** 2)
    for column in columns:
        in_plane = 1 - mode.direction[column] ** 2
        if in_plane < _MOST_SHARE_IF_NORMAL:
            continue
        tangent = -mode.direction[column] * mode.direction
        tangent[column] += 1
        tangent /= np.sqrt(in_plane)
        if (np.abs(log_p(tangent, _PROBES)) < _LEAST_BEND * _PROBES**2).all():
            continue
        density = np.exp(normal_log_density(_GRID) + log_p(tangent, _GRID)) * np.gradient(_GRID)
        mean_square = density @ _GRID**2 / density.sum()
        variance = expected[column] + in_plane * (mean_square - 1)
        influence[column] = _influence_of_spread(variance, expected[column])
    return influence / depth**2
