"""One look for every figure, without touching the user's matplotlib settings."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_regime.arrays import Array
from bayes_regime.series.calendar import plain_dates

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK, GREY = "#222222", "#777777"
_PALETTE = (ORANGE, BLUE, GREEN, PINK, RED, SKY, INK)
WIDTH = 9.0

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.limits": (-4, 8),
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.2,
    "text.parse_math": False,  # a series named "$ per $1,000" is text, not a formula
    "text.usetex": False,
}

P = ParamSpec("P")


class _Figure(Figure):
    def _ipython_display_(self) -> None:
        """Show once: a notebook would show a returned pyplot figure, and then again as open."""
        from IPython.display import Image, display

        image = io.BytesIO()
        self.savefig(image, format="png")
        display(Image(image.getvalue()))
        plt.close(self)


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        # Not rc_context, which restores every setting. A notebook turns interactive mode on at
        # the first figure, and undoing that would hide all the user's later ones.
        before: Any = {key: plt.rcParams[key] for key in _STYLE}
        plt.rcParams.update(_STYLE)
        try:
            return draw(*args, **kwargs)
        finally:
            plt.rcParams.update(before)

    return wrapper


def new_figure(height: float) -> Figure:
    return plt.figure(figsize=(WIDTH, height), layout="constrained", FigureClass=_Figure)


def colour(i: int) -> str:
    return _PALETTE[i % len(_PALETTE)]


def times(axes: Axes, index: pd.Index) -> Array:
    """x values for an index, with the axis labelled to suit."""
    counted = pd.api.types.is_integer_dtype(index)
    axes.set_xlabel(str(index.name or ("time" if counted else "date")))
    if counted:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    x = plain_dates(index)
    return x if counted else x.astype("datetime64[us]")  # nanoseconds run out in 2262


def skip_closures(axes: Axes, x: Array) -> None:
    """Space rows within a day evenly if nights or weekends part them. The data remain dates."""
    if x.dtype.kind != "M" or len(x) < 3:
        return
    days = date2num(x)
    steps = np.diff(days)
    usual = np.median(steps)
    reopens = steps > 2.5 * usual
    if usual > 0.9 or steps.min() <= 0 or not reopens.any():
        return
    far = len(days) + 1000  # beyond the data, the scale goes on at the usual step
    known = np.r_[days[0] - far * usual, days, days[-1] + far * usual]
    rows = np.r_[-far, np.arange(len(days)), len(days) - 1 + far]
    scale = (lambda day: np.interp(day, known, rows), lambda row: np.interp(row, rows, known))
    axes.set_xscale("function", functions=scale)
    openings = days[1:][reopens]
    axes.set_xticks(openings[:: len(openings) // 8 + 1])
    axes.xaxis.set_major_formatter(DateFormatter("%H:%M\n%d %b %Y"))


def draw_series(axes: Axes, y: pd.Series, label: str | None = None) -> None:
    axes.plot(times(axes, y.index), y.to_numpy(), color=INK, label=label)
    axes.set_ylabel(str(y.name or "y"))


def legend_above(axes: Axes) -> None:
    """Outside the frame, where it can hide no data."""
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.2, columnspacing=1.2
    )
