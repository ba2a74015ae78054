"""Fits a sampling density to one event, and tests it against every failing point seen."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from stofem.arrays import Floats, Mask
from stofem.reliability.core.context import RunContext
from stofem.reliability.core.problem import Event
from stofem.reliability.design_points.regions import Regions, WeightedFailures
from stofem.reliability.design_points.thinning import spread_out
from stofem.reliability.sampling.mixture import Component, Mixture
from stofem.reliability.sampling.subset_levels import run_chains

OUT_OF_REACH = 25.0  # squared weights underflow beyond this distance
_MOST_ROUNDS = 6
_MOST_PATCHES = 25
_MOST_FITTED = 12
_MOST_POINTS = 5000
_FEW_AXES = 10  # up to here the eigenvalues of a few hundred points show every wide direction
_MIXED = 3  # the correlation of points taken far apart on long chains


@dataclass(frozen=True)
class Proposal:
    mixture: Mixture
    p: float  # a rough estimate, zero if the trial had no hit
    relative_variance: float  # of one sample's contribution


def anchored(centres: list[Floats]) -> Mixture | None:
    """Unit normal densities at the centres that differ. The less likely get more than their share, to be safe."""
    if not centres:
        return None
    points = np.array(centres)
    radius = np.linalg.norm(points, axis=1)
    kept = spread_out(radius, points / np.maximum(radius, 1e-300)[:, None], 0.6)
    log_p = log_ndtr(-radius[kept])
    return Mixture.shifts(list(points[kept]), np.exp(0.7 * (log_p - log_p.max())))


def around(regions: Regions) -> Mixture | None:
    """At the design points and corners that are in reach, and at the typical points as far as those are likelier."""
    centres = [centre for centre in regions.centres if np.linalg.norm(centre) < 2 * OUT_OF_REACH]
    if not (centres and regions.typical):
        return anchored(centres or regions.typical)
    nearest_typical = min(np.linalg.norm(point) for point in regions.typical)
    log_ratio = log_ndtr(-nearest_typical) - log_ndtr(-regions.distance)
    return Mixture.blend([(anchored(centres), 1.0), (anchored(regions.typical), np.exp(min(0.7 * log_ratio, 0.7)))])


def defensive(dimension: int, distance: float) -> Mixture:
    """The centred density that best reaches `distance` in every direction."""
    return Mixture.centred(dimension, [np.sqrt(1 + min(distance, 30) ** 2 / dimension)])


def adapted_density(
    context: RunContext,
    generator: np.random.Generator,
    event: Event,
    regions: Regions,
    failures: list[WeightedFailures],
) -> Proposal:
    """Where the regions are known to be complete, no wide density need keep watch."""
    exact = regions.complete
    dimension, failures = context.dimension, [each for each in failures if each.mass.any()]
    anchors, fitted, best = around(regions), None, None
    patches: list[Floats] = []
    distance = regions.distance
    if anchors is None:
        distance = min((np.linalg.norm(each.u, axis=1).min() for each in failures), default=4.0)
        fitted = _fitted(failures, [])
    wide = None if exact else defensive(dimension, float(distance))
    count = context.exploration // (4 if exact else 1)
    for _ in range(_MOST_ROUNDS):
        patched = Mixture.shifts(patches, np.ones(len(patches)))
        mixture = Mixture.blend([(anchors, 0.2 if fitted else 0.7), (fitted, 0.55), (patched, 0.15), (wide, 0.12)])
        u, weights = mixture.draw(generator, count)
        hits = event.happens(context.evaluate(u, sides_only=True))
        p = float(weights[hits].sum() / count)
        if p > 0:
            failures.append(WeightedFailures(u[hits], weights[hits] / count))
        reference = p or max((each.mass.sum() for each in failures), default=0)
        variance = float(((weights[hits] / p) ** 2).sum() / count - 1) if p > 0 else 10.0 * count
        gaps, gap_variance = _gaps(mixture, failures, reference)
        latest = Proposal(mixture, p, max(variance, gap_variance, 0.1))
        best = latest if best is None or latest.relative_variance < 1.5 * best.relative_variance else best
        if not failures or not context.remaining or (latest.relative_variance < 5 + 3 * min(distance, 30) and not gaps):
            break
        count = max(count, min(20 * dimension, 20 * context.exploration))  # fitting needs more points than testing
        has_few_good_points = variance > (100 if dimension <= _FEW_AXES else 30)
        if has_few_good_points and p > 0 and context.remaining > 100 * count:
            failures.append(_bred(context, generator, event, failures[-1], count // 10))
        patches = [*gaps, *patches][: 3 * _MOST_PATCHES]
        starts = [component.centre for part in (fitted, anchors) if part for component in part.components]
        fitted = _fitted(failures, starts + gaps) if variance > 5 + 3 * min(distance, 30) or fitted else None
    assert best is not None
    return best


def _bred(
    context: RunContext, generator: np.random.Generator, event: Event, parents: WeightedFailures, chains: int
) -> WeightedFailures:
    """Failing points from Markov chains that start at `parents` and run long enough to forget them."""
    seeds = parents.u[generator.choice(len(parents.u), chains, p=parents.mass / parents.mass.sum())]

    def happens(u: Floats) -> Floats:
        return event.happens(context.evaluate(u, sides_only=True))

    u = np.concatenate(run_chains(happens, generator, seeds, np.ones(chains), 0.5, 80, 0.3)[0][40::10])
    return WeightedFailures(u, np.full(len(u), parents.mass.sum() / len(u)), correlation=_MIXED)


def _gaps(mixture: Mixture, failures: list[WeightedFailures], p: float) -> tuple[list[Floats], float]:
    """Failing points that the mixture hardly reaches although they matter, and the variance that they would add."""
    if not failures:
        return [], 0.0
    u, mass = np.vstack([each.u for each in failures]), np.concatenate([each.mass for each in failures])
    u, mass = u[mass > 1e-7 * p], np.minimum(mass[mass > 1e-7 * p] / p, 1)
    ratio = np.minimum(mixture.weights(u), 1e12 * p) / p
    added = np.where(ratio > 50, mass * ratio, 0)
    variance = float(added.sum()) / len(failures)
    gaps: list[Floats] = []
    while len(gaps) < _MOST_PATCHES and added.max(initial=0) > 1:
        gaps.append(u[added.argmax()])
        added[np.linalg.norm(u - gaps[-1], axis=1) < 1] = 0
    return gaps, variance


def _pooled(failures: list[WeightedFailures]) -> tuple[Floats, Floats, Floats]:
    """Points, weights that add up to one with each source counting by its worth, and each point's correlation."""
    # The short chains of subset simulation may descend from very few ancestors, so they are a last resort.
    independent = [each for each in failures if each.correlation <= _MIXED]
    failures = independent if sum(each.effective_size for each in independent) >= 15 else failures
    weights = [each.mass / each.mass.sum() * each.effective_size for each in failures]
    total = np.concatenate(weights)
    correlation = np.concatenate([np.full(len(each.u), each.correlation) for each in failures])
    kept = np.argsort(-total, kind="stable")[:_MOST_POINTS]
    return np.vstack([each.u for each in failures])[kept], total[kept] / total[kept].sum(), correlation[kept]


