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
from bayes_regime.inference.priors import Prior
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
    """The best linear AR, whose transform and seasons every candidate shares."""

    linear: MSAR
    longest: int  # the highest order that the series can bear
    steps: tuple[Step, ...]


def linear_baseline(observations: Observations) -> MSAR:
    return groundwork(observations, may_bend=False).linear


def groundwork(observations: Observations, *, may_bend: bool, shrinks: bool = False) -> Groundwork:
    """With ``shrinks`` the fits will be Bayesian, and priors can stand in for selection."""
    y, period = observations.y, observations.calendar.seasonal_period
    unbent = None, Step("Box-Cox", "none", "Not every value is positive.")
    boxcox, bending = _bend(y) if may_bend else unbent
    diff, differencing = _differences(tr.bend(tr.Transform(boxcox=boxcox), y.to_numpy()))
    plain = MSAR(regimes=1, form="intercept", transform=_transform(boxcox, diff))
    seasons = [None, period] if period and y.count() >= 3 * period else [None]
    longest = max(min(12, y.count() // 10), 1)
    while (
        longest > 1
        and y.rolling(longest + diff + 1).count().gt(longest + diff).sum() < y.count() / 2
    ):
        longest -= 1  # each gap costs as many rows as the order

    def best(models: list[MSAR]) -> pd.DataFrame:
        return rank(named_models(models), observations).dropna(subset="aicc")

    table = best([replace(plain, order=p + 1, seasonal=s) for s in seasons for p in range(longest)])
    # One outlier can hide a season from normal errors, so heavy tails get their say too.
    leaders = table["model"].groupby(table["model"].map(_is_seasonal)).first()
    table = best([replace(m, errors=errors) for m in leaders for errors in ("normal", "student")])
    linear, aicc = (
        table["model"].iloc[0],
        table.groupby(table["model"].map(_is_seasonal))["aicc"].min(),
    )
    why = "The calendar has no cycle, or the series is too short to show one."
    if len(aicc) > 1:
        why = (
            f"The best linear AR has AICc {aicc[True]:.1f} with seasonal effects, and "
            f"{aicc[False]:.1f} without."
        )
        if shrinks and not linear.seasonal:
            linear = replace(linear, seasonal=period)
            why += " They are weak at most, and are kept only because their prior shrinks them."
    seasonality = Step("Seasonality", f"period {period}" if linear.seasonal else "none", why)
    return Groundwork(linear, longest, (bending, differencing, seasonality))


def linear_finalist(base: Groundwork, method: str) -> tuple[MSAR, str]:
    tails = " Student-t errors fit better than normal ones." * (base.linear.errors == "student")
    if method == "mle":
        return base.linear, f"The lowest AICc among orders 1 to {base.longest}.{tails}"
    model = replace(base.linear, order=base.longest, priors=_fading(base.longest))
    why = (
        f"AICc picks order {base.linear.order}. All {base.longest} lags are kept, under priors "
        "that tighten with the lag."
    )
    return model, why + tails


def _is_seasonal(model: MSAR) -> bool:
    return model.seasonal is not None


def _transform(boxcox: Any, diff: int) -> tr.Transform | None:
    return tr.Transform(boxcox=boxcox, diff=diff) if diff or boxcox is not None else None


def _fading(order: int) -> dict[str, Prior]:
    """Firmer on long lags than the default, as suits forecasting."""
    return {"ar": Prior("Normal", mu=0, sigma=np.round(0.7 / np.arange(1, order + 1), 3))}


def _bend(y: pd.Series) -> tuple[float | None, Step]:
    """The log or the square root, which people can interpret, and only if the data insist."""
    result = stats.boxcox(y, lags=min(2, len(y) // 10))
    low, high = result.interval
    found = f"Lambda is {result.lmbda:.2f}, with 95% interval {low:.2f} to {high:.2f}"
    if high >= 1 or result.lmbda > 0.75:
        return None, Step("Box-Cox", "none", f"{found}: no good reason to bend the series.")
    choice = 0.0 if result.lmbda < 0.25 else 0.5
    return choice, Step(
        "Box-Cox", "square root" if choice else "log", f"{found}, which excludes 1."
    )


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
    for name, test in (
        ("Nonlinearity", stats.terasvirta),
        ("Structural break", stats.structural_break),
    ):
        try:
            result = test(z, lags=lags)
            yield Step(
                name,
                "found" if result.p_value < 0.05 else "not found",
                f"{result.name}: {result.conclusion}",
            )
        except InputError as error:
            yield Step(name, "not tested", str(error))


def candidates(base: Groundwork, *, shrinks: bool) -> dict[str, dict[str, Model[Any]]]:
    """By family."""
    order, transform = base.linear.order, base.linear.transform or tr.Transform()
    common: dict[str, Any] = {"transform": base.linear.transform, "seasonal": base.linear.seasonal}
    # The intercept form costs the same at any order; the mean form doubles with each lag.
    msar = {
        f"MS(2)-AR({p}), {', '.join(terms)} switching": MSAR(
            order=p, form="intercept", switching=terms, **common
        )
        for p in range(1, 6)
        for terms in (("level", "sigma"), ("level", "ar", "sigma"))
    }
    # Where priors fade needless lags out, a SETAR keeps all those of the linear AR.
    setar = {
        f"SETAR(2; {p}, {p}), {('one scale', 'two scales')[two]}": SETAR(
            order=p, delay=range(1, min(p, 3) + 1), switching_sigma=two, priors=_fading(p), **common
        )
        for p in sorted({max(p, order * shrinks) for p in (1, 2, 3, order)})
        for two in (False, True)
    }
    # A drifting intercept stands in for one difference, which hedges the unit-root tests' verdict.
    common["transform"] = _transform(transform.boxcox, max(int(transform.diff) - 1, 0))
    tvp = [
        TVP(order=p, constant=[f"lag{i + 1}" for i in range(p)], **common)
        for p in sorted({0, 1, order})
    ]
    return {"MSAR": dict(msar), "SETAR": dict(setar), "TVP": named_models(tvp)}
