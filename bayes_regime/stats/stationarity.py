"""Two tests with opposite nulls: a unit root (ADF), and stationarity (KPSS)."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.inference.guest import warning_filters_kept
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.calendar import show_date
from bayes_regime.stats.caveats import leftover_pattern, persistent, wild_value
from bayes_regime.stats.inputs import read, require, require_variation
from bayes_regime.stats.regression import FEWER_LAGS, basis, lagged, noise, project_out, standardize
from bayes_regime.stats.result import TestResult, bound_note, conclude

AROUND = {"c": "a constant level", "ct": "a linear trend"}
SHORTEST = 10


@dataclass(frozen=True, kw_only=True, repr=False)
class StationarityResult(TestResult):
    """An ADF or KPSS test, with the number of ``lags`` that it used."""

    lags: int


def adf(
    y: ArrayLike, *, lags: int | None = None, trend: Literal["c", "ct"] = "ct"
) -> StationarityResult:
    """Augmented Dickey-Fuller test. The null is a unit root: a small p-value means stationary.

    The statistic is the t-ratio of g, and the p-value is MacKinnon's, in::

        dy_t = a + b t + g y_{t-1} + c_1 dy_{t-1} + ... + c_lags dy_{t-lags} + e_t

    ``trend="c"`` leaves out b t. ``lags`` defaults to trunc((n - 1)^(1/3)). A series with gaps is
    tested on its longest unbroken stretch.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.adf(np.random.default_rng(0).normal(size=200)).conclusion
    'There is evidence of stationarity around a linear trend at the 5% level.'
    """
    from statsmodels.tsa.stattools import adfuller

    one_of("trend", trend, list(AROUND))
    z, dates, stretch = _longest_stretch(y)
    lags = _lags(lags, default=(len(z) - 1) ** (1 / 3))
    require(len(z), 2 * (lags + len(trend) + 1), f"unbroken values for {lags} lags", FEWER_LAGS)
    errors = _errors(z, lags + 1, trend)
    doubts = wild_value(errors, dates[lags + 1 :]), leftover_pattern(errors)
    statistic, p_value = _run(adfuller, z, maxlag=lags, regression=trend, autolag=None)
    return StationarityResult(
        name="Augmented Dickey-Fuller",
        statistic=statistic,
        p_value=p_value,
        conclusion=conclude(p_value, f"stationarity around {AROUND[trend]}", stretch, *doubts),
        lags=lags,
    )


def kpss(
    y: ArrayLike, *, lags: int | None = None, trend: Literal["c", "ct"] = "c"
) -> StationarityResult:
    """KPSS test. The null is stationarity around a level, or a line with ``trend="ct"``.

    The statistic is sum(S_t^2) / (n^2 s^2), where S_t is the running sum of the residuals and s^2
    their long-run variance over ``lags`` lags, by default trunc(4 (n / 100)^(1/4)). The table of
    p-values runs from 0.01 to 0.1; beyond it the p-value is a bound, and the conclusion says so.
    A series with gaps is tested on its longest unbroken stretch. No choice of lags holds the size
    on a stationary series that is very persistent: the test takes it for a unit root.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.kpss(np.random.default_rng(0).normal(0.5, size=200).cumsum()).p_value
    0.01
    """
    from statsmodels.tools.sm_exceptions import InterpolationWarning
    from statsmodels.tsa import stattools

    one_of("trend", trend, list(AROUND))
    z, _, stretch = _longest_stretch(y)
    lags = _lags(lags, default=4 * (len(z) / 100) ** (1 / 4))
    require(len(z), lags + 2, f"unbroken values for {lags} lags", FEWER_LAGS)
    errors, rows = _errors(z, 0, trend), np.arange(lags, len(z))
    doubts = [persistent("read it beside adf", errors)]
    if 4 * lags < len(z):  # the long-run variance allows for what these lags explain
        doubts += [leftover_pattern(project_out(errors[rows], basis(lagged(errors, rows, lags))))]
    # The conclusion says what this warning would.
    with warning_filters_kept():
        warnings.simplefilter("ignore", InterpolationWarning)
        statistic, p_value = _run(stattools.kpss, z, nlags=lags, regression=trend)
    finding = f"a departure from stationarity around {AROUND[trend]}"
    return StationarityResult(
        name="KPSS",
        statistic=statistic,
        p_value=p_value,
        conclusion=conclude(p_value, finding, bound_note(p_value, 0.01, 0.1), stretch, *doubts),
        lags=lags,
    )


def _longest_stretch(y: ArrayLike) -> tuple[np.ndarray, pd.Index, str]:
    """Return the longest run without a gap (the latest, in a tie), its dates, and any note."""
    series = read(y, "y", minimum=SHORTEST)
    walls = np.r_[-1, np.flatnonzero(series.isna()), len(series)]
    if len(walls) == 2:
        return standardize(series), series.index, ""
    i = np.argsort(np.diff(walls), kind="stable")[-1]
    run = series.iloc[walls[i] + 1 : walls[i + 1]]
    span = f"{show_date(run.index[0])} to {show_date(run.index[-1])}"
    where = f"the longest unbroken stretch of y ({span})"
    require(len(run), SHORTEST, f"values in {where}", "Fill the gaps, or give a longer series.")
    require_variation(run, f"On {where}, it")
    return standardize(run), run.index, f"because of gaps, only {where} was tested"


def _lags(lags: int | None, default: float) -> int:
    return int(default) if lags is None else whole_number("lags", lags, 0, MAX_COEFFICIENTS)


def _errors(z: np.ndarray, lags: int, trend: str) -> np.ndarray:
    """Return an AR's errors. Refuse an exact or singular fit, which leaves only rounding."""
    rows = np.arange(lags, len(z))
    past = lagged(z, rows, lags)
    span = basis(np.column_stack([past, rows]) if trend == "ct" else past)
    errors = noise(z[rows], span)
    if span.shape[1] < lags + len(trend):
        raise InputError(
            f"The first {lags} lags of y are collinear: it is flat, or repeats itself exactly, "
            f"nearly throughout. {FEWER_LAGS}"
        )
    return errors


def _run(test: Callable[..., Any], z: np.ndarray, **options: Any) -> tuple[float, float]:
    """Return the statistic and the p-value, under statsmodels 0.14 or later."""
    if "result_object" in inspect.signature(test).parameters:
        options["result_object"] = False
    statistic, p_value, *_ = test(z, **options)
    return float(statistic), float(p_value)
