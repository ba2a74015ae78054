"""The mean of a variable that is given by one of its fractiles."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from stofem.errors import InputError
from stofem.probability.distributions.marginals import Marginal

CHARACTERISTIC_KEYS = ("characteristic", "fractile")
_MOST_STEPS = 60
_TOLERANCE = 1e-10  # of the distance between the fractile and its neighbour one standard normal unit away
_ROUNDING = 1e-14
_BOUNDED_BY_THEIR_FORM = ("beta", "uniform")  # for these, lower and upper are parameters and no truncation

Build = Callable[[dict[str, Any]], Marginal]


def with_mean(family: str, parameters: Mapping[str, Any], build: Build) -> dict[str, Any]:
    """The parameters with `mean` or `mu_log` in place of the characteristic value, which becomes the nominal one."""
    given = dict(parameters)
    if not given.keys() >= set(CHARACTERISTIC_KEYS):
        raise InputError("characteristic and fractile go together: fractile is the probability of a smaller value.")
    characteristic = given.pop("characteristic")
    fractile = given.pop("fractile")
    if not 0 < fractile < 1:
        raise InputError(f"fractile = {fractile:.9g} must lie between 0 and 1, as in 0.05 or 0.98.")
    for key in given.keys() & {"mean", "bias", "mu_log", "scale", "rate"}:
        raise InputError(f"characteristic decides the mean, so remove {key}. Give the scatter as cov or std.")
    score = float(ndtri(fractile))
    given.setdefault("nominal", characteristic)
    if "sigma_log" in given:
        location = given.get("location", 0)
        if characteristic <= location:
            raise InputError(f"characteristic = {characteristic:.9g} must be above {location:.9g}.")
        return given | {"mu_log": math.log(characteristic - location) - score * given["sigma_log"]}
    uncut = dict(given)
    if family not in _BOUNDED_BY_THEIR_FORM:
        uncut = {key: number for key, number in given.items() if key not in ("lower", "upper")}
    mean = _solved_mean(lambda mean: build(uncut | {"mean": mean}), characteristic, score)
    changes_sign = mean is not None and "cov" in given and mean * characteristic <= 0
    if mean is None or changes_sign:
        raise InputError(
            f"no {family} distribution with this scatter was found to have {characteristic:.9g} as its "
            f"{fractile:.9g} fractile. Check the scatter, or give the mean."
        )
    return given | {"mean": mean}


def _solved_mean(with_this_mean: Callable[[float], Marginal], characteristic: float, score: float) -> float | None:
    """By the secant method. A step to a mean that the family cannot have is halved."""
    scores = np.array([score, score + 1])
    mean = characteristic
    try:
        marginal = with_this_mean(mean)
    except InputError as error:
        raise InputError(f"with the characteristic value as a first trial of the mean: {error}") from None
    if marginal.discrete:
        raise InputError("a fractile does not decide a discrete distribution. Give its mean.")
    value, neighbour = marginal.from_score(scores)
    step = characteristic - value
    for _ in range(_MOST_STEPS):
        if abs(value - characteristic) <= _TOLERANCE * (neighbour - value) + _ROUNDING * abs(characteristic):
            return float(mean)
        try:
            new_value, neighbour = with_this_mean(mean + step).from_score(scores)
        except InputError:
            step /= 2
            continue
        if new_value == value:
            return None
        mean += step
        step *= (characteristic - new_value) / (new_value - value)
        value = new_value
    return None
