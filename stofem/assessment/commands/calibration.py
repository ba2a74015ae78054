"""Partial factors over weighted design situations."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats
from stofem.assessment.commands.trials import Trial, model_warnings, plain_for_a_unit, trial
from stofem.assessment.pipeline.doubts import further_doubts
from stofem.assessment.pipeline.estimation import Job
from stofem.assessment.pipeline.verdict import target_of
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import AnalysisError, AnalysisWarning, InputError, listed, located, suggestion
from stofem.model.formulas.expressions import parse
from stofem.model.schema.calibration import Situation
from stofem.model.schema.model import Model
from stofem.output.figures.study_charts import calibration_chart
from stofem.output.folder import saved_beside
from stofem.output.store.file_system import require_writable
from stofem.reliability.core.context import Progress
from stofem.reliability.core.estimate import beta_error
from stofem.studies import Calibration, FactorSet, SituationResult

_TARGET_COV = 0.02
_STEP = 0.04  # in the logarithm of a factor: wide, so that sampling error does not swamp the slope
_MOST_ITERATIONS = 15


class _Code:
    """The design equation, and what it achieves in each situation."""

    def __init__(self, job: Job, find: Sequence[str] | None) -> None:
        model = job.model
        if model.calibration is None or (target := target_of(job.analysis)) is None:
            raise InputError("a calibration needs a [calibration] table, and a target in [analysis].")
        self.job, self.given, self.target = job, model.calibration, target
        self.find = list(dict.fromkeys(self.given.find if find is None else find))
        left, right = map(parse, self.given.sides)
        self.equation = left.combined("-", right)
        situational = dict.fromkeys(name for situation in self.given.situations for name in situation.set)
        for name in (*sorted(self.equation.names), self.given.solve_for, *self.find, *situational):
            if name not in model.constants:
                raise InputError(f'[calibration]: there is no constant "{name}". {suggestion(name, model.constants)}')
        if clash := situational.keys() & {self.given.solve_for, *self.find, *job.fixed} or {self.given.solve_for} & {
            *self.find,
            *job.fixed,
        }:
            raise InputError(
                f"[calibration]: {listed(sorted(clash))} is decided twice. Set it or solve for it, not both."
            )
        names = [
            n
            for n in model.constants
            if n in self.equation.names - {self.given.solve_for, *situational} or n in self.find
        ]
        self.factors = {name: self._constants({})[name] for name in names}
        if bad := [name for name in self.find if self.factors[name] <= 0]:
            raise InputError(f"[calibration]: a factor to find must start above zero, and {bad[0]} does not.")
        weights = np.array([situation.weight for situation in self.given.situations])
        self.shares = weights / weights.sum()
        self.warnings: dict[str, AnalysisWarning] = {}

    def _constants(self, changed: Mapping[str, float | str]) -> dict[str, float]:
        own = self.job.model.constants
        fixed = {name: value for name, value in self.job.fixed.items() if name in own}
        return SymbolTable(Model(constants={**own, **fixed, **changed}), {}).constants

    def _designed(self, constants: dict[str, float | str]) -> float:
        """The positive value that balances the equation."""
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            return float(self.equation(self._constants({**constants, self.given.solve_for: value})))

        grid = np.geomspace(1e-15, 1e15, 31)
        signs = np.sign([excess(value) for value in grid])
        if not len(changes := np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))):
            raise InputError(
                f"no value of {self.given.solve_for} above zero balances the equation. Check that it is in it."
            )
        return brentq(excess, *grid[changes[0] : changes[0] + 2], xtol=1e-300, rtol=1e-13)

    def _one(self, situation: Situation, found: dict[str, float]) -> SituationResult:
        constants = {**found, **situation.set}
        with located(f"situation {situation.label}"):
            value = self._designed(constants)
            own: Trial = trial(self.job.changed({**constants, self.given.solve_for: value}))
        if own.failure.beta is None:
            raise AnalysisError(f"situation {situation.label} gave no beta. Use the method auto, or other factors.")
        self.warnings |= {
            w.code: AnalysisWarning(w.code, f"In situation {situation.label}: {w.message}") for w in own.warnings
        }
        return SituationResult(situation.label, situation.weight, value, own.failure)

    def whole_warnings(self, given: FactorSet) -> list[AnalysisWarning]:
        """Of the model with its equation, in the weightiest situation, and of the situations' own values."""
        situations, index = self.given.situations, int(self.shares.argmax())
        job = self.job.changed({**situations[index].set, self.given.solve_for: given.situations[index].value})
        responses = {**job.model.responses, "the_design_equation": self.equation.text}
        found = model_warnings(replace(job, model=job.model.model_copy(update={"responses": responses})))
        plain = {n: own for s in situations for n, v in s.set.items() for own in plain_for_a_unit(self.job, n, [v])}
        return [*plain.values(), *(warning for code, warning in found.items() if code not in self.warnings)]

    def achieved(self, values: Floats | None = None) -> FactorSet:
        """With the factors to find at `values`, or as given."""
        self.warnings, found = {}, dict(zip(self.find, [] if values is None else values.tolist()))
        situations = tuple(self._one(situation, found) for situation in self.given.situations)
        betas = np.array([own.failure.beta for own in situations])
        distance = float(np.sqrt(self.shares @ (betas - self.target.beta) ** 2))
        return FactorSet(self.factors | found, situations, float(self.shares @ betas), distance)

    def _misses(self, own: FactorSet) -> Floats:
        return np.sqrt(self.shares) * (np.array([each.failure.beta for each in own.situations]) - self.target.beta)

    def closest(self, start: FactorSet) -> FactorSet:
        """Gauss and Newton's method in the factors' logarithms, on which beta depends almost linearly."""
        logs, own = np.log([start.factors[name] for name in self.find]), start
        noise = max(beta_error(each.failure) for each in start.situations)
        for _ in range(_MOST_ITERATIONS):
            moves = [
                [self._misses(self.achieved(np.exp(logs + s * move))) for s in (1, -1)]
                for move in _STEP * np.eye(len(logs))
            ]
            slopes = np.array([(ahead - behind) / (2 * _STEP) for ahead, behind in moves]).T
            strengths = np.linalg.svd(slopes, compute_uv=False)
            if len(strengths) < len(logs) or strengths[-1] <= max(2e-3 * strengths[0], noise / _STEP / 2):
                raise InputError(
                    f"[calibration]: the situations do not decide {listed(self.find)}, since other values give the "
                    "same betas. Leave one of the factors out of find, or add situations that differ more."
                )
            step = np.clip(np.linalg.lstsq(slopes, -self._misses(own))[0], -0.5, 0.5)
            own = self.achieved(np.exp(logs := logs + step))
            if np.linalg.norm(slopes @ step) < max(2 * noise, 1e-4):
                return own
        raise AnalysisError(f"the search for {listed(self.find)} did not converge. Start from other values.")


def calibrate(
    model: Model,
    *,
    find: Sequence[str] | None = None,
    method: str | None = None,
    samples: int | None = None,
    target_cov: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    mesh: str | os.PathLike[str] | None = None,
    set: Mapping[str, float | str] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """The beta that the model's `[calibration]` achieves in each situation, and the factors closest to the target.

    `find` names the factors to find, in place of the model's. The other arguments are those of `run`.
    """
    job = Job.of(
        model, set, mesh, progress, method=method, samples=samples, target_cov=target_cov, seed=seed, jobs=jobs
    )
    require_writable(out)
    with located(model._source):
        code = _Code(job.sharper(_TARGET_COV), [find] if isinstance(find, str) else find)
    given = code.achieved()
    of_given = tuple(code.warnings.values())
    closest = code.closest(given) if code.find else None
    heading = (model.title, job.analysis.method, job.seed, code.given.equation, code.given.solve_for)
    warnings = (*code.whole_warnings(given), *code.warnings.values())
    warnings += further_doubts(of_given, warnings, "With the given factors")
    found = Calibration(*heading, code.target, given, closest, warnings, job.analysis.accept)
    return saved_beside(out, "calibration", found, lambda: calibration_chart(found))
