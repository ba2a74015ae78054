"""Which collapse mechanisms make up the probability of failure."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from stofem.arrays import Floats
from stofem.coupling.postprocess.hot_spots import likeliest_position
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import collapse_of
from stofem.coupling.structure.collapse import Mechanism
from stofem.reliability.core.context import EstimatorOutput

_FEWEST_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Share:
    mechanism: Mechanism
    share: float  # of the probability that a limit state on the collapse multiplier fails
    error: float | None  # its standard error; None if it comes from design points, not from samples
    example: Floats  # (variables,) the nearest failing point seen, in standard normal space


@dataclass(frozen=True, eq=False)
class Governing:
    shares: list[Share]  # largest first
    member_p: Floats  # (members,) the probability of failing with a hinge in each; NaN where none was seen
    member_cov: Floats  # (members,) of that probability's share; NaN if it comes from design points
    member_position: Floats  # (members,) where that hinge most often is, as a share of the length


def governing_mechanisms(problem: ModelProblem, outcome: EstimatorOutput) -> Governing | None:
    collapse, states = collapse_of(problem.structure), problem.quantities.collapse_states
    if not collapse or not states or not (p := max(outcome.estimates[state].p for state in states)):
        return None
    u, weights = np.empty((0, problem.joint.dimension)), np.empty(0)
    if outcome.failing and len(outcome.failing.u):
        outputs = problem.evaluate(outcome.failing.u)
        failed = np.any([state.happens(outputs) for state in states], axis=0)
        u, weights = outcome.failing.u[failed], outcome.failing.shares[failed]
    modes = [mode for state in states for mode in outcome.modes.get(state, ()) if abs(mode.beta) < 37]
    sampled = len(u) >= _FEWEST_SAMPLES or not modes
    if not sampled:
        u, weights = np.array([mode.point for mode in modes]), ndtr(-np.array([mode.beta for mode in modes]))
    if not weights.any():
        return None
    weights = weights / weights.sum()
    with np.errstate(all="ignore"):
        _, mechanisms, hinges = collapse.mechanisms(problem.symbols.values(problem.joint.to_physical(u)), len(u))
    members, member_squares = np.zeros((2, len(problem.quantities.structure.geometry.names)))
    yielding: dict[int, list[tuple[float, float]]] = {}
    samples: dict[Mechanism, list[int]] = {}
    for sample, (mechanism, own) in enumerate(zip(mechanisms, hinges)):
        samples.setdefault(mechanism, []).append(sample)
        owners = [hinge.member for hinge in own]
        members[owners] += weights[sample]
        member_squares[owners] += weights[sample] ** 2
        for member, hinge in zip(owners, own):
            # A member that yields by its axial force alone does so all along.
            position = hinge.position if hinge.bends else 0.5
            # Of two hinges that always form together, the one that does more of the work is shown.
            yielding.setdefault(member, []).append((position, weights[sample] * (1 + hinge.work)))
    shares, radius, squares = [], np.linalg.norm(u, axis=1), weights @ weights
    for mechanism, rows in samples.items():
        share, inside = float(weights[rows].sum()), weights[rows] @ weights[rows]
        error = float(np.sqrt(max(inside * (1 - share) ** 2 + (squares - inside) * share**2, squares**2)))
        shares.append(Share(mechanism, share, error if sampled else None, u[rows][radius[rows].argmin()]))
    positions = np.full(len(members), 0.5)
    for member, places in yielding.items():
        positions[member] = likeliest_position(*np.array(places).T)
    seen = np.where(members > 0, members, np.nan)
    covs = np.sqrt(member_squares) / seen if sampled else np.full(len(members), np.nan)
    return Governing(sorted(shares, key=lambda each: -each.share), np.minimum(seen, 1) * p, covs, positions)
