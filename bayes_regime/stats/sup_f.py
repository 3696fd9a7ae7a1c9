"""The sup-F test for one break, at an unknown date, in an autoregression."""

from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.calendar import show_date
from bayes_regime.stats.break_null import explained_by_split, simulated_p_value
from bayes_regime.stats.caveats import leftover_pattern, wild_value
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
from bayes_regime.stats.result import TestResult, bound_note, conclude


@dataclass(frozen=True, kw_only=True, repr=False)
class BreakResult(TestResult):
    """The sup-F test, with ``date``: the label of the first row after the likeliest break."""

    date: Hashable


def structural_break(y: ArrayLike, *, lags: int = 1, trim: float = 0.15) -> BreakResult:
    """Sup-F test. The null is an AR(``lags``) with intercept whose k coefficients never change.

    One fit leaves SSR0, and separate fits before and after a date leave SSR1. The statistic is
    the largest, over the dates that leave a share ``trim`` of the n rows on each side, of::

        F = (SSR0 - SSR1) / (SSR1 / (n - 2k))

    which is k times Chow's F, the scale of Andrews' tables. The p-value allows for the search
    and for persistence: it comes from up to 9,999 series of the fitted AR, corrected for bias and
    driven by its own shuffled residuals. It assumes independent errors with a constant variance.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> y = np.random.default_rng(0).normal(size=100)
    >>> y[60:] += 5
    >>> stats.structural_break(y, lags=0).date
    60
    """
    lags = whole_number("lags", lags, 0, MAX_COEFFICIENTS)
    if not isinstance(trim, Real) or not 0 < trim < 0.5:
        raise InputError(f"trim must be a share above 0 and below 0.5, such as 0.15; got {trim!r}.")
    series = read(y, "y", minimum=10)
    z = standardize(series)
    rows = complete_rows(z, lags)
    n, edge = len(rows), int(trim * len(rows))
    require(edge, lags + 2, "complete rows in each trimmed end of y", f"{FEWER_LAGS} Or trim more.")
    require_room(3 * n * (lags + 1) ** 2)

    span = basis(lagged(z, rows, lags))
    k = span.shape[1]
    errors = noise(z[rows], span)
    shares = explained_by_split(np.column_stack([span * np.sqrt(n), errors / errors.std()]), edge)
    share, first = max(float(shares.max()), 0.0), edge + int(shares.argmax())
    statistic = (n - 2 * k) * share / max(1 - share, EXACT_FIT)
    p_value, least = simulated_p_value(statistic, z, rows, lags, trim)
    # A break would itself leave a pattern in the errors of one fit.
    parts = slice(first), slice(first, None)
    left = np.concatenate([project_out(errors[part], basis(span[part])) for part in parts])
    doubts = wild_value(left, series.index[rows]), leftover_pattern(with_gaps(left, rows))
    date = series.index[rows].tolist()[first]
    return BreakResult(
        name="Structural break (sup-F)",
        statistic=statistic,
        p_value=p_value,
        df=k,
        conclusion=conclude(
            p_value,
            "a structural break",
            f"the likeliest date for one is {show_date(date)}",
            bound_note(p_value, least, np.inf),
            *(doubts if left.var() > EXACT_FIT * errors.var() else ()),
        ),
        date=date,
    )