def _fitted(failures: list[WeightedFailures], starts: list[Floats]) -> Mixture | None:
    """Expectation-maximisation on the failing points, moving each parameter only as far as they can justify."""
    if not failures:
        return None
    u, weights, correlation = _pooled(failures)
    dimension = u.shape[1]
    centres = np.array([*starts, weights @ u] if len(starts) != 1 else starts)
    shares = np.full(len(centres), 1 / len(centres))
    for sweep in range(5):
        logs = centres @ u.T + (np.log(shares) - 0.5 * (centres**2).sum(axis=1))[:, None]
        own = np.exp(logs - logs.max(axis=0))
        own *= weights / own.sum(axis=0)
        shares = own.sum(axis=1)
        worth = shares**2 / np.maximum(own**2 @ correlation, 1e-300)
        kept = _apart(
            centres, shares, (worth >= 5 + dimension / 2) & (shares > 1e-3), _MOST_FITTED if sweep > 1 else len(centres)
        )
        own, shares, worth, centres = own[kept] / shares[kept, None], shares[kept], worth[kept], centres[kept]
        centres = _shrunk(own @ u, centres, worth)
    return Mixture(
        (component, share**0.7 * part)
        for centre, row, share, count in zip(centres, own, shares, worth)
        for component, part in _shaped(centre, u, row, count)
    )


