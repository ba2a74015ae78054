"""Refuses a run that would take hours or exhaust the memory, before any of it is done."""

from stofem import size_limits as limits
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import HasMembers
from stofem.errors import AnalysisWarning, InputError
from stofem.method_registry import METHODS


def refuse_too_large(problem: ModelProblem, method: str) -> None:
    quantities = problem.quantities
    is_counted = METHODS[method].only_counts
    fewer_parts = "Join limit states with min(), or group members and elements in fewer [subdomains]."
    if isinstance(problem.structure, HasMembers):
        fewer_parts += " Without that table, each member of a frame is a subdomain."
        _refuse_large_check(problem, problem.structure)
    margins = len({event.output for event in problem.events if not event.parts})
    what = "limit states, columns of tables and their subdomains"
    fewer_levels = "Give tables fewer levels or subdomains."
    limits.require_within(margins, limits.COUNTED_MARGINS, what, fewer_parts)
    cells = len({event for table in quantities.tables for column in table.columns.values() for event in column})
    limits.require_within(cells, limits.COUNTED_CELLS, "cells of tables", fewer_levels)
    if not is_counted:
        or_count = f" The method mc, unlike {method}, takes many more."
        limits.require_within(margins, limits.SEARCHED_MARGINS, what, fewer_parts + or_count)
        limits.require_within(cells, limits.SEARCHED_CELLS, "cells of tables", fewer_levels + or_count)
        outputs = margins + len(quantities.responses)
        limits.require_within(outputs, limits.SEARCHED_OUTPUTS, f"responses, {what}", "Keep those that you need.")
    limits.require_within(len(quantities.responses), limits.RESPONSES, "responses", "Keep those that you need.")
    limits.require_within(len(problem.quantiles), limits.QUANTILES, "quantiles", "Keep those that you need.")


def _refuse_large_check(problem: ModelProblem, frame: HasMembers) -> None:
    """Each member of a Rankine check gets searches of its own, for the element map."""
    checked = max((len(state.elements) for state in problem.quantities.limit_states.values()), default=0)
    cure = "Check the members that matter, with on."
    limits.require_within(checked, limits.CHECKED_MEMBERS, "members in a Rankine check", cure)
    what = "members in a Rankine check times variables"
    limits.require_within(checked * problem.joint.dimension, limits.CHECKED_BY_VARIABLES, what, cure)
    if not frame.is_superposed:
        what = "members in a Rankine check times members solved for each sample"
        limits.require_within(checked * len(frame.member_names), limits.CHECKED_BY_SOLVED, what, cure)


def size_warnings(problem: ModelProblem, method: str) -> list[AnalysisWarning]:
    """For `check`, which accepts such a model because `solve` does."""
    try:
        refuse_too_large(problem, method)
    except InputError as error:
        return [
            AnalysisWarning("too-large-to-run", f"The model can be solved at its mean, but a run is refused: {error}")
        ]
    return []
