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
from bayes_regime.series.several import design_of, for_each, joined

_DIGITS = np.log(
    1e-7
)  # Box-Cox subtracts 1 from y ** lambda, which must be large enough to survive


def prepare(
    observations: Observations, transform: Any, seasonal: Any, drivers: Sequence[Driver] = ()
) -> Design:
    """An ``"auto"`` lambda gets a first guess here, which `best_power` then improves on."""
    seasons = _auto_seasons(observations) if seasonal == "auto" else Seasons.given(seasonal)
    seasons.require_suited_to(observations.calendar)
    pairs = zip(observations.each, for_each(transform, observations.series), strict=True)
    settled = joined([_settled(*pair, drivers) for pair in pairs], observations.series)
    return design_of(observations, settled, seasons, tuple(drivers))


def _settled(
    observations: Observations, transform: tr.Transform, drivers: Sequence[Driver]
) -> tr.Transform:
    tr.require_positive(transform, observations.y)
    y = observations.y + transform.shift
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
    return transform


def _auto_seasons(observations: Observations) -> Seasons:
    """With every cycle that any of the series has."""
    calendar, ordinals = observations.calendar, observations.ordinals
    found = [find_seasons(own.y.to_numpy(), calendar, ordinals) for own in observations.each]
    cycles = {cycle for seasons in found for cycle in seasons.cycles}
    return Seasons(found[0].period, tuple(c for c in calendar.long_cycles if c in cycles))


def auto_seasonal(observations: Observations) -> Any:
    """What ``"auto"`` finds, as the value of a model's ``seasonal``."""
    found = _auto_seasons(observations)
    return (*filter(None, [found.period]), *found.cycles) if found.cycles else found.period


def open_powers(transform: Any, design: Design) -> list[int]:
    """The series whose lambda a model's ``transform`` leaves to be estimated."""
    return [i for i, own in enumerate(for_each(transform, design.series)) if own.boxcox == "auto"]


def best_power(design: Design, maximum: Callable[[Design], float], which: Sequence[int]) -> Design:
    """Under the lambdas at which ``maximum``, the model's log-likelihood of y, is highest.

    Each is found with the others at their first guesses, so that their order does not matter.
    """
    return _with_powers(design, {i: _best_power(design, maximum, i) for i in which})


def _with_powers(design: Design, powers: dict[int, float]) -> Design:
    each = for_each(design.transform, design.series)
    for i, power in powers.items():
        each[i] = replace(each[i], boxcox=float(power))
    return replace(design, transform=joined(each, design.series))


def _best_power(design: Design, maximum: Callable[[Design], float], series: int) -> float:
    from scipy.optimize import minimize_scalar

    def bent(power: float) -> Design:
        return _with_powers(design, {series: power})

    @cache
    def height(power: float) -> float:
        try:
            return float(np.nan_to_num(maximum(bent(power)), nan=-np.inf, neginf=-np.inf))
        except InputError:  # given thresholds, for one, suit only some powers
            return -np.inf

    own = design.each[series]
    low, high = _power_range(own.observations.y + own.transform.shift)
    grid = np.unique([*np.clip([-2, -1, 0, 1, 2], low, high), tr.exponent(own.transform)])
    heights = np.array([height(power) for power in grid])
    if not np.isfinite(heights).any():
        return tr.exponent(own.transform)
    best, worst = int(heights.argmax()), heights[np.isfinite(heights)].min()
    around = grid[max(best - 1, 0) : best + 2]
    found = minimize_scalar(
        lambda power: -max(height(power), worst - 1),
        bounds=(around[0], around[-1]),
        options={"xatol": 2e-3},
    )
    return max(found.x, grid[best], key=height)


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
