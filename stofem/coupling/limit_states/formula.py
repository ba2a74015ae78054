"""A limit state whose margin is written as an expression or a Python function, such as `R - S`."""

from typing import Any

from stofem.coupling.limit_states.base import LimitState
from stofem.coupling.limit_states.context import OutputContext
from stofem.coupling.limit_states.outputs import Named
from stofem.errors import InputError
from stofem.model.formulas.expressions import Expression
from stofem.reliability.core.problem import Event


def formula_limit_state(name: str, given: Any, context: OutputContext) -> LimitState:
    margin = context.formula(given)
    if isinstance(margin, Expression) and margin.is_truth_value:
        raise InputError(
            f'"{given}" is 1 or 0, so it is never below zero and would never fail. Write the margin: '
            "resistance minus load, as in R - S."
        )
    key = ("limit state", name)  # not the bare name, which a variable may have too
    context.steps[key] = margin
    return LimitState(Event(context.output(Named(key)), 0.0, above=False, label=name))
