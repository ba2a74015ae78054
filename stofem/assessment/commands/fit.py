"""Distributions fitted to a column of measurements."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stofem.assessment.collect.data_doubts import outliers_sentence
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.model.formulas.expressions import BUILT_IN_NAMES
from stofem.model.schema.base import number
from stofem.output.figures.study_charts import fit_chart
from stofem.output.folder import saved_beside
from stofem.probability.distributions.families import DataSource
from stofem.probability.fitting import RANKED, Fit, ranked_fits
from stofem.probability.outliers import outliers
from stofem.readers.measurements.columns import read_column
from stofem.studies import Fits, FittedDistribution, Fractile

_FEW = 30
_REJECTED = 0.05


def fit(
    data: str | os.PathLike[str] | Iterable[float],
    *,
    column: str | None = None,
    dist: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Fits:
    """Rank the usual families on measurements: a column of a CSV or Excel file, or the values themselves.

    `dist` fits just that family. With `out`, the result and its plot are written to that folder.
    """
    warnings, source = [], Path(data) if isinstance(data, str | os.PathLike) else None
    in_file = None
    if source:
        read = read_column(source, column)
        name, values = read.name, read.values
        in_file = DataSource((source, read.sheet), read.position, read.lines, 1.0)
        if read.skipped:
            message = f"{len(read.skipped)} rows have no value and were left out: line {listed(read.skipped)}."
            warnings.append(AnalysisWarning("missing-values", message))
    elif isinstance(data, Iterable):
        name, values = column or "x", np.array([number(each) for each in data])
    else:
        raise InputError("give the path of a data file, or a list of numbers.")
    with located(source):
        fits = [Fit(dist.strip().lower(), values)] if dist else ranked_fits(values)
    ranking = tuple(_described(name, each) for each in fits)
    far_out = outliers(values, fits[0])
    on_outliers = outliers_sentence("The data", values, far_out, in_file) if len(far_out) else None
    warnings += _doubts(ranking, len(values), bool(dist), on_outliers)
    found = Fits(name, len(values), float(values.mean()), float(values.std(ddof=1)), ranking, tuple(warnings))
    return saved_beside(out, "fit", found, lambda: fit_chart(name, fits))


def _described(column: str, fitted: Fit) -> FittedDistribution:
    (mean, std), name = fitted.marginal.moments, re.sub(r"\W+", "_", column.split("[")[0].split("(")[0]).strip("_")
    name = name if re.match(r"[^\W\d]", name) and name not in BUILT_IN_NAMES else f"x_{name}".rstrip("_")
    digits = 6 + int(np.log10(1 + np.abs(fitted.values).max() / np.ptp(fitted.values)))
    keys = ", ".join(f"{key} = {value:.{digits}g}" for key, value in fitted.parameters.items())
    line = f'{name if name.isascii() else json.dumps(name, ensure_ascii=False)} = {{ dist = "{fitted.name}", {keys} }}'
    low, high = (Fractile(value, (a, b)) for value, a, b in map(fitted.fractile, (0.05, 0.95)))
    return FittedDistribution(
        fitted.name, mean, std, *fitted.p_values(), fitted.aic, fitted.parameters, low, high, line
    )


def _doubts(
    ranking: tuple[FittedDistribution, ...], count: int, named: bool, on_outliers: str | None
) -> list[AnalysisWarning]:
    best, warnings = ranking[0], []
    if min(best.ks_p, best.chi2_p or 1) < _REJECTED / 2:  # two tests share the level
        message = f"The tests reject {'' if named else 'even the best fit, '}the {best.dist} distribution."
        advice = on_outliers or "Look in the plot for outliers, rounding or a mixed population."
        warnings.append(AnalysisWarning("poor-fit", f"{message} {advice}"))
    elif on_outliers:
        warnings.append(AnalysisWarning("poor-fit", on_outliers))
    rivals = [each.dist for each in ranking[1:] if each.aic < best.aic + 2]
    if count < _FEW or rivals:
        reason = f"{listed(rivals)} fits about as well as {best.dist}" if rivals else f"{count} values are few"
        message = f"The data do not decide the shape of the tails: {reason}. Choose on physical grounds, or try each."
        warnings.append(AnalysisWarning("undecided-family", message))
    if not named and len(ranking) < len(RANKED):
        left_out = listed(name for name in RANKED if name not in [each.dist for each in ranking])
        warnings.append(
            AnalysisWarning("families-left-out", f"Some values are zero or negative, which rules out {left_out}.")
        )
    return warnings
