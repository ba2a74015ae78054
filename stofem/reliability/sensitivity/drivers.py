"""What drives failure: each variable's importance, the likeliest failure, and the slopes of beta.

They come from the failing samples of the run where it has enough, and otherwise from the design points.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.marginals import Marginal, normal_log_density
from stofem.probability.joint import JointDistribution
from stofem.probability.perturbation import own_moments, perturbed
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.core.context import EstimatorOutput, FailingSamples, RunContext
from stofem.reliability.core.estimate import Estimate
from stofem.reliability.core.problem import Event, Mode
from stofem.reliability.design_points.hlrf import hlrf_search
from stofem.reliability.design_points.systems import cut_sets, first_order, nearest_point
from stofem.reliability.design_points.thinning import distinct
from stofem.reliability.sensitivity.importance_shares import importance_from_samples, spread_about_design_point

_PLENTY, _FEWEST = 100, 20  # effective failing samples
_MOST_MODES = 6
_SLIGHT = 0.01  # a share too small to show in the importances


@dataclass(frozen=True, eq=False)
class Drivers:
    source: str
    point: Floats  # (variables,) in standard normal space
    importance: Floats  # (variables,) adding up to one
    slopes: Floats  # (variables, 2) of beta, with the mean and with the standard deviation; NaN if unknown
    errors: Floats  # (variables, 2) standard errors of the slopes


def drivers_of(context: RunContext, outcome: EstimatorOutput, columns: list[int]) -> Drivers | None:
    """With slopes for the variables in `columns`. Further evaluations are made only where they cost next to nothing."""
    problem, samples = context.problem, outcome.system_failing
    if (event := problem.failure) is None or np.linalg.eigvalsh(problem.joint.root)[0] < 1e-6:
        return None
    estimate, worth = (
        outcome.estimates[event],
        samples.effective_size if samples and outcome.estimates[event].beta else 0,
    )
    is_cheap = problem.parallel_safe and not problem.cost_class.is_costly
    spare = (
        RunContext(
            problem, replace(context.settings, progress=None, memory=None, cluster=None, budget=problem.default_budget)
        )
        if is_cheap
        else None
    )
    modes = outcome.modes
    if worth < _PLENTY:
        if spare and not all(part in modes for part in event.basic_events()):
            multistart = MultiStartSearch(spare, spare.exploration // 4)
            modes = {part: multistart.regions(part).modes for part in event.basic_events()}
        if found := _from_design_points(problem.joint, event, modes, columns, spare):
            return found
    if samples is None or worth < _FEWEST:
        return None
    points = [max(m.beta, 0) * m.direction for part in event.alternatives() for m in modes.get(part, ()) if m.beta < 40]
    nearest = samples.u[np.argsort(np.linalg.norm(samples.u, axis=1), kind="stable")[:3]]
    if spare and not points:
        margin = spare.margin_of(event)
        ends = hlrf_search(lambda u, _: margin(u), nearest, most_iterations=20)
        points = list((ends.u * (ends.beta > 0)[:, None])[ends.converged])
    point = min([*points, nearest[0]], key=np.linalg.norm)
    return Drivers(
        "samples", point, importance_from_samples(samples), *_reweighted(problem.joint, samples, estimate, columns)
    )


def _each_move(
    joint: JointDistribution,
    columns: list[int],
    steps: Floats,
    slope: Callable[[int, list[Marginal]], tuple[float, float]],
) -> tuple[Floats, Floats]:
    """`slope` takes a column and its marginal a step either way, and gives half the change in beta with its error."""
    table = np.full((2, joint.dimension, 2), np.nan)
    for column in columns:
        variable = joint.variables[joint.names[column]]
        step = steps[column] * own_moments(variable)[1]
        for which, (mean, std) in enumerate(
            step * np.eye(2) if 0 < step < np.inf and not variable.marginal.discrete else ()
        ):
            try:
                moved = [perturbed(variable, side * mean, side * std) for side in (1, -1)]
            except InputError:  # at the limit of what the family allows
                continue
            with np.errstate(all="ignore"):
                table[:, column, which] = np.divide(slope(column, moved), step)
    return table[0], table[1]


def _score(marginal: Marginal, x: Floats) -> Floats:
    return np.clip(marginal.to_score(np.clip(x, *marginal.support)), -38, 38)


def _reweighted(
    joint: JointDistribution, samples: FailingSamples, estimate: Estimate, columns: list[int]
) -> tuple[Floats, Floats]:
    """The same samples estimate p under a moved distribution, once weighted by the ratio of the densities."""
    scores, shares = joint.scores(samples.u), samples.shares / samples.shares.sum()
    x, coupling = joint.from_scores(scores), np.linalg.inv(joint.score_correlation) - np.eye(joint.dimension)
    beta_per_log_p = -estimate.p / np.exp(normal_log_density(np.array(estimate.beta)))

    def ratio(column: int, moved: Marginal) -> Floats:
        own, values = joint.marginals[column], x[:, column]
        # Mass that moves past a bound has no samples. Mirrored back, it is judged by those just inside.
        images = [values, *(2 * end - values for end in own.support if np.isfinite(end))]
        inside = [(image > moved.support[0]) & (image < moved.support[1]) for image in images]
        found = np.zeros(len(values))
        for image, rows in zip(images, inside):
            found[rows] += np.exp(moved.log_density(image[rows]) - own.log_density(values[rows]))
        if coupling[column].any():
            shift = np.clip(_score(moved, values) - scores[:, column], -1, 1)
            found *= np.exp(-shift * (scores @ coupling[column] + shift * coupling[column, column] / 2))
        return np.nan_to_num(found, posinf=0)

    def slope(column: int, moved: list[Marginal]) -> tuple[float, float]:
        change = (ratio(column, moved[0]) - ratio(column, moved[1])) / 2
        error = np.sqrt(samples.correlation * shares**2 @ (change - shares @ change) ** 2)
        return beta_per_log_p * (shares @ change), abs(beta_per_log_p) * error

    # Small beside the band in which failures lie, which near a bound can be narrow.
    band = np.sqrt(shares @ (x - shares @ x) ** 2) / joint.moments()[1]
    return _each_move(joint, columns, 0.05 * np.minimum(band, 1) / np.maximum(np.abs(shares @ scores) / 3, 1), slope)


def _from_design_points(
    joint: JointDistribution, event: Event, found: dict[Event, list[Mode]], columns: list[int], spare: RunContext | None
) -> Drivers | None:
    """`spare` is a study for further evaluations, if they are cheap."""
    modes = {part: distinct([m for m in found.get(part, ()) if abs(m.beta) < 37]) for part in event.basic_events()}
    sets = sorted(cut_sets(event, modes), key=lambda members: max(mode.beta for mode in members))
    points = [point for members in sets if (point := nearest_point(members)) is not None]
    leading = list(dict.fromkeys(mode for members in sets for mode in members))[
        : max(_MOST_MODES, len(sets and sets[0]))
    ]
    if not points:
        return None

    def system_beta(moved: Mode, by: float) -> float:
        own = {part: [replace(m, beta=m.beta + by) if m is moved else m for m in each] for part, each in modes.items()}
        return first_order(event, own).beta or 0.0

    weights = np.array([(system_beta(mode, 0.05) - system_beta(mode, -0.05)) / 0.1 for mode in leading])
    directions, at = (np.array([getattr(mode, key) for mode in leading]) for key in ("direction", "point"))
    x, along = joint.to_physical(at), directions @ np.linalg.inv(joint.root)

    def slope(column: int, moved: list[Marginal]) -> tuple[float, float]:
        change = (_score(moved[0], x[:, column]) - _score(moved[1], x[:, column])) / 2
        return weights @ (along[:, column] * change), np.nan

    shares = directions**2
    stepped = [marginal.discrete for marginal in joint.marginals]
    for row, mode in enumerate(leading):
        # A step in the margin would pass for curvature.
        if spare and weights[row] > _SLIGHT and shares[row, stepped].sum() < _SLIGHT:
            part = next(part for part in modes if mode in modes[part])
            shares[row] += spread_about_design_point(spare.margin_of(part), mode, modes[part], columns)
    pull = np.maximum(weights, 0) @ shares
    slopes, errors = _each_move(joint, columns, np.full(joint.dimension, 1e-5), slope)
    return Drivers("design points", min(points, key=np.linalg.norm), pull / (pull.sum() or 1), slopes, errors)
