"""A series with its regimes."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_regime.plots import style
from bayes_regime.plots.style import new_figure, styled


@styled
def regime_figure(y: pd.Series, probabilities: pd.DataFrame | None, title: str) -> Figure:
    if probabilities is None or probabilities.shape[1] == 1:
        figure = new_figure(3.5)
        style.draw_series(axes := figure.subplots(), y)
        axes.set_title(title)
        return figure
    figure = new_figure(5.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    shaded_series(top, y, probabilities, title)
    stacked_probabilities(bottom, probabilities)
    top.set_xlabel("")
    return figure


def stacked_probabilities(axes: Axes, probabilities: pd.DataFrame) -> None:
    x, colours = style.times(axes, probabilities.index), map(style.colour, probabilities)
    axes.stackplot(x, probabilities.to_numpy().T, colors=list(colours), alpha=0.75, step="mid")
    axes.set(ylabel="smoothed probability", ylim=(0, 1))


def shaded_series(axes: Axes, y: pd.Series, probabilities: pd.DataFrame, title: str) -> None:
    style.draw_series(axes, y)
    x = style.times(axes, probabilities.index)
    likeliest = probabilities.fillna(0).to_numpy().argmax(axis=1)
    for k in probabilities:
        height = (likeliest == k) & probabilities[k].notna().to_numpy()
        look: dict[str, Any] = {
            "color": style.colour(k),
            "alpha": 0.3 if k != 1 else 0.15,
            "linewidth": 0,
            "label": f"regime {k}",
        }
        axes.fill_between(x, height, step="mid", transform=axes.get_xaxis_transform(), **look)
    axes.margins(x=0)
    axes.set_title(f"{title}: the likeliest regime")
    style.legend_above(axes)