def _shrunk(means: Floats, centres: Floats, worth: Floats) -> Floats:
    """James and Stein's estimate: in many dimensions most of a mean's offset from its centre's ray is noise."""
    rays = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-300)
    on_ray = (means * rays).sum(axis=1, keepdims=True) * rays
    noise = max(means.shape[1] - 3, 0) / worth
    trust = np.clip(1 - noise / np.maximum(((means - on_ray) ** 2).sum(axis=1), 1e-300), 0, 1)
    return on_ray + trust[:, None] * (means - on_ray)


def _apart(centres: Floats, shares: Floats, usable: Mask, most: int) -> list[int]:
    """The heaviest usable centres that differ; at least one."""
    kept: list[int] = []
    for index in np.argsort(-shares, kind="stable"):
        if usable[index] and len(kept) < most and (np.linalg.norm(centres[kept] - centres[index], axis=1) > 0.7).all():
            kept.append(int(index))
    return kept or [int(shares.argmax())]


def _shaped(centre: Floats, u: Floats, weights: Floats, worth: float) -> list[tuple[Component, float]]:
    """A density as wide as the points, and one also as narrow, along those axes where that is no mere noise."""
    offsets, dimension = u - centre, u.shape[1]
    covariance = offsets.T * weights @ offsets
    # In many dimensions a slight excess on every axis counts, and their mean is well known even from few points.
    mean = float(np.trace(covariance)) / dimension
    common = mean if dimension > _FEW_AXES and mean > 1 + 2 * np.sqrt(2 / (dimension * worth)) else 1.0
    spread = _axis_spreads(np.diag(covariance), worth) if dimension > _FEW_AXES else None
    scales = np.full(dimension, common**0.5) if spread is None else spread
    variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    edge = np.sqrt(dimension / worth)  # Marchenko and Pastur's law bounds the eigenvalues of noise
    wider = variances > 1.1 * (1 + edge) ** 2
    narrower = (variances * common < 0.5 * max(1 - edge, 0) ** 2) & (worth > 15)
    variances = np.maximum(variances, 1e-8) * np.where(wider, 1.2, 1.5)

    def component(changed: Mask) -> Component:
        if spread is None and changed.any():
            return Component(centre, common**0.5, axes.T[changed], np.sqrt(common * variances[changed]))
        if spread is None:
            return Component(centre, common**0.5)
        standardised = np.eye(dimension) + axes[:, changed] * (variances[changed] - 1) @ axes.T[changed]
        fitted, fitted_axes = np.linalg.eigh(standardised * np.outer(spread, spread))
        differs = np.abs(fitted - 1) > 1e-6
        return Component(centre, 1.0, fitted_axes.T[differs], np.sqrt(np.maximum(fitted[differs], 1e-8)))

    return [(component(wider), 0.4), (component(wider | narrower), 0.6)] if narrower.any() else [(component(wider), 1)]


def _axis_spreads(variances: Floats, worth: float) -> Floats | None:
    """(variables,) standard deviations if some variables, such as skewed loads, clearly scatter more than usual.

    One variable's variance is known from far fewer points than an eigenvalue is.
    """
    noise = np.sqrt(2 / worth)
    clearly = variances > 1 + 3 * noise
    if clearly.sum() < 2:
        return None
    widened = variances > 1 + noise
    # Each is drawn halfway toward the mean of them all, which takes out much of its noise.
    return np.where(widened, np.sqrt((variances + variances[widened].mean()) / 2), 1.0)
