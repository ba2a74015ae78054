"""A method's options read against the model, whose formulas, responses and constants they may name."""

from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from typing import Any

from stofem.coupling.limit_states.events import QuantitiesOfInterest
from stofem.coupling.limit_states.load_resistance import load_and_resistance
from stofem.errors import InputError, located
from stofem.method_registry import METHODS, Method
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.base import word
from stofem.probability.fitting import FAMILIES
from stofem.reliability.core.context import EstimatorOutput, RunContext
from stofem.reliability.core.problem import LoadOrResistance


class Preparation:
    """For a method that takes the problem as it is, and its options as they are written."""

    sides: tuple[LoadOrResistance, LoadOrResistance] | None = None
    fitted_output: int | None = None

    def __init__(self, method: Method, options: Any, quantities: QuantitiesOfInterest) -> None:
        """`options` is the method's table in `[analysis]`, or None."""
        self.method = method
        self.options = options
        self.quantities = quantities

    def restate(self) -> None:
        """Add the outputs that the method needs, while the problem is being built."""

    def arguments(self) -> dict[str, Any]:
        """What the estimator takes after the run's context."""
        return dict(self.options or {})

    def estimator(self) -> Callable[[RunContext], EstimatorOutput]:
        with located(f"[analysis] {self.method.name}"):
            arguments = self.arguments()
        return partial(resolve_name(f"stofem.reliability.methods.{self.method.estimator}"), **arguments)


class LoadAndResistance(Preparation):
    """Failure is reduced to R - S."""

    def restate(self) -> None:
        self.sides = load_and_resistance(self.quantities, self.options)

    def arguments(self) -> dict[str, Any]:
        return {}


class LoadAndResistanceWithThresholds(LoadAndResistance):
    def arguments(self) -> dict[str, Any]:
        thresholds = {}
        for name, given in (("load_threshold", self.options.S0), ("resistance_threshold", self.options.R0)):
            if given is not None:
                thresholds[name] = self.quantities.symbols.constant(given)
        return thresholds


class SecondMoments(Preparation):
    def restate(self) -> None:
        for name in self.quantities.symbols.declarations.dependent:
            raise InputError(
                f"this method needs means and covariances, but the parameters of {name} depend on other variables. "
                "Use the method form or auto."
            )


class FittedResponse(Preparation):
    def restate(self) -> None:
        if self.options.of is not None:
            self.fitted_output = self.quantities.scalar(self.options.of)

    def arguments(self) -> dict[str, Any]:
        return {"family": word("best", *FAMILIES)(self.options.dist)}


def prepared_method(analysis: Analysis, quantities: QuantitiesOfInterest) -> Preparation:
    method = METHODS[analysis.method]
    options = None
    if method.options:
        options = getattr(analysis, method.options)
    preparation: Preparation = resolve_name(f"{__name__}:{method.preparation}")(method, options, quantities)
    with located(f"[analysis] {method.name}"):
        preparation.restate()
    return preparation
