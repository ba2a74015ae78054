"""What stofem understood of a model."""

from typing import Any

from stofem.assessment.collect.display_units import display_units
from stofem.assessment.collect.left_out import left_out
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import HasMembers
from stofem.model.formulas.expressions import parse
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.model import Model, Quantity
from stofem.output.tables.text import Shown
from stofem.output.tables.wording import left_out_sentence
from stofem.results import plain


def _written(given: Any) -> str:
    if isinstance(given, LimitStateTable):
        return given.describe()
    if isinstance(given, Quantity):
        return f"{given.take} of {given.quantity}" if given.take else given.quantity
    return "a Python function" if callable(given) else parse(given).text


def understanding(model: Model, problem: ModelProblem, analysis: Analysis) -> dict[str, Any]:
    joint, structure, quantities = problem.joint, problem.structure, problem.quantities
    understood = structure.describe() if structure else {}
    if structure:
        has_members = isinstance(structure, HasMembers)
        several = {name: own for name, own in structure.subdomains.items() if len(own) > 1 or not has_members}
        understood["Subdomains"] = [f"{name}: {len(own)} elements" for name, own in several.items()]
    understood["Units"] = ["numbers with no unit shown are in N, m and Pa"] * bool(problem.symbols.dimensions)
    understood["Constants"] = [f"{name} = {value:.9g}" for name, value in problem.symbols.constants.items()]
    understood["Fields"] = [
        f"{name}: {model.fields[name].dist}, {own.field.correlation} correlation over {own.field.length}; "
        f"{own.terms} terms hold {own.variance_kept:.1%} of its variance"
        for name, own in problem.symbols.expansions.items()
    ]
    understood["Correlations"] = [
        f"{', '.join(entry.between)}: rho = {parse(entry.rho).text}" for entry in model.correlations
    ]
    understood["Responses"] = [f"{name}: {_written(given)}" for name, given in model.responses.items()]
    understood["Limit states"] = [f"{name}: {_written(given)}" for name, given in model.limit_states.items()]
    if len(model.limit_states) > 1:
        understood["System"] = [f"fails if {model.system.fails if model.system else 'any limit state does'}"]
    understood["Tables"] = [
        f"{table.of} {'below' if table.below else 'above'} {len(table.levels)} levels" for table in quantities.tables
    ]
    shown = Shown(display_units(model, problem.symbols))
    understood["Left out"] = [left_out_sentence(entry, shown) for entry in left_out(problem)]
    understood["Analysis"] = [f"method {analysis.method}, probabilities to find: {len(problem.events)}"]
    variables = {
        name: {"dist": variable.family, "mean": mean, "std": std}
        for (name, variable), mean, std in zip(joint.variables.items(), *joint.moments())
        if name in model.variables
    }
    return plain(
        {"variables": variables, "understood": {heading: lines for heading, lines in understood.items() if lines}}
    )
