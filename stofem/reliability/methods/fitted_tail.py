"""Biondini's method: beta from a distribution fitted to a simulated response."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from stofem.arrays import Floats
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.probability.fitting import FAMILIES, Fit, ranked_fits
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import Goal, tail_sign
from stofem.reliability.sampling.sampler import CrudeMonteCarlo
from stofem.reliability.sampling.tail_fitting import Curve, Extrapolation

_SAMPLES = 10_000  # by default; the error of the curve's shape then outweighs that of sampling
_MOST_RESAMPLED = 2000  # values in a resample; its error is scaled down to that of the whole sample
_REJECTED = 0.01  # a p-value; low, since two tests are made of every curve
_LARGEST_BETA = 40  # stands for infinity, whose differences are undefined
_MOST_NOTED = 3  # curves that get a sentence; the details have them all


class FittedCurve(Curve):
    def __init__(self, fit: Fit, goal: Goal, resamples: int, generator: np.random.Generator) -> None:
        self.fit = fit
        self.side = -tail_sign(goal.above)  # turns the tail of interest into the lower one
        resample_size = min(len(fit.values), _MOST_RESAMPLED)
        self.error_scale = (resample_size / len(fit.values)) ** 0.5
        self.marginals = [fit.marginal]  # and one whose parameters are arrays, for all of the resamples
        self.details = {"of": goal.label, "dist": fit.name, "parameters": fit.parameters}
        if resamples:
            with np.errstate(all="ignore"):
                self.marginals.append(fit.family.estimate(generator.choice(fit.values, (resamples, resample_size))))
            self.details["ks_p"], self.details["chi2_p"] = fit.p_values()

    @np.errstate(all="ignore")
    def tail(self, level: float) -> Floats:
        scores = [np.ravel(marginal.to_score(np.clip(level, *marginal.support))) for marginal in self.marginals]
        betas = -self.side * np.concatenate(scores)
        betas = np.clip(betas[~np.isnan(betas)], -_LARGEST_BETA, _LARGEST_BETA)
        return ndtr(-(betas[0] + self.error_scale * (betas - betas[0])))

    @np.errstate(all="ignore")
    def tails(self, levels: Floats) -> Floats:
        return ndtr(self.side * self.fit.marginal.to_score(np.clip(levels, *self.fit.marginal.support)))

    @np.errstate(all="ignore")
    def level(self, tail: float) -> Floats:
        score = self.side * ndtri(tail)
        levels = np.concatenate([np.ravel(marginal.from_score(score)) for marginal in self.marginals])
        return levels[0] + self.error_scale * (levels[~np.isnan(levels)] - levels[0])


class _FamilyFitter:
    """Chooses a family once for each tail of each output, so that the history follows the same one."""

    def __init__(self, context: RunContext, family: str) -> None:
        problem = context.problem
        self.family = family
        self.fitted_output = problem.fitted_output
        self.generator = context.generator(context.new_stream())
        self.fitted_events = {event: problem.as_level_of_response(event) for event in problem.events}
        self._chosen: dict[tuple[int, bool], str] = {}

    def __call__(self, values: Floats, goal: Goal, resamples: int) -> Curve:
        side = (goal.output, goal.above)
        with located(f"[analysis] fit, for {goal.label}"):
            if side in self._chosen:
                return FittedCurve(Fit(self._chosen[side], values), goal, resamples, self.generator)
            first_fit = self._first_fit(values, goal)
        self._chosen[side] = first_fit.name
        return FittedCurve(first_fit, goal, resamples, self.generator)

    def _first_fit(self, values: Floats, goal: Goal) -> Fit:
        may_be_positive = self._may_be_positive(goal)
        if self.family == "best" or self.fitted_output not in (None, goal.output):
            return ranked_fits(values, positive=may_be_positive)[0]
        if FAMILIES[self.family].is_positive and not may_be_positive:
            raise InputError(
                f"a {self.family} variable is never below zero, so this would never fail. Fit a response that stays "
                'positive, such as a ratio of resistance to load, with of = "NAME".'
            )
        return Fit(self.family, values)

    def _may_be_positive(self, goal: Goal) -> bool:
        """A positive family would make it impossible to fall below zero, whatever the samples say."""
        if goal.above:
            return True
        events = self.fitted_events.values()
        return all(event.level > 0 for event in events if event.output == goal.output and not event.above)


def fit(context: RunContext, family: str) -> EstimatorOutput:
    """`family` is the name of one, or "best"."""
    fitter = _FamilyFitter(context, family)
    extrapolation = Extrapolation(context, CrudeMonteCarlo(context.dimension), _SAMPLES, fitter)
    outcome = extrapolation.run(lambda event: fitter.fitted_events[event])
    curves = outcome.details["curves"]
    outcome.notes = [*map(_note, curves[:_MOST_NOTED]), *outcome.notes]
    rejected = [curve["of"] for curve in curves if min(curve["ks_p"], curve["chi2_p"] or 1) < _REJECTED]
    if rejected:
        message = f"The tests reject the distribution fitted for {listed(rejected, 3)}, so its tail may be far off."
        outcome.warnings.append(AnalysisWarning("poor-fit", f"{message} Use the method auto."))
    return outcome


def _note(curve: dict[str, Any]) -> str:
    p_values = f"{curve['ks_p']:.2g} by Kolmogorov-Smirnov"
    if curve["chi2_p"] is not None:
        p_values += f" and {curve['chi2_p']:.2g} by chi-square"
    return f"For {curve['of']}, a {curve['dist']} distribution was fitted: p-values {p_values}."
