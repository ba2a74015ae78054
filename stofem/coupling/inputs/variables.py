"""An entry of `[variables]` as a distribution, whether it is given by parameters or by measurements."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats
from stofem.errors import InputError, located
from stofem.model.schema.variables import MEMBER_KEYS
from stofem.probability.distributions.families import DataSource, Variable, make_variable
from stofem.probability.distributions.presets import with_preset
from stofem.probability.distributions.scipy_marginals import from_scipy
from stofem.probability.fitting import FAMILIES, Fit, ranked_fits, require_variety
from stofem.probability.periods import largest_of
from stofem.units.quantities import parse_unit

_BESIDE_DATA = ("nominal", "lower", "upper")  # the keys that measurements leave to the user
_MOST_BINS = 100_000  # far more than any set of measurements can fill


def build_variable(given: Any, constant: Callable[[float | str], float]) -> Variable:
    """`given` is a table of keys or a SciPy distribution. `constant` evaluates a key's value."""
    if not isinstance(given, dict):
        return Variable(from_scipy(given), getattr(getattr(given, "dist", None), "name", "scipy"))
    given = {key: entry for key, entry in given.items() if key not in MEMBER_KEYS}
    if "maximum" in given:  # outside a load combination, a load that varies in time is at its maximum
        with located("point_in_time"):
            build_variable(given["point_in_time"], constant)
        with located("maximum"):
            return build_variable(given["maximum"], constant)
    if "maximum_of" in given:
        parent = build_variable({key: entry for key, entry in given.items() if key != "maximum_of"}, constant)
        count = constant(given["maximum_of"])
        family = f"maximum of {count:.4g} {parent.family}"
        return replace(parent, marginal=largest_of(parent.marginal, count), family=family)
    if "preset" in given:
        return _from_keys(with_preset(given), constant)
    return _from_keys(dict(given), constant)


def _from_keys(keys: dict[str, Any], constant: Callable[[float | str], float]) -> Variable:
    """Takes from `keys` all that are not parameters."""
    family = keys.pop("dist").strip().lower()
    data = keys.pop("data", None)
    column = keys.pop("column", None)
    unit = 1.0
    if "unit" in keys:
        if data is None:
            raise InputError('unit is that of data. Give other values their own, as in mean = "15 kN".')
        unit = parse_unit(keys.pop("unit")).size
    histogram_columns = {key: keys.pop(key) for key in ("edges", "weights") if isinstance(keys.get(key), str)}
    if (column or histogram_columns) and not isinstance(data, Path):
        key = next(iter(histogram_columns), "column")
        raise InputError(f'{key} names a column, so give its file: data = "tests.csv".')
    parameters = {key: _parameter(entry, constant) for key, entry in keys.items()}
    for key, name in histogram_columns.items():
        parameters[key] = _measurements(data, name)[0]
    if "edges" in histogram_columns:
        parameters["edges"] = parameters["edges"] * unit
    if data is None or (histogram_columns and not column):
        return make_variable(family, parameters)
    values, source = _measurements(data, column, unit)
    with located(data if isinstance(data, Path) else "data"):
        family, parameters = _from_measurements(family, values, parameters)
    variable = replace(make_variable(family, parameters), measured=values, source=source)
    if family in FAMILIES:
        return replace(variable, fitted=family)
    return variable


def _parameter(entry: Any, constant: Callable[[float | str], float]) -> Any:
    if isinstance(entry, tuple):
        return np.array([constant(item) for item in entry])
    return constant(entry)


def _measurements(data: Any, column: str | None, unit: float = 1.0) -> tuple[Floats, DataSource | None]:
    """In SI, and where they stand if they come from a file."""
    from stofem.readers.measurements.columns import read_column

    if not isinstance(data, Path):
        return np.array(data) * unit, None
    read = read_column(data, column)
    return read.values * unit, DataSource((data.resolve(), read.sheet), read.position, read.lines, unit)


def _from_measurements(family: str, values: Floats, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The family and the parameters that the values decide."""
    require_variety(values)
    allowed = list(_BESIDE_DATA)
    if family == "histogram":
        allowed += ["bins", "edges"]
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
    if family == "best":
        best = ranked_fits(values)[0]
        return best.name, given | best.parameters
    fit = Fit(family, values)
    return fit.name, given | fit.parameters


def _bins(values: Floats, given: dict[str, Any]) -> Any:
    """The edges, or the number of bins, which is taken out of `given`. The default is Rice's rule."""
    if "edges" not in given:
        bins = given.pop("bins", np.ceil(2 * len(values) ** (1 / 3)))
        if not 1 <= bins <= _MOST_BINS or bins != int(bins):
            raise InputError(f"bins = {bins:.9g} must be a whole number from 1 to {_MOST_BINS:,}.")
        return int(bins)
    edges = given["edges"]
    if len(edges) < 2 or (np.diff(edges) <= 0).any() or values.min() < edges[0] or values.max() > edges[-1]:
        raise InputError(f"the edges must rise, and span the values from {values.min():.6g} to {values.max():.6g}.")
    return edges
