"""Fits a mixture of normal densities to weighted failing samples, by expectation-maximisation.

In many dimensions most of a fitted mean or covariance is noise, so each moves only as far as the samples justify.
"""

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.reliability.design_points.regions import WeightedFailures
from stofem.reliability.sampling.mixture import Component, Mixture

FEW_AXES = 10  # up to here the eigenvalues of a few hundred points show every wide direction
WELL_MIXED = 3  # the correlation of points taken far apart on long Markov chains
TEMPERING = 0.7  # a share is raised to this power, so that unlikely regions get more samples than their due
_SWEEPS = 5  # the centres start at design points, so they have little way to go
_FREE_SWEEPS = 2  # before the number of components is cut
_MOST_COMPONENTS = 12  # each costs a quadratic form in every sample's weight
_MOST_POINTS = 5000  # the heaviest; more would not change the fit
_ENOUGH_POINTS = 15  # effective ones, to do without short chains or to narrow a density
_LEAST_SHARE = 1e-3  # of a component that is worth keeping
_LEAST_SPACING = 0.7  # unit normal densities that are closer than this overlap almost wholly
_WIDE_SAFETY = 1.2  # a density that is too narrow gives heavy weights, so fitted variances are inflated
_NARROW_SAFETY = 1.5
_LEAST_VARIANCE = 1e-8  # keeps the density finite on a thin slab


def fitted_mixture(failures: list[WeightedFailures], starts: list[Floats]) -> Mixture | None:
    """Components begin at the `starts` (variables,). None if there are no failing samples."""
    if not failures:
        return None
    u, weights, correlation = _pooled(failures)
    dimension = u.shape[1]
    if len(starts) != 1:
        starts = [*starts, weights @ u]
    centres = np.array(starts)
    shares = np.full(len(centres), 1 / len(centres))
    for sweep in range(_SWEEPS):
        log_densities = centres @ u.T + (np.log(shares) - 0.5 * (centres**2).sum(axis=1))[:, None]
        memberships = np.exp(log_densities - log_densities.max(axis=0))  # (components, points)
        memberships *= weights / memberships.sum(axis=0)
        shares = memberships.sum(axis=1)
        effective_sizes = shares**2 / np.maximum(memberships**2 @ correlation, 1e-300)
        is_usable = (effective_sizes >= 5 + dimension / 2) & (shares > _LEAST_SHARE)
        most = _MOST_COMPONENTS
        if sweep < _FREE_SWEEPS:
            most = len(centres)
        kept = _distinct(centres, shares, is_usable, most)
        memberships = memberships[kept] / shares[kept, None]
        shares = shares[kept]
        effective_sizes = effective_sizes[kept]
        centres = _shrunk_means(memberships @ u, centres[kept], effective_sizes)
    components = []
    for centre, membership, share, effective_size in zip(centres, memberships, shares, effective_sizes):
        for component, part in _shaped_components(centre, u, membership, effective_size):
            components.append((component, share**TEMPERING * part))
    return Mixture(components)


def _pooled(failures: list[WeightedFailures]) -> tuple[Floats, Floats, Floats]:
    """Points, weights that add up to one, and each point's correlation. A source counts by its effective size."""
    # The short chains of subset simulation may descend from very few ancestors, so they are a last resort.
    independent = [source for source in failures if source.correlation <= WELL_MIXED]
    if sum(source.effective_size for source in independent) >= _ENOUGH_POINTS:
        failures = independent
    u = np.vstack([source.u for source in failures])
    weights = np.concatenate([source.mass / source.mass.sum() * source.effective_size for source in failures])
    correlation = np.concatenate([np.full(len(source.u), source.correlation) for source in failures])
    kept = np.argsort(-weights, kind="stable")[:_MOST_POINTS]
    return u[kept], weights[kept] / weights[kept].sum(), correlation[kept]


