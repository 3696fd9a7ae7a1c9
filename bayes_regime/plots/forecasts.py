"""Fan charts, impulse responses and backtests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_regime.plots import style
from bayes_regime.plots.style import new_figure, styled


@styled
def fan_charts(series: Sequence[tuple[pd.Series, pd.DataFrame]], source: str) -> Figure:
    """A panel for each series, from its history and its forecast's summary."""
    figure = new_figure(2.4 + 1.8 * len(series))
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (history, summary) in zip(panels, series, strict=True):
        _fan(axes, history, summary)
    for axes in panels[:-1]:
        axes.set_xlabel("")
    panels[0].set_title(f"Forecast from {source}" if len(source) < 36 else "Forecast")
    style.legend_above(panels[0])
    return figure


def _fan(axes: Axes, history: pd.Series, summary: pd.DataFrame) -> None:
    style.draw_series(axes, history)
    past, ahead = style.times(axes, history.index), style.times(axes, summary.index)
    style.skip_closures(axes, np.concatenate([past, ahead]))
    # The fan opens from the last value, so that even one step ahead has a shape.
    last = np.flatnonzero(history.notna())[-1:]
    x = np.concatenate([past[last], ahead])

    def joined(column: str) -> np.ndarray:
        return np.concatenate([history.to_numpy()[last], summary[column].to_numpy()])

    axes.plot(x, joined("median"), color=style.BLUE, linewidth=1.8, label="median", zorder=5)
    for layer, (level, shade) in enumerate([(50, "#7FB8D8"), (80, "#B2D4E8"), (95, "#DCECF5")]):
        band = joined(f"lower_{level}"), joined(f"upper_{level}")
        axes.fill_between(x, *band, color=shade, linewidth=0, label=f"{level}%", zorder=-layer)


@styled
def impulse_figure(table: pd.DataFrame, name: str) -> Figure:
    regimes = table.index.unique("regime")
    figure = new_figure(3.8)
    panels = figure.subplots(1, len(regimes), sharey=True, squeeze=False)[0]
    for axes, regime in zip(panels, regimes, strict=True):
        for i, (shock, rows) in enumerate(table.loc[regime].groupby("shock")):
            steps, colour = rows.index.get_level_values("step"), style.colour(i)
            axes.plot(
                steps,
                rows["mean"],
                "-" if shock > 0 else "--",
                color=colour,
                label=f"{shock:+g} sigma",
            )
            axes.fill_between(
                steps, rows["lower"], rows["upper"], color=colour, alpha=0.18, linewidth=0
            )
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        axes.set(
            xlabel="steps after the shock", title=f"Shock in regime {regime}" * (len(regimes) > 1)
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[0].set_ylabel(f"response of {name}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


@styled
def backtest_figure(crps: pd.DataFrame, pit: dict[str, np.ndarray], title: str) -> Figure:
    """``crps`` is steps by models."""
    figure = new_figure(4.4)
    left, right = figure.subplots(1, 2)
    lines = []
    for i, name in enumerate(crps):
        look = {"color": style.colour(i), "linestyle": ("-", "--", "-.", ":")[i % 4]}
        lines += left.plot(crps.index, crps[name], marker="osv^D<>"[i % 7], markersize=4, **look)
        values = np.sort(pit[name])
        right.step(
            np.r_[0, values, 1],
            np.r_[0, np.arange(1, len(values) + 1) / len(values), 1],
            where="post",
            **look,
        )
    left.set(xlabel="steps ahead", ylabel="CRPS (lower is better)", title=title, ylim=(0, None))
    left.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    right.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8)
    right.set(
        xlabel="PIT: forecast probability below the outcome",
        ylabel="share of forecasts",
        title="Calibration: the diagonal is ideal",
    )
    figure.legend(lines, [f" {name}" for name in crps], loc="outside lower center", ncols=4)
    return figure
