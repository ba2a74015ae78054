"""The plots of the analyses around an assessment."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from stofem.output.tables.text import Shown, printable
from stofem.probability.fitting import Fit
from stofem.reliability.core.estimate import Estimate
from stofem.studies import Calibration, MeshStudy, Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_axes(title: str, x_label: str, y_label: str) -> tuple["Figure", "Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained", dpi=140)
    axes = figure.subplots()
    axes.set_title(textwrap.fill(printable(title), 80), parse_math=False, fontsize=11)
    axes.set_xlabel(printable(x_label), parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.3)
    return figure, axes


def plot_betas(axes: "Axes", x: Sequence[float], estimates: Sequence[Estimate], **style: Any) -> None:
    """With their 95% intervals."""
    beta = np.array([each.beta for each in estimates], dtype=float)
    ends = -ndtri(np.array([each.ci95 or (each.p, each.p) for each in estimates]).T)
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num(np.abs(ends[::-1] - beta), posinf=0)
    axes.errorbar(x, beta, errors, marker="o", capsize=3, **style)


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


def sweep_chart(sweep: Sweep) -> "Figure":
    shown = Shown({sweep.name: sweep.unit} if sweep.unit else {})
    figure, axes = new_axes(sweep.title, shown.label(sweep.name), "beta, with its 95% interval (blue)")
    values = [shown.scaled(sweep.name, point.value) for point in sweep.points]
    failures = [point.failure for point in sweep.points]
    plot_betas(axes, values, failures, color="#0072b2")
    if sweep.target:
        axes.axhline(sweep.target.beta, color="0.3", linestyle="--", label=f"target, beta = {sweep.target.beta:.2f}")
        axes.legend(loc="upper center")
    fragility = axes.twinx()
    fragility.plot(values, [failure.p for failure in failures], "s:", color="#d55e00", markersize=4)
    fragility.set_ylabel("probability of failure (orange)")
    fragility.set_ylim(bottom=0)
    return figure


def calibration_chart(found: Calibration) -> "Figure":
    figure, axes = new_axes(found.title or found.equation, "situation, with its weight", "beta")
    situations = found.given.situations
    for label, own, colour in (("given", found.given, "#d55e00"), ("closest", found.closest, "#0072b2")):
        if own:
            label += ": " + ", ".join(f"{name} = {value:.3g}" for name, value in own.factors.items())
            plot_betas(axes, range(len(situations)), [s.failure for s in own.situations], color=colour, label=label)
    axes.axhline(found.target.beta, color="0.3", linestyle="--", label="target")
    labels = [f"{printable(own.name)}\n{own.weight:g}" for own in situations]
    axes.set_xticks(range(len(labels)), labels, parse_math=False, rotation=0 if len("".join(labels)) < 90 else 60)
    axes.margins(y=0.35)
    axes.legend()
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
