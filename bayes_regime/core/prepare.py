"""Settling a model's "auto" options on the training rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime import stats
from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Design, Driver
from bayes_regime.series.observations import Observations
from bayes_regime.series.seasons import Seasons, find_seasons

_DIGITS = np.log(
    1e-7
)  # Box-Cox subtracts 1 from y ** lambda, which must be large enough to survive


def prepare(
    observations: Observations,
    transform: tr.Transform | None,
    seasonal: Any,
    drivers: Sequence[Driver] = (),
) -> Design:
    """An ``"auto"`` lambda gets a first guess here, which `best_power` then improves on."""
    seasons = _auto_seasons(observations) if seasonal == "auto" else Seasons.given(seasonal)
    seasons.require_suited_to(observations.calendar)
    transform, y = transform or tr.Transform(), observations.y
    tr.require_positive(transform, y)
    y = y + transform.shift
    if transform.boxcox == "auto":
        guess = stats.boxcox(y, lags=min(2, y.count() // 20)).lmbda
        transform = replace(transform, boxcox=float(np.clip(guess, *_power_range(y))))
    elif transform.boxcox and np.log(y.median()) * tr.exponent(transform) < _DIGITS:
        raise InputError(
            f"The transform ({transform}) rounds away the variation in values of this size. "
            "Rescale the series to lie near 1, or use an exponent nearer zero."
        )
    if transform.diff == "auto":
        wanted = transform.diff_exog
        level = replace(transform, diff=0, diff_exog=wanted and transform.seasonal_diff > 0)
        design = Design(observations, level, Seasons(), tuple(drivers))
        diff = choose_differences(design.z, design.rows.regressors)
        transform = replace(level, diff=diff, diff_exog=level.diff_exog or (wanted and diff > 0))
    return Design(observations, transform, seasons, tuple(drivers))


def _auto_seasons(observations: Observations) -> Seasons:
    return find_seasons(observations.y.to_numpy(), observations.calendar, observations.ordinals)


def auto_seasonal(observations: Observations) -> Any:
    """What ``"auto"`` finds, as the value of a model's ``seasonal``."""
    found = _auto_seasons(observations)
    return (*filter(None, [found.period]), *found.cycles) if found.cycles else found.period


def best_power(design: Design, maximum: Callable[[Design], float]) -> Design:
    """Under the lambda at which ``maximum``, the model's log-likelihood of y, is highest."""
    from scipy.optimize import minimize_scalar

    def bent(power: float) -> Design:
        return replace(design, transform=replace(design.transform, boxcox=float(power)))

    @cache
    def height(power: float) -> float:
        try:
            return float(np.nan_to_num(maximum(bent(power)), nan=-np.inf, neginf=-np.inf))
        except InputError:  # given thresholds, for one, suit only some powers
            return -np.inf

    low, high = _power_range(design.observations.y + design.transform.shift)
    grid = np.unique([*np.clip([-2, -1, 0, 1, 2], low, high), tr.exponent(design.transform)])
    heights = np.array([height(power) for power in grid])
    if not np.isfinite(heights).any():
        return design
    best, worst = int(heights.argmax()), heights[np.isfinite(heights)].min()
    around = grid[max(best - 1, 0) : best + 2]
    found = minimize_scalar(
        lambda power: -max(height(power), worst - 1),
        bounds=(around[0], around[-1]),
        options={"xatol": 2e-3},
    )
    return bent(max(found.x, grid[best], key=height))


def _power_range(y: pd.Series) -> tuple[float, float]:
    size = np.log(y.median())
    edge = float(np.clip(_DIGITS / size, -2, 2)) if size else 2.0
    return (edge, 2.0) if edge < 0 else (-2.0, edge)


def choose_differences(values: Array, regressors: Array | None = None) -> int:
    """Difference while KPSS rejects a stationary level and ADF does not reject a unit root.

    Not at all if it is the regressors that wander, and the series stays near them.
    """
    for differences in (0, 1):
        if stats.kpss(values).p_value >= 0.05 or stats.adf(values, trend="c").p_value < 0.05:
            return differences
        if not differences and regressors is not None and cointegrated(values, regressors):
            return 0
        values = np.diff(values)
    return 2


def cointegrated(values: Array, regressors: Array) -> bool:
    """Engle and Granger's test at 5%: ADF on the residuals, with MacKinnon's p-value for them."""
    from statsmodels.tsa.adfvalues import mackinnonp

    known = np.isfinite(values + regressors.sum(axis=1))
    if not regressors.size or not known.any():
        return False
    x = (regressors - regressors[known].mean(axis=0))[:, np.ptp(regressors[known], axis=0) > 0]
    x = x / x[known].std(axis=0)
    values = values - values[known].mean()
    try:
        test = stats.adf(values - x @ np.linalg.lstsq(x[known], values[known])[0], trend="c")
    except InputError:
        return False
    return bool(mackinnonp(test.statistic, "c", N=min(x.shape[1] + 1, 6)) < 0.05)
