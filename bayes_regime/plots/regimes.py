"""A series with its regimes, and the evidence on a threshold."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_regime.arrays import Array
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
    _shaded_series(top, y, probabilities, title)
    x, colours = style.times(bottom, probabilities.index), map(style.colour, probabilities)
    bottom.stackplot(x, probabilities.to_numpy().T, colors=list(colours), alpha=0.75, step="mid")
    bottom.set(ylabel="smoothed probability", ylim=(0, 1))
    top.set_xlabel("")
    return figure


@styled
def threshold_figure(
    y: pd.Series,
    probabilities: pd.DataFrame,
    title: str,
    phase: pd.DataFrame,
    label: str,
    delay: int,
    thresholds: Array,
    evidence: Array | pd.DataFrame | None,
) -> Figure:
    """``evidence`` is posterior draws (draw, cut), a likelihood-ratio profile, or nothing."""
    figure = new_figure(6.4)
    panels = figure.subplot_mosaic("AA;BC" if evidence is not None else "A;B")
    _shaded_series(panels["A"], y, probabilities, title)
    regime, axes = np.searchsorted(thresholds, phase["delayed"]), panels["B"]
    for k in range(len(thresholds) + 1):
        rows = phase[regime == k]
        axes.scatter(rows["delayed"], rows["value"], s=14, color=style.colour(k), marker="o^s"[k])
    for threshold in thresholds:
        axes.axvline(threshold, color=style.INK, linestyle="--", linewidth=0.8)
    axes.set(
        xlabel=f"{label} at t - {delay}", ylabel=f"{label} at t", title="Against its delayed value"
    )
    if isinstance(evidence, pd.DataFrame):
        _profile(panels["C"], evidence)
    elif evidence is not None:
        for cut, draws in enumerate(evidence.T):
            panels["C"].hist(
                draws, bins=50, density=True, color=(style.GREY, style.PINK)[cut], alpha=0.8
            )
        panels["C"].set(
            xlabel="threshold", ylabel="density", title=f"Posterior, given delay {delay}"
        )
    return figure


def _profile(axes: Axes, profile: pd.DataFrame) -> None:
    for _, rows in profile.groupby("cut"):
        axes.step(rows["threshold"], rows["statistic"], where="post", color=style.GREY)
    inside = profile[profile["in_set"]]
    axes.plot(inside["threshold"], inside["statistic"], ".", color=style.RED, label="90% set")
    axes.set(xlabel="threshold", ylabel="likelihood ratio", title="Profile")
    style.legend_above(axes)


def _shaded_series(axes: Axes, y: pd.Series, probabilities: pd.DataFrame, title: str) -> None:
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
