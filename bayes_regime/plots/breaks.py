"""A series with its breaks, and the probability of each one's date."""

import pandas as pd
from matplotlib.figure import Figure

from bayes_regime.plots import style
from bayes_regime.plots.regimes import shaded_series
from bayes_regime.plots.style import new_figure, styled
from bayes_regime.series.calendar import show_date


@styled
def break_figure(
    y: pd.Series | pd.DataFrame,
    regimes: pd.DataFrame,
    title: str,
    chances: pd.DataFrame,
    dates: pd.DataFrame,
) -> Figure:
    """``chances`` is dates by breaks, and ``dates`` has each break's date and 90% interval."""
    columns = [column for _, column in y.items()] if isinstance(y, pd.DataFrame) else [y]
    figure = new_figure(3.6 + 1.8 * len(columns))
    *panels, bottom = figure.subplots(
        len(columns) + 1, sharex=True, height_ratios=[3] * len(columns) + [2]
    )
    for axes, column in zip(panels, columns, strict=True):
        shaded_series(axes, column, regimes, title)
        axes.set_xlabel("")
        if axes is not panels[0]:
            axes.set_title("")
            axes.get_legend().remove()
    x = style.times(bottom, chances.index)
    for k, (date, lower, upper) in dates.iterrows():
        label = f"{show_date(date)} ({show_date(lower)} to {show_date(upper)})"
        look = {"color": style.colour(k), "linewidth": 0.8, "alpha": 0.7, "label": label}
        bottom.fill_between(x, chances[k].to_numpy(), step="mid", **look)
    bottom.set(ylabel="probability", ylim=(0, None), title="The first date of each new regime")
    bottom.margins(x=0)
    figure.legend(
        *bottom.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        title="likeliest date (90% interval)",
        title_fontsize=9,
    )
    return figure
