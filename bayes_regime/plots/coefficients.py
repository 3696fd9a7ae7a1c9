"""Drifting coefficients, under the series and its one-step fit; and a series in its components."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from bayes_regime.plots import style
from bayes_regime.plots.style import new_figure, styled


@styled
def coefficient_figure(
    y: pd.Series,
    fitted: pd.Series,
    paths: pd.DataFrame,
    title: str,
    volatility: pd.DataFrame | None = None,
) -> Figure:
    names = paths.columns.unique(0)
    bands = [
        (n if n == "intercept" else f"coefficient on\n{n}", paths[n], style.BLUE) for n in names
    ]
    if volatility is not None:
        bands.append(("scale of the noise", volatility, style.GREEN))
    figure = new_figure(3.2 + 1.7 * len(bands))
    top, *panels = figure.subplots(
        1 + len(bands), sharex=True, squeeze=False, height_ratios=[1.5] + [1] * len(bands)
    )[:, 0]
    style.draw_series(top, y, "observed")
    top.plot(style.times(top, fitted.index), fitted, "--", color=style.RED, label="one step ahead")
    top.set_title(title)
    style.legend_above(top)
    for axes, (label, path, colour) in zip(panels, bands, strict=True):
        x = style.times(axes, path.index)
        axes.plot(x, path["mean"], color=colour)
        axes.fill_between(x, path["lower"], path["upper"], color=colour, alpha=0.2, linewidth=0)
        axes.set_ylabel(label)
    if len(names):
        panels[0].set_title("Smoothed coefficients, with 90% bands")
    if volatility is not None:
        panels[-1].set_title("Smoothed volatility, with its 90% band")
        panels[-1].set_ylim(bottom=0)
    for axes in (top, *panels)[:-1]:
        axes.set_xlabel("")
    return figure


@styled
def component_figure(
    z: pd.Series, parts: pd.DataFrame, bands: Mapping[str, pd.DataFrame], title: str
) -> Figure:
    """The level runs through the series. Each other part that is not zero has a panel."""
    names = [name for name in parts.columns[1:] if parts[name].abs().max() > 1e-9 * z.std()]
    figure = new_figure(2.8 + 1.5 * len(names))
    panels = figure.subplots(
        1 + len(names), sharex=True, squeeze=False, height_ratios=[1.8] + [1] * len(names)
    )[:, 0]
    panels[0].plot(style.times(panels[0], z.index), z, color=style.GREY, lw=0.8, label="observed")
    for axes, name in zip(panels, ["level", *names], strict=True):
        x = style.times(axes, parts.index)
        axes.plot(x, parts[name], color=style.BLUE, lw=0.8 if name == "noise" else 1.2, label=name)
        if name in bands:
            low, high = bands[name]["lower"], bands[name]["upper"]
            axes.fill_between(x, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
        axes.set_ylabel(str(z.name) if name == "level" else name)
    panels[0].set_title(f"{title}: components, with 90% bands")
    panels[0].legend(loc="best")
    for axes in panels[:-1]:
        axes.set_xlabel("")
    return figure
