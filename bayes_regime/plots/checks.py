"""Residuals, and the posterior-predictive check."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.plots import style
from bayes_regime.plots.style import new_figure, styled
from bayes_regime.stats import acf


@styled
def residual_figure(residuals: pd.Series) -> Figure:
    figure = new_figure(5.6)
    draw_residuals(figure.subplot_mosaic("AAA;BCD"), residuals)
    return figure


def draw_residuals(panels: Mapping[str, Axes], residuals: pd.Series) -> None:
    """A is by date, B against the normal, and C and D are autocorrelations."""
    style.draw_series(panels["A"], residuals)
    panels["A"].axhline(0, color=style.GREY, linewidth=0.6)
    panels["A"].set(
        title="Quantile residuals: independent and standard normal, if the model is right"
    )
    ordered = np.sort(residuals.dropna())
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    panels["B"].plot(normal, normal, color=style.GREY, linewidth=0.8)
    panels["B"].plot(normal, ordered, ".", color=style.BLUE, markersize=4)
    panels["B"].set(xlabel="normal quantile", ylabel="residual", title="Normality")
    for key, values, title in (("C", residuals, "Residuals"), ("D", residuals**2, "Their squares")):
        table, axes = acf(values), panels[key]
        axes.fill_between(
            table.index, table["lower"], table["upper"], color=style.GREY, alpha=0.2, linewidth=0
        )
        axes.bar(table.index, table["acf"], width=0.5, color=style.BLUE)
        axes.set(xlabel="lag", ylabel="autocorrelation", title=title)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


@styled
def predictive_figure(observed: pd.Series, replicated: pd.DataFrame) -> Figure:
    figure = new_figure(5.0)
    draw_features(figure.subplots(2, 3).flat, observed, replicated)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def draw_features(panels: Iterable[Axes], observed: pd.Series, replicated: pd.DataFrame) -> None:
    for axes, name in zip(panels, replicated, strict=True):
        values: Array = replicated[name].to_numpy()
        span = tuple(
            np.nanquantile(values, [0.01, 0.99])
        )  # a runaway series would flatten the rest
        axes.hist(values, bins=25, range=span, color=style.SKY, label="series drawn from the fit")
        axes.axvline(observed[name], color=style.INK, linewidth=2, label="the data")
        axes.set(xlabel=name, ylabel="count")
        axes.xaxis.set_major_locator(MaxNLocator(4))
