"""Tests of a linear autoregression against a curved one."""

from itertools import combinations_with_replacement
from math import comb
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.stats.caveats import leftover_pattern, persistent, wild_value
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.regression import (
    EXACT_FIT,
    FEWER_LAGS,
    basis,
    complete_rows,
    lagged,
    noise,
    project_out,
    require_room,
    standardize,
    with_gaps,
)
from bayes_regime.stats.result import TestResult, conclude

MAX_LAGS = 12  # which already makes 442 products


def terasvirta(y: ArrayLike, *, lags: int = 1, kind: Literal["F", "chisq"] = "F") -> TestResult:
    """Terasvirta's neural-network test. The null is a mean that is linear in ``lags`` lags.

    An AR leaves SSR0, and adding all m products of two and of three lags leaves SSR1::

        F = ((SSR0 - SSR1) / m) / (SSR1 / (n - lags - m))        chisq = n log(SSR0 / SSR1)

    As in R's tseries, n is the number of rows in the regression plus ``lags``. Both forms reject
    too often when m is not small beside n, the chi-square form more so.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> y = np.random.default_rng(0).normal(size=300)
    >>> for t in range(1, 300):
    ...     y[t] += 0.8 * abs(y[t - 1]) - 1
    >>> stats.terasvirta(y).conclusion
    'There is evidence of nonlinearity in the mean at the 5% level.'
    """
    from scipy.stats import chi2, f

    lags = whole_number("lags", lags, 1, MAX_LAGS)
    one_of("kind", kind, ["F", "chisq"])
    series = read(y, "y", minimum=8)
    z = standardize(series)
    rows = complete_rows(z, lags)
    terms = comb(lags + 3, 3)  # the constant, the lags and their products
    require(len(rows), terms + 3, f"complete rows in y for {terms} terms", FEWER_LAGS)
    require_room(len(rows) * terms)
    past = lagged(z, rows, lags)
    products = [
        past[:, factors].prod(axis=1)
        for degree in (2, 3)
        for factors in combinations_with_replacement(range(lags), degree)
    ]
    ratio, m, _, doubts = _gain(z, series.index, rows, past, np.column_stack(products))

    df: int | tuple[int, int]
    if kind == "F":
        df = (m, len(rows) - m)
        statistic = (ratio - 1) * df[1] / m
        p_value = float(f.sf(statistic, *df))
    else:
        df = m
        statistic = (len(rows) + lags) * float(np.log(ratio))
        p_value = float(chi2.sf(statistic, df))
    return TestResult(
        name=f"Terasvirta ({kind})",
        statistic=statistic,
        p_value=p_value,
        df=df,
        conclusion=conclude(p_value, "nonlinearity in the mean", *doubts),
    )


def smooth_transition(y: ArrayLike, *, lags: int, delay: int) -> TestResult:
    """Luukkonen, Saikkonen and Terasvirta's test of a linear AR against a smooth transition.

    The transition in ``y[t - delay]`` is replaced by a cubic. An AR of order ``lags`` with a
    constant leaves SSR0 on n rows, and adding the m products of each lag with the first three
    powers of ``y[t - delay]`` leaves SSR1::

        F = ((SSR0 - SSR1) / m) / (SSR1 / (n - lags - 1 - m))

    A delay beyond ``lags`` also adds those powers themselves, so that the level of ``y`` does not
    matter. The test has power against a sharp threshold too. Among several delays, the one with
    the least p-value is the usual choice for `STAR`, though that least p-value is then too small.

    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = np.log10(br.datasets.load("lynx")["lynx"])
    >>> result = br.stats.smooth_transition(y, lags=2, delay=2)
    >>> round(result.statistic, 2), result.df, round(result.p_value, 5)
    (4.92, (6, 103), 0.00018)
    """
    from scipy.stats import f

    lags = whole_number("lags", lags, 1, MAX_COEFFICIENTS)
    delay = whole_number("delay", delay, 1, MAX_COEFFICIENTS)
    series = read(y, "y", minimum=8)
    z = standardize(series)
    rows = complete_rows(z, lags)
    rows = rows[rows >= delay]
    rows = rows[np.isfinite(z[rows - delay])]
    terms = 4 * lags + 1 + 3 * (delay > lags)
    require(len(rows), terms + 3, f"complete rows in y for {terms} terms", FEWER_LAGS)
    require_room(len(rows) * terms)
    past, variable = lagged(z, rows, lags), z[rows - delay, None]
    switching = np.column_stack([past, np.ones(len(rows))]) if delay > lags else past
    products = np.hstack([switching * variable**power for power in (1, 2, 3)])
    ratio, m, spare, doubts = _gain(z, series.index, rows, past, products)
    statistic = (ratio - 1) * spare / m
    p_value = float(f.sf(statistic, m, spare))
    return TestResult(
        name="Smooth transition (F)",
        statistic=statistic,
        p_value=p_value,
        df=(m, spare),
        conclusion=conclude(p_value, f"a transition between regimes at delay {delay}", *doubts),
    )


def _gain(
    z: np.ndarray, dates: pd.Index, rows: np.ndarray, past: np.ndarray, products: np.ndarray
) -> tuple[float, int, int, list[str]]:
    """Return SSR0 / SSR1, the products that are not redundant, the rows to spare, and caveats."""
    linear, cubic = basis(past), basis(np.hstack([past, products]))
    before = noise(z[rows], linear)
    added = cubic.shape[1] - linear.shape[1]
    if added < 1:
        raise InputError(
            "y takes so few distinct values that any function of its lags is linear. "
            "Use this test on a measured series."
        )
    after = project_out(before, cubic)
    ratio = 1 / max(float(after.var() / before.var()), EXACT_FIT)
    doubts = [wild_value(before, dates[rows]), persistent("test the changes", z, above=0.87)]
    doubts += [leftover_pattern(with_gaps(after, rows))] if ratio < 1 / EXACT_FIT else []
    return ratio, added, len(rows) - cubic.shape[1], doubts