def _distinct(centres: Floats, shares: Floats, is_usable: Mask, most: int) -> list[int]:
    """The heaviest usable centres that differ; at least one."""
    kept: list[int] = []
    for index in np.argsort(-shares, kind="stable"):
        if not is_usable[index] or len(kept) >= most:
            continue
        if (np.linalg.norm(centres[kept] - centres[index], axis=1) > _LEAST_SPACING).all():
            kept.append(int(index))
    return kept or [int(shares.argmax())]


def _shrunk_means(means: Floats, centres: Floats, effective_sizes: Floats) -> Floats:
    """James and Stein's estimate, which shrinks each mean's offset from the ray through its earlier centre."""
    rays = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-300)
    on_ray = (means * rays).sum(axis=1, keepdims=True) * rays
    noise = max(means.shape[1] - 3, 0) / effective_sizes
    trust = np.clip(1 - noise / np.maximum(((means - on_ray) ** 2).sum(axis=1), 1e-300), 0, 1)
    return on_ray + trust[:, None] * (means - on_ray)


def _shaped_components(
    centre: Floats, u: Floats, weights: Floats, effective_size: float
) -> list[tuple[Component, float]]:
    """A density as wide as the points, and one also as narrow, along those axes where that is no mere noise."""
    dimension = u.shape[1]
    offsets = u - centre
    covariance = offsets.T * weights @ offsets
    common_variance = 1.0
    axis_stds = None
    if dimension > FEW_AXES:
        # A slight excess on every axis counts, and their mean is well known even from few points.
        mean_variance = float(np.trace(covariance)) / dimension
        if mean_variance > 1 + 2 * np.sqrt(2 / (dimension * effective_size)):
            common_variance = mean_variance
        axis_stds = _axis_stds(np.diag(covariance), effective_size)
    scales = axis_stds
    if scales is None:
        scales = np.full(dimension, common_variance**0.5)
    variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    edge = np.sqrt(dimension / effective_size)  # Marchenko and Pastur's law bounds the eigenvalues of noise
    is_wider = variances > 1.1 * (1 + edge) ** 2
    is_narrower = (variances * common_variance < 0.5 * max(1 - edge, 0) ** 2) & (effective_size > _ENOUGH_POINTS)
    variances = np.maximum(variances, _LEAST_VARIANCE) * np.where(is_wider, _WIDE_SAFETY, _NARROW_SAFETY)

    def component(changed: Mask) -> Component:
        if axis_stds is not None:
            standardised = np.eye(dimension) + axes[:, changed] * (variances[changed] - 1) @ axes.T[changed]
            return _component_with(centre, standardised * np.outer(axis_stds, axis_stds))
        if changed.any():
            stds = np.sqrt(common_variance * variances[changed])
            return Component(centre, common_variance**0.5, axes.T[changed], stds)
        return Component(centre, common_variance**0.5)

    if is_narrower.any():
        return [(component(is_wider), 0.4), (component(is_wider | is_narrower), 0.6)]
    return [(component(is_wider), 1)]


def _component_with(centre: Floats, covariance: Floats) -> Component:
    variances, axes = np.linalg.eigh(covariance)
    differs = np.abs(variances - 1) > 1e-6
    return Component(centre, 1.0, axes.T[differs], np.sqrt(np.maximum(variances[differs], _LEAST_VARIANCE)))


def _axis_stds(variances: Floats, effective_size: float) -> Floats | None:
    """(variables,) standard deviations if some variables, such as skewed loads, clearly scatter more than usual.

    One variable's variance is known from far fewer points than an eigenvalue is.
    """
    noise = np.sqrt(2 / effective_size)
    if (variances > 1 + 3 * noise).sum() < 2:
        return None
    is_widened = variances > 1 + noise
    # Each is drawn halfway toward the mean of them all, which takes out much of its noise.
    return np.where(is_widened, np.sqrt((variances + variances[is_widened].mean()) / 2), 1.0)
