"""Plots of beta against something that was varied."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from stofem.reliability.estimate import Estimate
from stofem.results import MeshStudy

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
