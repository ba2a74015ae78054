"""The estimators by name."""

from collections.abc import Callable
from pkgutil import resolve_name

from stofem.reliability.core.context import EstimatorOutput, RunContext

_ESTIMATORS = {
    "auto": "auto:auto",
    "mc": "monte_carlo:monte_carlo",
    "lhs": "lhs:latin_hypercube",
    "uniform-is": "uniform_is:uniform_importance",
    "importance": "importance:importance",
    "subset": "subset:subset_simulation",
    "descriptive": "descriptive:descriptive",
    "pearson": "pearson_tail:pearson",
    "fit": "fitted_tail:fit",
    "conditional": "conditional:conditional",
    "convolution": "convolution:convolution",
    "fosm": "fosm:fosm",
    "form": "form:form",
    "sorm": "sorm:sorm",
}


def estimator(method: str) -> Callable[[RunContext], EstimatorOutput]:
    """Imported on demand, so that a short run starts quickly."""
    return resolve_name(f"stofem.reliability.methods.{_ESTIMATORS[method]}")
