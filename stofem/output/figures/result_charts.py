"""Plots of a result's numbers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from stofem.output.figures.colours import COLOURS
from stofem.output.tables.text import Shown, printable
from stofem.results import Result

_MOST_PANELS = 12
_MOST_CURVES = 9


def _panels(count: int, columns: int, height: float) -> tuple[Figure, Sequence[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(8 if columns > 1 or height > 3 else 5, rows * height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        axes.grid(alpha=0.25)
    return figure, panels


def _literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and leaves out of a legend what starts with _."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + printable(text).replace("$", r"\$")


def exceedance_chart(result: Result) -> Figure | None:
    """The bands are 95% intervals, and a triangle is the upper bound of an event that was never seen."""
    if not (tables := [table for table in result.exceedance if len(table.levels) > 1]):
        return None
    (figure, panels), shown = _panels(len(tables), 1, 4.2), Shown(result.units)
    for axes, table in zip(panels, tables):
        order, floor = np.argsort(table.levels), 1.0
        levels = shown.scaled(table.of, np.array(table.levels))[order]
        worst = sorted(table.columns, key=lambda name: -sum(each.p for each in table.columns[name]))[:_MOST_CURVES]
        for index, name in enumerate(name for name in table.columns if name in worst):
            p, low, high = np.array([(e.p, *(e.ci95 or (e.p, e.p))) for e in table.columns[name]])[order].T
            colour, seen = "black" if name == "all" else COLOURS[index % len(COLOURS)], p > 0
            axes.plot(
                levels[seen], p[seen], marker="os^DPX*h<"[index], markersize=4, color=colour, label=_literal(name)
            )
            axes.fill_between(levels[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
            axes.plot(levels[~seen], high[~seen], "v", color=colour, markerfacecolor="white")
            floor = min(floor, np.min(p + high * ~seen, initial=1, where=high > 0))
        axes.set_ylim(
            max(floor / 5, 1e-22), min(5 * max(e.p or (e.ci95 or (0, 1))[1] for e in table.columns["all"]), 1.5)
        )
        axes.set(yscale="log", xlabel=_literal(shown.label(table.of, f"level of {table.of}")))
        axes.set_ylabel(f"probability of {'falling below' if table.below else 'exceeding'} it")
        if len(table.columns) > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def histogram_chart(result: Result) -> Figure | None:
    if not (histograms := result.histograms[:_MOST_PANELS]):
        return None
    (figure, panels), shown = _panels(len(histograms), 2, 2.8), Shown(result.units)
    for axes, own in zip(panels, histograms):
        edges, unit = shown.scaled(own.of, np.array(own.edges)), 1 / shown.scaled(own.of, 1.0)
        axes.stairs(unit * np.array(own.density), edges, fill=True, color="0.75")
        if own.fitted_density:
            axes.plot(
                (edges[1:] + edges[:-1]) / 2, unit * np.array(own.fitted_density), color=COLOURS[0], label=own.fitted
            )
            axes.legend(frameon=False)
        axes.set(xlabel=_literal(shown.label(own.of)), ylabel="density")
    return figure


def history_chart(result: Result) -> Figure | None:
    steps = [(step.samples, step.failure) for step in result.history if step.failure and step.failure.beta is not None]
    names = [name for name in result.responses if sum(name in step.responses for step in result.history) > 1][:3]
    if not (count := (len(steps) > 1) + len(names)):
        return None
    (figure, panels), shown = _panels(count, 2, 2.8), Shown(result.units)
    if len(steps) > 1:
        samples, (beta, high, low) = [n for n, _ in steps], -ndtri([(e.p, *(e.ci95 or (e.p, e.p))) for _, e in steps]).T
        panels[0].plot(samples, beta, ".-", color=COLOURS[0])
        panels[0].fill_between(
            samples, np.maximum(low, -40), np.minimum(high, 40), color=COLOURS[0], alpha=0.2, linewidth=0
        )
        reach = max(4 * min(high[-1] - low[-1], 0.5), 1.2 * np.abs(beta[len(beta) // 2 :] - beta[-1]).max(), 0.3)
        panels[0].set(ylabel="beta", ylim=(beta[-1] - reach, beta[-1] + reach))
        if result.target:
            panels[0].axhline(result.target.beta, color="0.3", linestyle="--")
    for axes, name in zip(panels[count - len(names) :], names):
        own = [(step.samples, *step.responses[name].values()) for step in result.history if name in step.responses]
        counts, *moments = np.array(own, dtype=float).T
        for values, label, colour in zip(moments, ("mean", "std"), COLOURS):
            axes.plot(counts, shown.scaled(name, values), ".-", color=colour, label=label)
        axes.set_ylabel(_literal(shown.label(name)))
        axes.legend(frameon=False)
    for axes in panels:
        axes.set(xscale="log", xlabel="samples")
    return figure
