"""The second-order reliability method: FORM's half-spaces, moved to allow for the surface's curvature."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from stofem.arrays import Floats
from stofem.errors import AnalysisError, AnalysisWarning, listed
from stofem.probability.distributions.marginals import normal_log_density
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Mode
from stofem.reliability.design_points.systems import first_order
from stofem.reliability.methods.form import linearised

_STEP = 0.01
_FORMULAS = ("hohenbichler", "breitung", "tvedt")


def curvatures(mode: Mode) -> Floats:
    """(variables - 1,) principal curvatures, positive where the surface bends toward the failing side."""
    tangents = np.linalg.svd(mode.direction[None])[2][1:]
    first, second = np.triu_indices(len(tangents))
    steps = _STEP * np.vstack([(tangents[first] + tangents[second]) / 2, mode.direction])
    ahead, behind = (mode.margin(mode.point + side * steps) for side in (1, -1))
    bend = (ahead + behind - 2 * mode.margin(mode.point[None]))[:-1] / _STEP**2
    along = np.zeros((len(tangents), len(tangents)))
    along[first, second] = along[second, first] = bend
    hessian = 2 * along - np.add.outer(np.diag(along), np.diag(along)) / 2
    if not np.isfinite(hessian).all():
        raise AnalysisError("the margin is undefined next to its design point, so it has no curvature. Use auto.")
    return np.linalg.eigvalsh(hessian * 2 * _STEP / (behind[-1] - ahead[-1]))


def second_order_betas(beta: float, kappa: Floats) -> dict[str, float]:
    """By each formula; NaN where it does not apply."""
    if beta < 0:  # the formulas are for the side away from the origin
        return {name: -value for name, value in second_order_betas(-beta, -kappa).items()}
    log_p = float(log_ndtr(-beta))
    hazard = float(np.exp(normal_log_density(np.array(beta)) - log_p))

    def factor(multiplier: complex) -> float:
        terms = 1 + multiplier * kappa
        return float(np.prod(terms**-0.5).real) if (terms.real > 0).all() else np.nan

    breitung = factor(beta)
    tvedt = breitung + (beta - hazard) * (breitung - factor(beta + 1) + (beta + 1) * (breitung - factor(beta + 1j)))
    with np.errstate(invalid="ignore"):
        return {
            name: float(-ndtri_exp(log_p + np.log(f))) for name, f in zip(_FORMULAS, (factor(hazard), breitung, tvedt))
        }


def sorm(context: RunContext, check: bool) -> EstimatorOutput:
    betas: dict[Mode, dict[str, float]] = {}

    def corrected(mode: Mode) -> Mode:
        plain = dict.fromkeys(_FORMULAS, mode.beta)
        betas[mode] = second_order_betas(mode.beta, curvatures(mode)) if abs(mode.beta) < 37 else plain
        beta = betas[mode]["hohenbichler"]
        return replace(mode, beta=mode.beta if np.isnan(beta) else beta)

    outcome = linearised(context, "SORM", corrected, check)
    failure, undefined = context.problem.failure, []
    for event, modes in outcome.modes.items():
        if modes and np.isnan(betas[modes[0]]["hohenbichler"]):
            if failure and event in failure.basic_events():
                raise AnalysisError(
                    f"at the design point of {event.label} the surface curves around the origin too strongly for "
                    "SORM's formulas. Use the method auto."
                )
            undefined.append(event.label)
    if undefined:
        message = f"SORM's formulas do not apply to {listed(undefined, 3)}, so FORM's value stands there. Use auto."
        outcome.warnings.append(AnalysisWarning("doubtful-approximation", message))
    for name in _FORMULAS if failure else ():
        assert failure is not None
        moved = {
            event: [replace(mode, beta=betas[mode][name]) for mode in outcome.modes[event]]
            for event in failure.basic_events()
        }
        defined = not any(np.isnan(mode.beta) for modes in moved.values() for mode in modes)
        outcome.details[name] = first_order(failure, moved).p if defined else None
    return outcome
