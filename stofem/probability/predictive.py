"""The distribution of one more measurement, with the uncertainty of the mean and the scatter in it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError
from stofem.probability.distributions.families import make_variable
from stofem.probability.distributions.marginals import Exponentiated, Marginal
from stofem.probability.fitting import require_variety

_FEWEST_VALUES = 3  # with two, not even the mean exists


@dataclass(frozen=True)
class _LogStudent(Exponentiated):
    @cached_property
    def moments(self) -> tuple[float, float]:
        return np.inf, np.inf  # the exponential outgrows any power-law tail


def predictive(family: str, values: Floats) -> Marginal:
    """For n normal values of mean m and deviation s, (X - m) / (s sqrt(1 + 1/n)) is Student's t with n - 1."""
    if family not in ("normal", "lognormal"):
        raise InputError(f'predictive is for dist = "normal" or "lognormal", where it is exact, and not "{family}".')
    require_variety(values, _FEWEST_VALUES)
    if family == "normal":
        return _student(values)
    if values.min() <= 0:
        raise InputError(f"a lognormal variable is above zero, and the smallest value is {values.min():.6g}.")
    return _LogStudent(_student(np.log(values)))


def _student(values: Floats) -> Marginal:
    count = len(values)
    scale = values.std(ddof=1) * math.sqrt(1 + 1 / count)
    return make_variable("student", {"location": values.mean(), "scale": scale, "dof": count - 1}).marginal
