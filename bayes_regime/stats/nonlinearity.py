"""Terasvirta's test of a linear autoregression against a curved one."""

from itertools import combinations_with_replacement
from math import comb
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.limits import whole_number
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
    before, after, m = _errors(z[rows], lagged(z, rows, lags))
    ratio = 1 / max(float(after.var() / before.var()), EXACT_FIT)
    doubts = [wild_value(before, series.index[rows]), persistent("test the changes", z, above=0.87)]
    doubts += [leftover_pattern(with_gaps(after, rows))] if ratio < 1 / EXACT_FIT else []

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


def _errors(target: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the errors without and with the products, and how many of those are not redundant."""
    products = [
        past[:, factors].prod(axis=1)
        for degree in (2, 3)
        for factors in combinations_with_replacement(range(past.shape[1]), degree)
    ]
    linear, cubic = basis(past), basis(np.column_stack([past, *products]))
    before = noise(target, linear)
    added = cubic.shape[1] - linear.shape[1]
    if added < 1:
        raise InputError(
            "y takes so few distinct values that any function of its lags is linear. "
            "Use this test on a measured series."
        )
    return before, project_out(before, cubic), added
