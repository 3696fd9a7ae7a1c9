"""The choices that an analyst makes before forecasting, each with its reason."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_regime import stats
from bayes_regime.core.prepare import auto_seasonal, choose_differences, cointegrated, prepare
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior
from bayes_regime.model import Model
from bayes_regime.msar.model import MSAR
from bayes_regime.series import transform as tr
from bayes_regime.series.observations import Observations, is_seen
from bayes_regime.series.seasons import Seasons
from bayes_regime.setar.model import SETAR
from bayes_regime.study.candidates import named_models
from bayes_regime.study.comparison import rank
from bayes_regime.tvp.model import TVP

_INSISTENT = 1.92  # a gain in log-likelihood that is significant at 5%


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


def informative(observations: Observations) -> Observations:
    """Without the regressors that vary only after these rows."""
    exog = observations.exog
    known = exog.reindex(observations.ordinals[is_seen(observations.y)])
    late = (known.nunique() < 2) & (exog.nunique() > 1)
    for name in observations.categories:
        own = known.loc[:, known.columns.str.startswith(f"{name}=") & ~late].dropna()
        if own.size and (own.sum(axis=1) == 1).all():  # the base is late, so another stands in
            late[own.columns[0]] = True
    return replace(observations, exog=exog.loc[:, ~late]) if late.any() else observations


def possible_seasons(observations: Observations) -> Any:
    """What ``"auto"`` finds, but with the calendar's short cycle once it has been seen twice."""
    period = observations.calendar.seasonal_period
    twice = period and len(observations.y) >= 2 * period
    return auto_seasonal(observations) or (period if twice else None)


def _roomy_seasons(observations: Observations) -> Any:
    """`possible_seasons`, if least squares can fit them: with rows to spare, and beside regressors
    that are not seasons themselves, as a dummy for December is.
    """
    seasonal, known = possible_seasons(observations), observations.ordinals[observations.y.notna()]
    seasons = Seasons.given(seasonal)
    if not seasonal or len(known) < seasons.size + 12:
        return None
    x = observations.exog.reindex(known).dropna()
    columns = np.c_[np.ones(len(x)), seasons.columns(observations.calendar, x.index.to_numpy())]
    left = x - columns @ np.linalg.lstsq(columns, x)[0] if x.size else x
    return None if (left.std() < 1e-9 * x.std()).any() else seasonal


def seasons_in_words(seasonal: Any) -> str:
    periods = [f"{period:g}" for period in np.atleast_1d(seasonal)]
    return f"period{'s' * (len(periods) > 1)} {' and '.join(periods)}"


def linear_baseline(observations: Observations) -> MSAR:
    return groundwork(observations, shift=None).linear


def positive_shift(y: pd.Series) -> float | None:
    """What lifts the series' zeros, so that it can be bent; None if it is ever negative."""
    return None if y.min() < 0 else 0.0 if y.min() > 0 else float(y[y > 0].min())


