"""The command `fit`: distributions fitted to a column of measurements."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stofem.assessment.collect.data_doubts import outliers_sentence
from stofem.assessment.collect.few_values import ENOUGH_VALUES
from stofem.errors import AnalysisWarning, InputError, listed, located
from stofem.model.formulas.expressions import BUILT_IN_NAMES
from stofem.model.schema.variables import measurement
from stofem.output.figures.study_charts import fit_chart
from stofem.output.folder import saved_beside
from stofem.probability.censoring import fit_of, ranked_fits_of
from stofem.probability.distributions.families import DataSource
from stofem.probability.fitting import RANKED, Fit
from stofem.probability.outliers import outliers
from stofem.readers.measurements.censored import listed_measurements
from stofem.readers.measurements.columns import read_column
from stofem.studies import Fits, FittedDistribution, Fractile

_SIGNIFICANCE = 0.05  # the usual level, shared between the Kolmogorov-Smirnov and the chi-square test
_AIC_TIE = 2  # the penalty for one parameter; by the usual rule, a smaller difference decides nothing


def fit(
    data: str | os.PathLike[str] | Iterable[float | str],
    *,
    column: str | None = None,
    dist: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Fits:
    """Rank the usual families on measurements: a column of a CSV or Excel file, or the values themselves.

    A value such as ">450" is censored. `dist` fits just that family. With `out`, the result and its plot are
    written to that folder.
    """
    warnings = []
    path = None
    source = None
    if isinstance(data, str | os.PathLike):
        path = Path(data)
        measured = read_column(path, column)
        name = measured.name
        values = measured.values
        censoring = measured.censoring
        source = DataSource((path, measured.sheet), measured.position, measured.lines, 1.0)
        if measured.skipped:
            message = f"{len(measured.skipped)} rows have no value and were left out: line {listed(measured.skipped)}."
            warnings.append(AnalysisWarning("missing-values", message))
    elif isinstance(data, Iterable):
        name = column or "x"
        values, censoring = listed_measurements(map(measurement, data))
    else:
        raise InputError("give the path of a data file, or a list of numbers.")
    with located(path):
        fits = [fit_of(dist.strip().lower(), values, censoring)] if dist else ranked_fits_of(values, censoring)
        ranking = tuple(_described(name, fitted) for fitted in fits)
    far_out = outliers(values, fits[0])
    on_outliers = None
    if len(far_out):
        on_outliers = outliers_sentence("The data", values, far_out, source)
    warnings += _poor_fit(ranking[0], bool(dist), on_outliers)
    warnings += _undecided_family(ranking, int((censoring == 0).sum()))
    warnings += _censored_values(fits[0])
    if not dist:
        warnings += _families_left_out(ranking)
    completed = fits[0].completed
    result = Fits(name, len(values), float(completed.mean()), float(completed.std(ddof=1)), ranking, tuple(warnings))
    return saved_beside(out, "fit", result, lambda: fit_chart(name, fits))


def _described(column: str, fitted: Fit) -> FittedDistribution:
    mean, std = fitted.marginal.moments
    line = _model_line(column, fitted)
    fractile_5 = _fractile(fitted, 0.05)
    fractile_95 = _fractile(fitted, 0.95)
    ks_p, chi2_p = fitted.p_values()
    return FittedDistribution(
        fitted.name, mean, std, ks_p, chi2_p, fitted.aic, fitted.parameters, fractile_5, fractile_95, line
    )


def _fractile(fitted: Fit, probability: float) -> Fractile:
    value, low, high = fitted.fractile(probability)
    return Fractile(value, (low, high))


def _model_line(column: str, fitted: Fit) -> str:
    """The entry for a model's [variables]."""
    # Six digits of the scatter, however far from zero the values lie.
    digits = 6 + int(np.log10(1 + np.abs(fitted.values).max() / np.ptp(fitted.values)))
    parameters = ", ".join(f"{key} = {value:.{digits}g}" for key, value in fitted.parameters.items())
    return f'{_variable_key(column)} = {{ dist = "{fitted.name}", {parameters} }}'


def _variable_key(column: str) -> str:
    """A column's heading as a variable's name, quoted if TOML needs that."""
    without_unit = column.split("[")[0].split("(")[0]
    name = re.sub(r"\W+", "_", without_unit).strip("_")
    if not re.match(r"[^\W\d]", name) or name in BUILT_IN_NAMES:
        name = f"x_{name}".rstrip("_")
    if name.isascii():
        return name
    return json.dumps(name, ensure_ascii=False)


def _censored_values(best: Fit) -> list[AnalysisWarning]:
    count = np.count_nonzero(best.censoring)
    if not count:
        return []
    message = (
        f"{count} of the {len(best.values)} values are censored, and count only as lying beyond their limits. For the "
        f"data's mean and standard deviation, they are spread there as the {best.name} fit would have them. No test "
        "can show the shape of a tail that lies beyond the limits."
    )
    return [AnalysisWarning("censored-values", message)]


def _poor_fit(best: FittedDistribution, is_chosen_by_user: bool, on_outliers: str | None) -> list[AnalysisWarning]:
    if min(best.ks_p, best.chi2_p or 1) < _SIGNIFICANCE / 2:
        rejected = f"the {best.dist} distribution"
        if not is_chosen_by_user:
            rejected = f"even the best fit, {rejected}"
        advice = on_outliers or "Look in the plot for outliers, rounding or a mixed population."
        return [AnalysisWarning("poor-fit", f"The tests reject {rejected}. {advice}")]
    if on_outliers:
        return [AnalysisWarning("poor-fit", on_outliers)]
    return []


def _undecided_family(ranking: tuple[FittedDistribution, ...], count: int) -> list[AnalysisWarning]:
    best, *others = ranking
    rivals = [other.dist for other in others if other.aic < best.aic + _AIC_TIE]
    if rivals:
        reason = f"{listed(rivals)} fits about as well as {best.dist}"
    elif count < ENOUGH_VALUES:
        reason = f"{count} values are few"
    else:
        return []
    message = f"The data do not decide the shape of the tails: {reason}. Choose on physical grounds, or try each."
    return [AnalysisWarning("undecided-family", message)]


def _families_left_out(ranking: tuple[FittedDistribution, ...]) -> list[AnalysisWarning]:
    ranked = {fitted.dist for fitted in ranking}
    left_out = [family for family in RANKED if family not in ranked]
    if not left_out:
        return []
    message = f"Some values are zero or negative, which rules out {listed(left_out)}."
    return [AnalysisWarning("families-left-out", message)]
