"""Figures of several series: a row of panels for each."""

from collections.abc import Mapping
from itertools import pairwise

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_regime.plots import style
from bayes_regime.plots.checks import draw_features, draw_residuals
from bayes_regime.plots.regimes import shaded_series, stacked_probabilities
from bayes_regime.plots.style import new_figure, styled


@styled
def regime_panels(z: pd.DataFrame, probabilities: pd.DataFrame | None, title: str) -> Figure:
    switches = probabilities is not None and probabilities.shape[1] > 1
    figure = new_figure(1.0 + 1.7 * (z.shape[1] + switches))
    panels = figure.subplots(z.shape[1] + switches, sharex=True, squeeze=False)[:, 0]
    for axes, (_, series) in zip(panels, z.items(), strict=False):
        if switches:
            shaded_series(axes, series, probabilities, title)
        else:
            style.draw_series(axes, series)
            axes.set_title(title)
    if switches:
        stacked_probabilities(panels[-1], probabilities)
    for above, axes in pairwise(panels):
        above.set_xlabel("")
        axes.set_title("")
        if legend := axes.get_legend():
            legend.remove()
    figure.align_ylabels()
    return figure


@styled
def residual_grid(residuals: pd.DataFrame) -> Figure:
    figure = new_figure(0.8 + 2.0 * residuals.shape[1])
    grid = figure.subplots(residuals.shape[1], 4, squeeze=False, width_ratios=[2.2, 1, 1, 1])
    for row, (_, series) in zip(grid, residuals.items(), strict=True):
        draw_residuals(dict(zip("ABCD", row, strict=True)), series)
    grid[0, 0].set_title("Quantile residuals")
    for axes in grid[1:].flat:
        axes.set_title("")
    for axes in grid[:-1].flat:
        axes.set_xlabel("")
    return figure


@styled
def predictive_grid(features: Mapping[str, tuple[pd.Series, pd.DataFrame]]) -> Figure:
    figure = new_figure(0.8 + 1.6 * len(features))
    grid = figure.subplots(len(features), 6, squeeze=False)
    for row, (name, pair) in zip(grid, features.items(), strict=True):
        draw_features(row, *pair)
        for axes in row:
            axes.set(ylabel=name if axes is row[0] else "", yticks=[])
            axes.xaxis.set_major_locator(MaxNLocator(2))
    for axes in grid[:-1].flat:
        axes.set_xlabel("")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@styled
def impulse_grid(table: pd.DataFrame) -> Figure:
    names, regimes, sizes = (table.index.unique(level) for level in ("impulse", "regime", "shock"))
    figure = new_figure(1.6 + min(1.9 * len(names), 8.5))
    grid = figure.subplots(len(names), len(names), sharex=True, sharey="row", squeeze=False)
    for key, rows in table.groupby(level=["regime", "shock", "impulse", "response"], sort=False):
        regime, shock, impulse, response = key
        axes, steps = grid[names.get_loc(response), names.get_loc(impulse)], range(len(rows))
        colour = style.colour(regime) if len(regimes) > 1 else style.BLUE
        label = f"in regime {regime}" if len(regimes) > 1 else ""
        line = ("-", "--", "-.", ":")[sizes.get_loc(shock) % 4]
        axes.plot(steps, rows["mean"], line, color=colour, label=f"{shock:+g} sigma {label}")
        axes.fill_between(steps, rows["lower"], rows["upper"], color=colour, alpha=0.18, lw=0)
    for axes in grid.flat:
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for i, name in enumerate(names):
        grid[0, i].set_title(f"Shock to {name}")
        grid[i, 0].set_ylabel(f"response of\n{name}")
        grid[-1, i].set_xlabel("steps after the shock")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.align_ylabels()
    return figure
