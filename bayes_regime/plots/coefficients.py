"""Drifting coefficients, under the series and its one-step fit."""

import pandas as pd
from matplotlib.figure import Figure

from bayes_regime.plots import style
from bayes_regime.plots.style import new_figure, styled


@styled
def coefficient_figure(y: pd.Series, fitted: pd.Series, paths: pd.DataFrame, title: str) -> Figure:
    names = paths.columns.unique(0)
    figure = new_figure(3.2 + 1.7 * len(names))
    top, *panels = figure.subplots(
        1 + len(names), sharex=True, height_ratios=[1.5] + [1] * len(names)
    )
    style.draw_series(top, y, "observed")
    top.plot(style.times(top, fitted.index), fitted, "--", color=style.RED, label="one step ahead")
    top.set_title(title)
    style.legend_above(top)
    for axes, name in zip(panels, names, strict=True):
        x, path = style.times(axes, paths.index), paths[name]
        axes.plot(x, path["mean"], color=style.BLUE)
        axes.fill_between(x, path["lower"], path["upper"], color=style.BLUE, alpha=0.2, linewidth=0)
        axes.set_ylabel(name if name == "intercept" else f"coefficient on\n{name}")
    panels[0].set_title("Smoothed coefficients, with 90% bands")
    for axes in (top, *panels[:-1]):
        axes.set_xlabel("")
    return figure