def groundwork(
    observations: Observations, *, shift: float | None, shrinks: bool = False
) -> Groundwork:
    """``shift`` makes the series positive; with None it is not bent.

    With ``shrinks`` the fits will be Bayesian, and priors can stand in for selection.
    """
    y, period = observations.y, _roomy_seasons(observations)
    unbent = tr.Transform(), Step("Box-Cox", "none", "Some values are negative.")
    bent, bending = unbent if shift is None else _bend(observations, shift)
    transform, differencing = _differences(observations, bent)
    diff = int(transform.diff)
    plain = MSAR(regimes=1, form="intercept", transform=_unless_plain(transform))
    seasons = [None, period] if period else [None]
    longest = max(min(12, y.count() // 10), 1)
    while (
        longest > 1
        and y.rolling(longest + diff + 1).count().gt(longest + diff).sum() < y.count() / 2
    ):
        longest -= 1  # each gap costs as many rows as the order

    def best(models: list[MSAR]) -> pd.DataFrame:
        return rank(named_models(models), observations).dropna(subset="aicc")

    # The two forms are one model, until regressors make one a regression with AR errors.
    forms: Any = ("intercept", "mean") if observations.exog.size else ("intercept",)
    options = itertools.product(forms, seasons, range(1, longest + 1))
    table = best([replace(plain, form=f, seasonal=s, order=p) for f, s, p in options])
    # One outlier can hide a season from normal errors, so heavy tails get their say too.
    leaders = table["model"].groupby(table["model"].map(_is_seasonal)).first()
    table = best([replace(m, errors=errors) for m in leaders for errors in ("normal", "student")])
    linear = table["model"].iloc[0]
    aicc = table.groupby(table["model"].map(_is_seasonal))["aicc"].min()
    why = "The calendar has no cycle, or the series is too short to show one."
    if len(aicc) > 1:
        why = (
            f"The best linear AR has AICc {aicc[True]:.1f} with seasonal effects, and "
            f"{aicc[False]:.1f} without."
        )
        if shrinks and not linear.seasonal:
            linear = replace(linear, seasonal=period)
            why += " They are weak at most, and are kept only because their prior shrinks them."
    seasonality = Step("Seasonality", seasons_in_words(period) if linear.seasonal else "none", why)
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


def _unless_plain(transform: tr.Transform) -> tr.Transform | None:
    return None if transform == tr.Transform() else transform


def _fading(order: int) -> dict[str, Prior]:
    """Firmer on long lags than the default, as suits forecasting."""
    return {"ar": Prior("Normal", mu=0, sigma=np.round(0.7 / np.arange(1, order + 1), 3))}


def _probe(observations: Observations, transforms: dict[Any, tr.Transform]) -> pd.Series:
    """A short linear AR's log-likelihood under each, with seasons and regressors; best first."""
    complete = observations.y.rolling(4).count().eq(4).sum()
    model = MSAR(regimes=1, order=min(2, complete // 10), seasonal=_roomy_seasons(observations))
    models = {key: replace(model, transform=value) for key, value in transforms.items()}
    return rank(models, observations)["loglik"].dropna()


def _bend(observations: Observations, shift: float) -> tuple[tr.Transform, Step]:
    """The log or the square root, which people can interpret, and only if the data insist."""
    choices = {
        "none": tr.Transform(),
        "square root": tr.Transform(boxcox=0.5, shift=shift),
        "log": tr.Transform(boxcox=0, shift=shift),
    }
    heights = _probe(observations, choices)
    gains = (heights - heights.get("none", -np.inf)).drop("none", errors="ignore")
    found = ", and ".join(f"the {name} by {gain:+.1f}" for name, gain in gains.items())
    why = f"Each changes a linear AR's log-likelihood: {found}."
    if not gains.max() > _INSISTENT:
        return choices["none"], Step("Box-Cox", "none", f"{why} That is no good reason to bend it.")
    why += f" The series touches zero, so {shift:g} is added first." * bool(shift)
    return choices[gains.idxmax()], Step("Box-Cox", gains.idxmax(), why)


def _differences(observations: Observations, bent: tr.Transform) -> tuple[tr.Transform, Step]:
    design = prepare(observations, bent, None)
    values, regressors = design.z, design.rows.regressors
    diff = choose_differences(values, regressors)
    kpss, adf = stats.kpss(values), stats.adf(values, trend="c")
    why = (
        f"On the levels, KPSS (null: stationary) has p = {kpss.p_value:.2f} and ADF (null: a unit "
        f"root) has p = {adf.p_value:.2f}. A series is differenced while both point to a unit root."
    )
    if np.isnan(values).any():
        why += " A test that cannot span a gap uses the longest stretch without one."
    transform = replace(bent, diff=diff)
    if regressors.size and diff:
        with_y = _probe(observations, {k: replace(transform, diff_exog=k) for k in (True, False)})
        transform = replace(transform, diff_exog=bool(with_y.index[0]))
        how = "differenced with it" if transform.diff_exog else "in levels, as causes of its growth"
        why += f" The regressors fit better {how}."
    elif kpss.p_value < 0.05 <= adf.p_value and cointegrated(values, regressors):
        why += " This one is not: it stays near its regressors (Engle and Granger's test)."
    return transform, Step("Differences", ("none", "first", "second")[diff], why)


def adjusted(observations: Observations, transform: tr.Transform | None) -> pd.Series:
    """The transformed series less its seasons and regressors, which would pass for nonlinearity."""
    design = prepare(observations, transform, _roomy_seasons(observations))
    x = np.column_stack([np.ones(len(design.z)), design.rows.regressors, design.rows.season])
    known = np.isfinite(design.z + x.sum(axis=1))
    x = x / np.maximum(np.abs(x[known]).max(axis=0), 1e-300)
    return pd.Series(design.z - x @ np.linalg.lstsq(x[known], design.z[known])[0], design.dates)


def nonlinearity(observations: Observations, base: Groundwork) -> Iterator[Step]:
    z, lags = adjusted(observations, base.linear.transform), min(base.linear.order, 2)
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
    diff = max(int(transform.diff) - 1, 0)
    lower = replace(transform, diff=diff, diff_exog=transform.diff_exog and diff > 0)
    common["transform"] = _unless_plain(lower)
    tvp = [
        TVP(order=p, constant=[f"lag{i + 1}" for i in range(p)], **common)
        for p in sorted({0, 1, order})
    ]
    return {"MSAR": dict(msar), "SETAR": dict(setar), "TVP": named_models(tvp)}
