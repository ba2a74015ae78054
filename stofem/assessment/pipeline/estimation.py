"""A method run on a problem: the part that an assessment, a design and a calibration share."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from stofem.assessment.pipeline.prepare import prepared
from stofem.assessment.pipeline.run_limits import refuse_too_large
from stofem.assessment.pipeline.verdict import targets_of
from stofem.coupling.postprocess.critical_samples import telling_samples
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Approximation
from stofem.coupling.structure.capabilities import Approximate
from stofem.errors import InputError
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.model import Model
from stofem.readers.files import recording_hashes
from stofem.reliability.core.context import DEFAULT_TARGET_COV, EstimatorOutput, Progress, RunContext, Settings
from stofem.units.quantities import quantity

if TYPE_CHECKING:
    from stofem.assessment.pipeline.checkpoint import Checkpoint
    from stofem.reliability.execution.cluster import Cluster


class Interrupted(KeyboardInterrupt):
    """With what had been estimated by then."""

    def __init__(self, so_far: "Estimated") -> None:
        self.so_far = so_far


@dataclass(frozen=True)
class Job:
    """A model with the options of one call. Its analysis has a seed."""

    model: Model
    fixed: Mapping[str, float | str]
    mesh: Any
    progress: Progress | None
    checkpoint: "Checkpoint | None" = None
    cluster: "Cluster | None" = None

    @classmethod
    def of(
        cls, model: Model, fixed: Mapping[str, float | str] | None, mesh: Any, progress: Progress | None, **options: Any
    ) -> "Job":
        if not isinstance(model, Model):
            raise InputError("give a model, from stofem.load(path) or stofem.Model(...).")
        analysis = model.analysis.overridden(**options)
        analysis = analysis.overridden(seed=secrets.randbits(31)) if analysis.seed is None else analysis
        return cls(model.model_copy(update={"analysis": analysis}), dict(fixed or {}), mesh, progress)

    @property
    def analysis(self) -> Analysis:
        return self.model.analysis

    @property
    def seed(self) -> int:
        return self.analysis.seed or 0

    @property
    def settings(self) -> dict[str, Any]:
        """What it takes, beside the method and the seed, to repeat the run."""
        found = self.analysis.model_dump(
            include={"samples", "target_cov", "budget", "solver", "refine"}, exclude_defaults=True
        )
        found |= {"model": self.model._source and str(self.model._source), "mesh": self.mesh and str(self.mesh)}
        found["set"] = {name: own if isinstance(own, str) else float(own) for name, own in self.fixed.items()}
        return {key: value for key, value in found.items() if value}

    def changed(self, constants: Mapping[str, float | str] | None = None, **options: Any) -> "Job":
        constants = {name: _in_unit_of(self.model.constants.get(name), own) for name, own in (constants or {}).items()}
        model = self.model.model_copy(update={"constants": {**self.model.constants, **constants}})
        fixed = {name: value for name, value in self.fixed.items() if name not in constants}
        return replace(
            self, model=model.model_copy(update={"analysis": model.analysis.overridden(**options)}), fixed=fixed
        )

    def sharper(self, target_cov: float) -> "Job":
        """With that target, unless the user has said how far to sample."""
        return self if self.analysis.target_cov or self.analysis.samples else self.changed(target_cov=target_cov)


def _in_unit_of(given: float | str | None, value: float | str) -> float | str:
    """A value in SI, in the unit of the constant that it replaces, so that its dimension is still known."""
    found = quantity(given)
    return f"{value / found[1].size:.17g} {found[1].symbol}" if found and not isinstance(value, str) else value


@dataclass(frozen=True)
class Estimated:
    job: Job
    model: Model
    inputs: dict[str, str]
    problem: ModelProblem
    context: RunContext
    outcome: EstimatorOutput
    approximation: Approximation | None


@contextmanager
def estimated(job: Job, model: Model, failure_only: bool = False) -> Iterator[Estimated]:
    """For one load combination, `model`. It is repeated until an approximate structure has passed its check."""
    # One BLAS thread, so that sums keep their order and chunks do not fight over cores.
    with (
        threadpool_limits(1) as limits,
        recording_hashes() as hashes,
        prepared(model, job.fixed, job.mesh) as (problem, analysis),
    ):
        if not problem.joint.dimension:
            raise InputError("nothing in the model is random. Add [variables], or use solve for one analysis.")
        if not (problem.events or problem.quantiles or problem.moments_of):
            raise InputError("the model asks for nothing. Add [limit_states], [responses] or an [[exceedance]] table.")
        problem.targeted = [event for event, _ in targets_of(analysis, problem).values()]
        if failure_only and problem.failure:
            problem.events = list(dict.fromkeys([problem.failure, *problem.limit_states]))
        refuse_too_large(problem, analysis.method)
        if not problem.parallel_safe:
            limits.restore_original_limits()
        estimator = problem.preparation.estimator()
        settings = _settings(job, problem)
        approximation = None
        for function in problem.quantities.callables:
            function.calls.jobs = settings.jobs
        if job.checkpoint:
            job.checkpoint.attach(problem, model, hashes)
        while not approximation:
            context = RunContext(problem, settings)
            try:
                outcome = estimator(context)
            except KeyboardInterrupt:
                if context.so_far is None:
                    raise
                raise Interrupted(
                    Estimated(job, model, model._hashes | hashes, problem, context, context.so_far(), None)
                ) from None
            if not isinstance(problem.structure, Approximate):
                break
            approximation = problem.verified(*telling_samples(problem, outcome))
            if job.checkpoint:
                job.checkpoint.start_again()
            if job.cluster:
                job.cluster.forget_problem()
        if job.checkpoint:
            outcome.notes += job.checkpoint.notes
        yield Estimated(job, model, model._hashes | hashes, problem, context, outcome, approximation)


def _settings(job: Job, problem: ModelProblem) -> Settings:
    from joblib import cpu_count

    analysis = job.analysis
    return Settings(
        seed=job.seed,
        budget=analysis.budget or problem.default_budget // problem.preparation.method.budget_divisor,
        samples=analysis.samples,
        target_cov=analysis.target_cov or (None if analysis.samples else DEFAULT_TARGET_COV),
        jobs=analysis.jobs or cpu_count(),
        progress=job.progress,
        memory=job.checkpoint,
        cluster=job.cluster,
    )
