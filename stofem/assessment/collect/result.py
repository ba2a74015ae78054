"""From an estimator's findings to the result, with its verdict and warnings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from types import MappingProxyType

import numpy as np

from stofem import results
from stofem.assessment.collect.data_doubts import data_doubts
from stofem.assessment.collect.data_warnings import measured_notes, measured_warnings
from stofem.assessment.collect.description import understanding
from stofem.assessment.collect.display_units import display_units
from stofem.assessment.collect.elements import element_results
from stofem.assessment.collect.few_values import few_values
from stofem.assessment.collect.left_out import left_out
from stofem.assessment.pipeline.estimation import Estimated
from stofem.assessment.pipeline.verdict import checks_of, overall, target_of
from stofem.coupling.plausibility import plausibility_warnings
from stofem.coupling.postprocess.mechanism_shares import Governing
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.base import Approximation
from stofem.errors import AnalysisWarning, listed
from stofem.method_registry import DEFAULT_METHOD
from stofem.probability.perturbation import own_moments
from stofem.reliability.core.context import EstimatorOutput
from stofem.reliability.core.estimate import NEGLIGIBLE, Estimate
from stofem.reliability.design_points.thinning import distinct
from stofem.reliability.sensitivity.drivers import Drivers

installed_version = cache(lambda: version("stofem"))


def collect(
    own: Estimated, governing: Governing | None, drivers: Drivers | None, with_elements: bool = True
) -> results.Result:
    problem, context, outcome, approximation, analysis = (
        own.problem,
        own.context,
        own.outcome,
        own.approximation,
        own.job.analysis,
    )
    quantities, estimates = problem.quantities, outcome.estimates
    failure = estimates[problem.failure] if problem.failure else None
    limit_states: dict[str, Estimate] = {}
    for name, state in quantities.limit_states.items():
        limit_states[name] = estimate = estimates[state.event]
        if state.subdomains is not None:
            parts = MappingProxyType({zone: estimates[event] for zone, event in state.subdomains.items()})
            limit_states[name] = results.RankineEstimate(estimate.p, estimate.beta, estimate.cov, estimate.ci95, parts)
    tables = [
        results.ExceedanceTable(
            table.of,
            tuple(table.levels),
            table.below,
            MappingProxyType({name: tuple(estimates[e] for e in column) for name, column in table.columns.items()}),
        )
        for table in quantities.tables
    ]
    responses = {
        name: results.ResponseMoments(*outcome.moments.get(output, (None, None, None)))
        for name, output in quantities.responses.items()
    }
    checks = checks_of(analysis, problem, outcome)
    elements, critical, mesh_warnings = (
        element_results(problem, outcome, governing) if with_elements else (None, (), [])
    )
    fields = {
        name: results.FieldTerms(own.terms, own.variance_kept) for name, own in problem.symbols.expansions.items()
    }
    doubts = [*data_doubts(problem.symbols), *few_values(own)] if with_elements else []  # a stopped run has no verdict
    return results.Result(
        format=results.RESULT_FORMAT,
        version=installed_version(),
        title=own.job.model.title,
        method=analysis.method,
        seed=context.settings.seed,
        evaluations=context.evaluations,
        warnings=(
            *plausibility_warnings(own.model, problem),
            *doubts,
            *outcome.warnings,
            *_warnings(problem, outcome, analysis.method),
            *measured_warnings(problem, outcome),
            *mesh_warnings,
            *problem.warnings,
        ),
        notes=(*outcome.notes, *measured_notes(problem), *_approximation_notes(fields, approximation)),
        failure=failure,
        target=target_of(analysis),
        verdict=overall(checks),
        checks=checks,
        combinations=(),
        drivers=_drivers(problem, drivers) if drivers else None,
        limit_states=MappingProxyType(limit_states),
        exceedance=tuple(tables),
        responses=MappingProxyType(responses),
        quantiles=tuple(_quantiles(problem, outcome)),
        design_points=tuple(_design_points(problem, outcome)),
        bounds=MappingProxyType(outcome.bounds) if outcome.bounds else None,
        critical_elements=critical,
        mechanisms=tuple(
            results.MechanismShare(each.mechanism.hinges, bool(each.mechanism.under_dead_load), each.share, each.error)
            for each in (governing.shares[:20] if governing else ())
        ),
        solver=problem.structure.solver_report(context.evaluations) if problem.structure else None,
        approximation=approximation,
        fields=MappingProxyType(fields),
        details=MappingProxyType(outcome.details),
        history=tuple(_history(problem, outcome)),
        histograms=tuple(_histograms(problem, outcome)),
        model=MappingProxyType(understanding(own.model, problem, analysis)),
        units=display_units(own.model, problem.symbols),
        settings=MappingProxyType(own.job.settings),
        inputs=MappingProxyType(own.inputs),
        left_out=left_out(problem),
        elements=elements,
    )


def partial_result(own: Estimated) -> results.Result:
    """From the samples of a run that was stopped. It has had none of the checks that follow a run, so no verdict."""
    message = (
        "The run was stopped early. These are the estimates from the samples so far, unchecked and with no verdict. "
        "Go on with --resume."
    )
    found = collect(own, None, None, with_elements=False)
    return replace(
        found,
        partial=True,
        verdict=None,
        checks=(),
        warnings=(AnalysisWarning("partial-result", message), *found.warnings),
    )


def _approximation_notes(fields: dict[str, results.FieldTerms], checked: Approximation | None) -> list[str]:
    notes = [
        f"The field {name} has {own.terms} terms, which hold {own.variance_kept:.1%} of its variance."
        for name, own in fields.items()
    ]
    if checked:
        way = f"in a basis of {checked.basis_vectors} vectors" if checked.basis_vectors else "by iteration"
        notes.append(
            f"Samples were solved {way}. Against full solves of {checked.samples_checked} of them, "
            f"{checked.failures_checked} of which fail, the largest error was {checked.largest_error:.1e}."
        )
    return notes


def _drivers(problem: ModelProblem, found: Drivers) -> results.Drivers:
    joint, columns = problem.joint, problem.symbols.declared_columns
    importance = {joint.names[c]: float(found.importance[c]) for c in columns}
    importance |= {name: float(found.importance[terms].sum()) for name, terms in problem.symbols.field_columns.items()}
    x = joint.to_physical(found.point[None])[0]
    sensitivities = {
        name: results.Sensitivity(
            *map(float, own_moments(joint.variables[name])),
            *(float(own) if np.isfinite(own) else None for own in (*found.slopes[c], *found.errors[c])),
        )
        for c, name in zip(columns, joint.names)
    }
    likeliest = {joint.names[c]: float(x[c]) for c in columns}
    return results.Drivers(
        found.source, MappingProxyType(importance), MappingProxyType(likeliest), MappingProxyType(sensitivities)
    )


def _history(problem: ModelProblem, outcome: EstimatorOutput) -> Iterator[results.HistoryStep]:
    for step in outcome.history:
        named = ((name, output) for name, output in problem.quantities.responses.items() if output in step.moments)
        responses = {name: dict(zip(("mean", "std"), step.moments[output])) for name, output in named}
        yield results.HistoryStep(step.samples, step.failure, MappingProxyType(responses))


def _histograms(problem: ModelProblem, outcome: EstimatorOutput) -> Iterator[results.Histogram]:
    quantities = problem.quantities
    for name, output in (
        quantities.responses | {n: s.event.output for n, s in quantities.limit_states.items()}
    ).items():
        if own := outcome.histograms.get(output):
            fitted = None if own.fitted_density is None else tuple(own.fitted_density.tolist())
            yield results.Histogram(name, tuple(own.edges.tolist()), tuple(own.density.tolist()), own.fitted, fitted)


def _quantiles(problem: ModelProblem, outcome: EstimatorOutput) -> list[results.QuantileTable]:
    tables = []
    for of, asked in problem.quantities.quantiles:
        found = [outcome.quantiles.get(quantile, (None, None, None)) for quantile in asked]
        levels = tuple(quantile.exceeded_with for quantile in asked)
        tables.append(results.QuantileTable(of, levels, tuple(f[0] for f in found), tuple(f[1:] for f in found)))
    return tables


def _design_points(problem: ModelProblem, outcome: EstimatorOutput) -> list[results.DesignPoint]:
    joint, points = problem.joint, []
    for name, state in problem.quantities.limit_states.items():
        modes = [mode for part in state.event.alternatives() for mode in outcome.modes.get(part, ())]
        for mode in distinct([mode for mode in modes if np.isfinite(mode.beta)]):
            x = dict(zip(joint.names, joint.to_physical(mode.point[None])[0].tolist()))
            alpha = dict(zip(joint.names, (0.0 - mode.direction).tolist()))
            factors = {key: x[key] / variable.nominal for key, variable in joint.variables.items() if variable.nominal}
            points.append(results.DesignPoint(name, mode.beta, *map(MappingProxyType, (x, alpha, factors))))
    return sorted(points, key=lambda point: point.beta)


def _warnings(problem: ModelProblem, outcome: EstimatorOutput, method: str) -> list[AnalysisWarning]:
    warnings, estimates = [], outcome.estimates
    main = dict.fromkeys([problem.failure, *problem.limit_states] if problem.failure else [])
    unseen = [event for event in main if estimates[event].p == 0 and estimates[event].ci95]
    if unseen:
        bound = max((estimates[event].ci95 or (0, 1))[1] for event in unseen)
        advice = (
            " Draw more samples, or use the method auto." if bound > NEGLIGIBLE and method != DEFAULT_METHOD else ""
        )
        message = (
            f"No failure was seen for {listed(event.label for event in unseen)}. That shows only that the probability "
            f"is below {bound:.2g}, not that it is zero.{advice}"
        )
        warnings.append(AnalysisWarning("no-failures-seen", message))
    smallest = max(min((estimate.p for estimate in estimates.values() if estimate.p), default=0), NEGLIGIBLE)
    unphysical = sum(outcome.watched.get(event, 0) for event in problem.quantities.unphysical)
    for event, share in outcome.watched.items():
        explained = event.level == -np.inf and share <= 1.001 * unphysical
        if share >= 1e-3 * smallest and not explained:
            warning = problem.quantities.watches[event]
            warnings.append(
                AnalysisWarning(warning.code, warning.message.replace("probability {}", f"probability {share:.3g}"))
            )
    missing = [q.label for q in problem.quantiles if outcome.quantiles.get(q, (None,))[0] is None]
    if missing:
        message = f"This run could not give {listed(dict.fromkeys(missing))}. Use the method auto, or more samples."
        warnings.append(AnalysisWarning("target-not-reached", message))
    return warnings
