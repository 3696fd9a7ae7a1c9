"""Models whose regimes a threshold variable sets: the evidence on it, and a smooth transition."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_regime.arrays import Array
from bayes_regime.plots import style
from bayes_regime.plots.regimes import shaded_series
from bayes_regime.plots.style import new_figure, styled


@styled
def threshold_figure(
    y: pd.Series,
    probabilities: pd.DataFrame,
    title: str,
    phase: pd.DataFrame,
    delay: int,
    thresholds: Array,
    evidence: Array | pd.DataFrame | None,
) -> Figure:
    """``phase`` holds the threshold variable and the series, under their labels.

    ``evidence`` is posterior draws (draw, cut), a likelihood-ratio profile, or nothing.
    """
    figure = new_figure(6.4)
    panels = figure.subplot_mosaic("AA;BC" if evidence is not None else "A;B")
    shaded_series(panels["A"], y, probabilities, title)
    regime, axes = np.searchsorted(thresholds, phase.iloc[:, 0]), panels["B"]
    for k in range(len(thresholds) + 1):
        x, value = phase[regime == k].to_numpy().T
        axes.scatter(x, value, s=14, color=style.colour(k), marker="o^s"[k])
    for threshold in thresholds:
        axes.axvline(threshold, color=style.INK, linestyle="--", linewidth=0.8)
    axes.set(
        xlabel=phase.columns[0], ylabel=phase.columns[1], title="Against the threshold variable"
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


@styled
def transition_figure(
    y: pd.Series, weights: pd.DataFrame, title: str, seen: pd.Series, curve: pd.DataFrame
) -> Figure:
    """``curve`` is the upper regime's weight by the threshold variable, whose values are ``seen``.

    Its columns are ``mean``, and for an estimate ``lower`` and ``upper``.
    """
    figure = new_figure(7.6)
    panels = figure.subplot_mosaic("A;B;C", height_ratios=[2, 1, 2])
    shaded_series(panels["A"], y, weights, title)
    panels["A"].set(xlabel="", title=f"{title}: the regime with more weight")
    axes = panels["B"]
    axes.sharex(panels["A"])
    axes.plot(style.times(axes, weights.index), weights[1].to_numpy(), color=style.colour(1))
    axes.set(ylabel="weight of regime 1", ylim=(-0.03, 1.03))
    axes.margins(x=0)
    _transition(panels["C"], seen, curve)
    return figure


def _transition(axes: Axes, seen: pd.Series, curve: pd.DataFrame) -> None:
    colour = style.colour(1)
    if "lower" in curve:
        band = curve["lower"], curve["upper"]
        axes.fill_between(curve.index, *band, color=colour, alpha=0.2, lw=0, label="90% band")
    axes.plot(curve.index, curve["mean"], color=colour, label="weight")
    axes.plot(seen, np.full(len(seen), -0.06), "|", color=style.INK, alpha=0.5, label="rows")
    axes.set(xlabel=seen.name, ylabel="weight of regime 1", title="The transition")
    style.legend_above(axes)
