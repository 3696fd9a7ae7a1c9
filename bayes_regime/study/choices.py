"""The choices that an analyst makes before forecasting, each with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_regime import stats
from bayes_regime.core.model import Model
from bayes_regime.core.prepare import choose_differences
from bayes_regime.errors import InputError
from bayes_regime.msar.model import MSAR
from bayes_regime.series import transform as tr
from bayes_regime.series.observations import Observations
from bayes_regime.setar.model import SETAR
from bayes_regime.study.candidates import named_models
from bayes_regime.study.comparison import rank
from bayes_regime.tvp.model import TVP


class Step(NamedTuple):
    step: str
    decision: str
    reason: str


@dataclass(frozen=True)
class Groundwork:
    """What every candidate shares."""

    transform: tr.Transform
    seasonal: int | None
    linear: MSAR
    steps: tuple[Step, ...]

    @property
    def common(self) -> dict[str, Any]:
        return {"transform": self.linear.transform, "seasonal": self.seasonal}


def linear_baseline(observations: Observations) -> MSAR:
    return groundwork(observations, may_bend=False).linear


def groundwork(observations: Observations, *, may_bend: bool) -> Groundwork:
    y = observations.y
    boxcox, bending = _bend(y) if may_bend else (None, Step("Box-Cox", "none", "Not every value is positive."))
    bent = tr.bend(tr.Transform(boxcox=boxcox), y.to_numpy())
    diff, differencing = _differences(bent)
    transform = tr.Transform(boxcox=boxcox, diff=diff)
    period = observations.calendar.seasonal_period
    seasons = [None, period] if period and len(y) >= 3 * period else [None]
    longest = min(max(12, min(period or 0, 12) + 1), len(y) // 8)
    models = {
        f"{order} {seasonal}": MSAR(regimes=1, order=order, form="intercept", seasonal=seasonal, transform=transform if str(transform) != "none" else None)
        for seasonal in seasons
        for order in range(1, max(longest, 1) + 1)
    }
    table = rank(models, observations)
    linear = table["model"].iloc[0]
    why = "The calendar has no cycle, or the series is shorter than three of them."
    if len(seasons) > 1:
        with_them = table["model"].map(lambda model: model.seasonal is not None)
        why = f"The best linear AR has AICc {table['aicc'][with_them].min():.1f} with seasonal effects, and {table['aicc'][~with_them].min():.1f} without."
    seasonality = Step("Seasonality", f"period {period}" if linear.seasonal else "none", why)
    return Groundwork(transform, linear.seasonal, linear, (bending, differencing, seasonality))


def _bend(y: pd.Series) -> tuple[float | None, Step]:
    """The log or the square root, which people can interpret, and only if the data insist."""
    result = stats.boxcox(y, lags=min(2, len(y) // 10))
    low, high = result.interval
    found = f"Lambda is {result.lmbda:.2f}, with 95% interval {low:.2f} to {high:.2f}"
    if high >= 1 or result.lmbda > 0.75:
        return None, Step("Box-Cox", "none", f"{found}: no good reason to bend the series.")
    choice = 0.0 if result.lmbda < 0.25 else 0.5
    return choice, Step("Box-Cox", "square root" if choice else "log", f"{found}, which excludes 1.")


def _differences(values: np.ndarray) -> tuple[int, Step]:
    diff, kpss, adf = choose_differences(values), stats.kpss(values), stats.adf(values, trend="c")
    why = (
        f"On the levels, KPSS (null: stationary) has p = {kpss.p_value:.2f} and ADF (null: a unit "
        f"root) has p = {adf.p_value:.2f}. A series is differenced while both point to a unit root."
    )
    return diff, Step("Differences", ("none", "first", "second")[diff], why)


def nonlinearity(observations: Observations, base: Groundwork) -> Iterator[Step]:
    design = base.linear._problem(observations).design
    z, lags = pd.Series(design.z, design.dates), min(base.linear.order, 2)
    for name, test in (("Nonlinearity", stats.terasvirta), ("Structural break", stats.structural_break)):
        try:
            result = test(z, lags=lags)
            yield Step(name, "found" if result.p_value < 0.05 else "not found", f"{result.name}: {result.conclusion}")
        except InputError as error:
            yield Step(name, "not tested", str(error))


def candidates(base: Groundwork, regressors: list[str]) -> dict[str, dict[str, Model[Any]]]:
    """By family."""
    common, order = base.common, base.linear.order
    # The intercept form costs the same at any order; the mean form doubles with each lag.
    msar = [
        MSAR(order=p, form="intercept", switching=switching, **common)
        for p in range(1, 6)
        for switching in (("level", "sigma"), ("level", "ar", "sigma"))
    ]
    setar = [SETAR(order=p, delay=range(1, min(p, 3) + 1), **common) for p in sorted({1, 2, 3, order})]
    # A drifting intercept can stand in for a difference.
    levels = replace(base.transform, diff=max(int(base.transform.diff) - 1, 0))
    tvp = [
        TVP(order=p, constant=[f"lag{i + 1}" for i in range(p)], seasonal=base.seasonal, transform=transform if str(transform) != "none" else None)
        for transform in dict.fromkeys([levels, base.transform])
        for p in sorted({0, 1, order})
    ]
    return {"MSAR": named_models(msar), "SETAR": named_models(setar), "TVP": named_models(tvp)}
