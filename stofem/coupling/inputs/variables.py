"""An entry of `[variables]` as a distribution, whether it is given by parameters or by measurements."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError, located
from stofem.probability.distributions.families import DataSource, Variable, make_variable
from stofem.probability.distributions.presets import with_preset
from stofem.probability.distributions.scipy_marginals import from_scipy
from stofem.probability.fitting import FAMILIES, Fit, ranked_fits, require_variety
from stofem.probability.periods import largest_of
from stofem.units.quantities import parse_unit

_BESIDE_DATA = ("nominal", "lower", "upper")
_MOST_BINS = 100_000


def build_variable(given: Any, constant: Callable[[float | str], float]) -> Variable:
    if not isinstance(given, dict):
        return Variable(from_scipy(given), getattr(getattr(given, "dist", None), "name", "scipy"))
    if "maximum" in given:  # outside a load combination, a load that varies in time is at its maximum
        with located("point_in_time"):
            build_variable(given["point_in_time"], constant)
        with located("maximum"):
            return build_variable(given["maximum"], constant)
    if "maximum_of" in given:
        one = build_variable({key: own for key, own in given.items() if key != "maximum_of"}, constant)
        count = constant(given["maximum_of"])
        return replace(one, marginal=largest_of(one.marginal, count), family=f"maximum of {count:.4g} {one.family}")
    keys = with_preset(given) if "preset" in given else dict(given)
    family, data, column = keys.pop("dist").strip().lower(), keys.pop("data", None), keys.pop("column", None)
    if "unit" in keys and data is None:
        raise InputError('unit is that of data. Give other values their own, as in mean = "15 kN".')
    unit = parse_unit(keys.pop("unit")).size if "unit" in keys else 1.0
    named = {key: keys.pop(key) for key in ("edges", "weights") if isinstance(keys.get(key), str)}
    if (column or named) and not isinstance(data, Path):
        raise InputError(f'{next(iter(named), "column")} names a column, so give its file: data = "tests.csv".')
    parameters: dict[str, Any] = {
        key: np.array([constant(each) for each in own]) if isinstance(own, tuple) else constant(own)
        for key, own in keys.items()
    }
    parameters |= {key: _measurements(data, name)[0] * (unit if key == "edges" else 1) for key, name in named.items()}
    if data is None or (named and not column):
        return make_variable(family, parameters)
    values, source = _measurements(data, column, unit)
    with located(data if isinstance(data, Path) else "data"):
        family, parameters = _from_measurements(family, values, parameters)
    fitted = family if family in FAMILIES else None
    return replace(make_variable(family, parameters), measured=values, fitted=fitted, source=source)


def _measurements(data: Any, column: str | None, unit: float = 1.0) -> tuple[Floats, DataSource | None]:
    """In SI, and where they stand if they come from a file."""
    from stofem.readers.measurements.columns import read_column

    if not isinstance(data, Path):
        return np.array(data) * unit, None
    read = read_column(data, column)
    return read.values * unit, DataSource((data.resolve(), read.sheet), read.position, read.lines, unit)


def _from_measurements(family: str, values: Floats, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    require_variety(values)
    allowed = (*_BESIDE_DATA, *(("bins", "edges") if family == "histogram" else ()))
    for key in given.keys() - allowed:
        raise InputError(f"the data decide the distribution, so remove {key}. Only {', '.join(allowed)} go with data.")
    if family == "empirical":
        return family, {**given, "values": values}
    if family == "histogram":
        bins = _bins(values, given)
        weights, edges = np.histogram(values, bins)
        return family, {**given, "edges": edges, "weights": weights}
    if family == "pearson":
        z = (values - values.mean()) / values.std()
        moments = {"mean": values.mean(), "std": values.std(), "skewness": np.mean(z**3), "kurtosis": np.mean(z**4)}
        return family, given | moments
    fit = ranked_fits(values)[0] if family == "best" else Fit(family, values)
    return fit.name, given | fit.parameters


def _bins(values: Floats, given: dict[str, Any]) -> Any:
    """Takes its keys out of `given`."""
    if "edges" not in given:
        bins = given.pop("bins", np.ceil(2 * len(values) ** (1 / 3)))
        if not 1 <= bins <= _MOST_BINS or bins != int(bins):
            raise InputError(f"bins = {bins:.9g} must be a whole number from 1 to {_MOST_BINS:,}.")
        return int(bins)
    edges = given["edges"]
    if len(edges) < 2 or (np.diff(edges) <= 0).any() or values.min() < edges[0] or values.max() > edges[-1]:
        raise InputError(f"the edges must rise, and span the values from {values.min():.6g} to {values.max():.6g}.")
    return edges
