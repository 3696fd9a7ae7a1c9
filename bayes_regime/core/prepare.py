"""Settling a model's "auto" options on the training rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime import stats
from bayes_regime.errors import InputError
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations


def prepare(
    observations: Observations,
    transform: tr.Transform | None,
    seasonal: Any,
    drivers: Sequence[str] = (),
) -> Design:
    learnt = learn_transform(transform or tr.Transform(), observations.y)
    if seasonal == "auto":
        period = observations.calendar.seasonal_period
        seasonal = period if period and len(observations.y) >= 3 * period else None
    if seasonal == 7 and observations.calendar.unit == "trading day":
        week = observations.calendar.seasonal_period
        raise InputError(f"This series has {week} rows in a week, so its period is {week}, not 7.")
    return Design(observations, learnt, seasonal, tuple(drivers))


def learn_transform(transform: tr.Transform, y: pd.Series) -> tr.Transform:
    tr.require_positive(transform, y)
    if transform.boxcox == "auto":
        transform = replace(transform, boxcox=stats.boxcox(y).lmbda)
        while _loses_digits(transform, y):
            transform = replace(transform, boxcox=0.9 * tr.exponent(transform))
    if _loses_digits(transform, y):
        raise InputError(
            f"The transform ({transform}) rounds away the variation in values of this size. "
            "Rescale the series to lie near 1, or use an exponent nearer zero."
        )
    if transform.diff == "auto":
        level = replace(transform, diff=0)
        values = tr.difference(level, tr.bend(level, y.to_numpy()))
        transform = replace(transform, diff=choose_differences(values))
    return transform


def choose_differences(values: np.ndarray) -> int:
    """Difference while KPSS rejects a stationary level and ADF does not reject a unit root."""
    for differences in (0, 1):
        if stats.kpss(values).p_value >= 0.05 or stats.adf(values, trend="c").p_value < 0.05:
            return differences
        values = np.diff(values)
    return 2


def _loses_digits(transform: tr.Transform, y: pd.Series) -> bool:
    """Box-Cox subtracts 1 from y ** lambda, which may be too small to survive that."""
    return bool(transform.boxcox) and np.log(y.median()) * tr.exponent(transform) < np.log(1e-7)
