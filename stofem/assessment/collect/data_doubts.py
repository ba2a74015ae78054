"""Doubts that measurements raise about the variables made from them, whatever the limit states are."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import AnalysisWarning, listed
from stofem.probability.censoring import fit_of
from stofem.probability.distributions.families import DataSource, Variable
from stofem.probability.fitting import FEWEST_VALUES
from stofem.probability.joint import JointDistribution
from stofem.probability.outliers import outliers

# A false warning withholds a verdict, so each test is far stricter than the usual 5%.
_REJECTED = 0.002
_CHANCE_CORRELATION = 0.005  # shared among all the pairs of columns
_SLIGHT_CORRELATION = 0.1  # moves the beta of a sum of two loads by 5% at most


def measured_variables(symbols: SymbolTable) -> dict[str, Variable]:
    """Those that were made from measurements, and that the model uses."""
    return _measured(symbols.joint, symbols)


def _measured(joint: JointDistribution, symbols: SymbolTable) -> dict[str, Variable]:
    variables = joint.variables.items()
    return {name: variable for name, variable in variables if variable.measured is not None and name in symbols.used}


def exact_values(variable: Variable) -> Floats:
    """Those of its measurements that are not censored."""
    assert variable.measured is not None
    return variable.measured[variable.censoring == 0]


def data_doubts(symbols: SymbolTable) -> list[AnalysisWarning]:
    joint = symbols.declared_joint  # what all members share is said once
    measured = _measured(joint, symbols)
    return [*_correlated_data(measured, joint), *_poor_fits(measured)]


def _correlated_data(measured: Mapping[str, Variable], joint: JointDistribution) -> list[AnalysisWarning]:
    pairs = {}
    for first, second in combinations(measured, 2):
        if joint.score_correlation[joint.names.index(first), joint.names.index(second)]:
            continue
        rows = _shared_rows(measured[first], measured[second])
        if rows is not None:
            pairs[first, second] = rows
    correlated = {}
    for names, rows in pairs.items():
        rho, chance = _rank_correlation(rows)
        if abs(rho) >= _SLIGHT_CORRELATION and chance < _CHANCE_CORRELATION / len(pairs):
            correlated[names] = rho
    if not correlated:
        return []
    (first, second), *others = sorted(correlated, key=lambda names: -abs(correlated[names]))
    rho = correlated[first, second]
    source = measured[first].source
    assert source is not None
    message = (
        f"{first} and {second} come from the same rows of {source.label}, where their rank correlation is {rho:.2f} "
        f"over {len(pairs[first, second]):,} rows, but the model takes them as independent. Add [[correlations]] with "
        f'between = ["{first}", "{second}"], rho = {_gaussian(rho):.2f} and gaussian = true.'
    )
    if others:
        more = (f"{' and '.join(names)} (rho = {_gaussian(correlated[names]):.2f})" for names in others)
        message += f" Do the same for {listed(more)}."
    return [AnalysisWarning("correlated-data", message)]


def _gaussian(rank_correlation: float) -> float:
    """The coefficient of the normal copula that has this rank correlation."""
    return 2 * math.sin(math.pi * rank_correlation / 6)


def _shared_rows(first: Variable, second: Variable) -> Floats | None:
    """(rows, 2) where two different columns of one table both have a value, if there are enough to compare."""
    if first.source is None or second.source is None or first.measured is None or second.measured is None:
        return None
    if first.source.table != second.source.table or first.source.position == second.source.position:
        return None
    _, in_first, in_second = np.intersect1d(first.source.lines, second.source.lines, return_indices=True)
    rows = np.column_stack([first.measured[in_first], second.measured[in_second]])
    if len(rows) < FEWEST_VALUES or not np.ptp(rows, axis=0).all():
        return None
    return rows


def _rank_correlation(rows: Floats) -> tuple[float, float]:
    """Spearman's coefficient, and the chance of one as large between independent columns."""
    from scipy import stats

    rho, chance = stats.spearmanr(rows)
    # SciPy's approximation gives zero for a perfect order, which is two of the n! equally likely ones.
    return float(rho), max(float(chance), 2 * math.exp(-math.lgamma(len(rows) + 1)))


def _poor_fits(measured: Mapping[str, Variable]) -> list[AnalysisWarning]:
    sentences = []
    for name, variable in measured.items():
        values = variable.measured
        assert values is not None and variable.censoring is not None
        source = variable.source
        data = f"The data of {name}"
        unit = 1.0
        if source:
            data += f" in {source.label}"
            unit = source.unit
        far_out, is_rejected = _tested(variable.fitted, values.tobytes(), tuple(variable.censoring), unit)
        if len(far_out):
            sentences.append(outliers_sentence(data, values, far_out, source))
        elif is_rejected:
            extremes = np.array([values.argmin(), values.argmax()])
            sentences.append(
                f"{data} contradict its {variable.fitted} distribution; the farthest out are "
                f"{_places(values, extremes, source)}. Look at them with stofem fit, for a mixed population or a "
                "better family."
            )
    if not sentences:
        return []
    return [AnalysisWarning("poor-fit", " ".join(sentences))]


@lru_cache(maxsize=64)  # a design or a sweep asks again at every value
def _tested(family: str | None, data: bytes, censoring: tuple[int, ...], unit: float) -> tuple[Indices, bool]:
    """Which values are outliers and, if none is, whether the tests of fit reject the family."""
    values = np.frombuffer(data)
    fit = fit_of(family, values, np.array(censoring)) if family else None
    far_out = outliers(values, fit, unit)
    if fit is None or len(far_out):
        return far_out, False
    ks_p, chi2_p = fit.p_values()
    if min(ks_p, chi2_p or 1) > _REJECTED:
        return far_out, False
    return outliers(values, None, unit), True  # so many may mark gaps that they move the quartiles


def outliers_sentence(data: str, values: Floats, far_out: Indices, source: DataSource | None) -> str:
    return (
        f"{data} have values far from the rest: {_places(values, far_out, source)}. Leave out any that marks a gap or "
        "is a mistake; if they are real, choose a family with a longer tail."
    )


def _places(values: Floats, indices: Indices, source: DataSource | None) -> str:
    if source is None:
        return listed(f"entry {index + 1} ({values[index]:.6g})" for index in indices)
    return listed((f"line {source.lines[index]} ({values[index] / source.unit:.6g})" for index in indices), most=10)
