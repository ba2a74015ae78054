"""The plots of the analyses around an assessment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from stofem.output.text import printable
from stofem.probability.fitting import Fit
from stofem.reliability.estimate import Estimate
from stofem.studies import MeshStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_axes(title: str, x_label: str, y_label: str) -> tuple["Figure", "Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained", dpi=140)
    axes = figure.subplots()
    axes.set_title(title, parse_math=False, wrap=True, fontsize=11)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.3)
    return figure, axes


def plot_betas(axes: "Axes", x: Sequence[float], estimates: Sequence[Estimate]) -> None:
    """With their 95% intervals."""
    beta = np.array([each.beta for each in estimates], dtype=float)
    ends = -ndtri(np.array([each.ci95 or (each.p, each.p) for each in estimates]).T)
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num(np.abs(ends[::-1] - beta), posinf=0)
    axes.errorbar(x, beta, errors, marker="o", capsize=3)


def mesh_study_chart(study: MeshStudy) -> "Figure":
    figure, axes = new_axes(study.conclusion, "mean element size (finer to the right)", "beta, with its 95% interval")
    sizes = [level.size for level in study.levels]
    plot_betas(axes, sizes, [level.failure for level in study.levels])
    axes.set_xscale("log")
    axes.minorticks_off()
    axes.set_xticks(sizes, [f"{level.size:.3g}\n{level.elements:,} elements" for level in study.levels])
    axes.invert_xaxis()
    axes.margins(0.15, 0.3)
    return figure


def fit_chart(column: str, fits: Sequence[Fit]) -> "Figure":
    """The histogram with the best fits, and Rosowsky's plot of each value against its fitted quantile."""
    from matplotlib.figure import Figure

    figure, values = Figure(figsize=(11, 4.8), layout="constrained", dpi=130), np.sort(fits[0].values)
    histogram, inverse = figure.subplots(1, 2)
    figure.suptitle(f"{printable(column)}: {len(values):,} values", parse_math=False)
    histogram.hist(values, min(int(2 * len(values) ** (1 / 3)) + 1, 80), density=True, color="0.82", edgecolor="white")
    x = np.linspace(values[0] - 0.1 * np.ptp(values), values[-1] + 0.1 * np.ptp(values), 400)
    ranks = np.arange(len(values))
    shown = np.flatnonzero((np.minimum(ranks, ranks[::-1]) < 300) | (ranks % (len(values) // 1000 + 1) == 0))
    top = histogram.get_ylim()[1]
    for fit, colour, marker in zip(fits, ("#0072b2", "#d55e00", "#009e73"), "o+x"):
        inside = x[(x > fit.marginal.support[0]) & (x < fit.marginal.support[1])]
        with np.errstate(all="ignore"):
            histogram.plot(inside, np.exp(fit.marginal.log_density(inside)), color=colour, label=fit.name)
        fitted = fit.marginal.from_score(ndtri((shown + 1) / (len(values) + 1)))
        inverse.plot(fitted, values[shown], marker, color=colour, markersize=4, label=fit.name)
    histogram.set(
        title="Histogram and fitted densities", ylabel="density", ylim=(0, min(histogram.get_ylim()[1], 2 * top))
    )
    histogram.set_xlabel(printable(column), parse_math=False)
    inverse.axline((values[0], values[0]), slope=1, color="0.4", linewidth=1)
    inverse.set(title="Inverse CDF: a good fit follows the line", xlabel="fitted quantile at i / (n + 1)")
    inverse.set_ylabel("i-th smallest value")
    for axes in (histogram, inverse):
        axes.legend()
    return figure
