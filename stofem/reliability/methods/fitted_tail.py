"""Biondini's method: beta from a distribution fitted to a simulated response."""

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.probability.fitting import FAMILIES, Fit, ranked_fits
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Event, Quantile
from stofem.reliability.sampling.sampler import CrudeMonteCarlo
from stofem.reliability.sampling.tail_fitting import Curve, Extrapolation, rescaled

_SAMPLES = 10_000
_MOST_RESAMPLED = 2000  # values in a resample; its error is scaled down to that of the whole sample
_REJECTED = 0.01


class FittedCurve(Curve):
    def __init__(self, fit: Fit, goal: Event | Quantile, resamples: int, generator: np.random.Generator) -> None:
        self.fit, self.side, size = fit, -1 if goal.above else 1, min(len(fit.values), _MOST_RESAMPLED)
        self.marginals, self.factor = [fit.marginal], (size / len(fit.values)) ** 0.5
        self.details = {"of": goal.label, "dist": fit.name, "parameters": fit.parameters}
        if resamples:
            with np.errstate(all="ignore"):
                self.marginals.append(fit.family.estimate(generator.choice(fit.values, (resamples, size))))
            self.details |= dict(zip(("ks_p", "chi2_p"), fit.p_values()))

    @np.errstate(all="ignore")
    def tail(self, level: float) -> Floats:
        scores = np.concatenate([np.ravel(own.to_score(np.clip(level, *own.support))) for own in self.marginals])
        return rescaled(-self.side * scores[~np.isnan(scores)], self.factor)

    @np.errstate(all="ignore")
    def tails(self, levels: Floats) -> Floats:
        return ndtr(self.side * self.fit.marginal.to_score(np.clip(levels, *self.fit.marginal.support)))

    @np.errstate(all="ignore")
    def level(self, tail: float) -> Floats:
        levels = np.concatenate([np.ravel(own.from_score(self.side * ndtri(tail))) for own in self.marginals])
        return levels[0] + self.factor * (levels[~np.isnan(levels)] - levels[0])


def fit(context: RunContext, family: str) -> EstimatorOutput:
    problem, generator, named = context.problem, context.generator(context.new_stream()), family
    chosen: dict[tuple[int, bool], str] = {}
    restated = {event: problem.as_level_of_response(event) for event in problem.events}

    def fitter(values: Floats, goal: Event | Quantile, resamples: int) -> Curve:
        side = goal.output, goal.above
        # A positive family would make it impossible to fall below zero, whatever the samples say.
        lowest = min(
            (e.level for e in restated.values() if (e.output, e.above) == side == (e.output, False)), default=1
        )
        with located(f"[analysis] fit, for {goal.label}"):
            if side in chosen:
                return FittedCurve(Fit(chosen[side], values), goal, resamples, generator)
            if named == "best" or problem.fitted_output not in (None, goal.output):
                found = ranked_fits(values, positive=lowest > 0)[0]
            elif FAMILIES[named].is_positive and lowest <= 0:
                raise InputError(
                    f"a {named} variable is never below zero, so this would never fail. Fit a response that stays "
                    'positive, such as a ratio of resistance to load, with of = "NAME".'
                )
            else:
                found = Fit(named, values)
        chosen[side] = found.name
        return FittedCurve(found, goal, resamples, generator)

    outcome = Extrapolation(context, CrudeMonteCarlo(context.dimension), _SAMPLES).run(fitter, restated.__getitem__)
    curves = outcome.details["curves"]
    outcome.notes[:0] = [
        f"For {own['of']}, a {own['dist']} distribution was fitted: p-values {own['ks_p']:.2g} by Kolmogorov-Smirnov"
        + ("." if own["chi2_p"] is None else f" and {own['chi2_p']:.2g} by chi-square.")
        for own in curves[:3]
    ]
    if rejected := [own["of"] for own in curves if min(own["ks_p"], own["chi2_p"] or 1) < _REJECTED]:
        message = f"The tests reject the distribution fitted for {listed(rejected, 3)}, so its tail may be far off."
        outcome.warnings.append(AnalysisWarning("poor-fit", f"{message} Use the method auto."))
    return outcome
