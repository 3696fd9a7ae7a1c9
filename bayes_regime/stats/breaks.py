"""The sup-F test for one break, at an unknown date, in an autoregression."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.calendar import show_date
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.regression import (
    EXACT_FIT,
    FEWER_LAGS,
    basis,
    complete_rows,
    lagged,
    noise,
    require_room,
    standardize,
)
from bayes_regime.stats.result import TestResult, bound_note, conclude

PATHS = 9_999
MAX_STEPS = 1_000  # a finer grid hardly raises a path's maximum


@dataclass(frozen=True, kw_only=True, repr=False)
class BreakResult(TestResult):
    """The sup-F test, with ``date``: the label of the first row after the likeliest break."""

    date: Hashable


def structural_break(y: ArrayLike, *, lags: int = 1, trim: float = 0.15) -> BreakResult:
    """Sup-F test. The null is an AR(``lags``) with intercept whose k coefficients never change.

    One fit leaves SSR0, and separate fits before and after a date leave SSR1. The statistic is
    the largest, over the dates that leave a share ``trim`` of the n rows on each side, of::

        F = (SSR0 - SSR1) / (SSR1 / (n - 2k))

    which is k times Chow's F, the scale of Andrews' tables. The p-value allows for the search, by
    simulating the limiting process, and is never below 0.0001. It assumes a stationary series
    with a constant error variance, and is too small near a unit root: on 200 rows with an AR
    coefficient of 0.9, the 5% test rejects about 16% of the time.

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
    shares = _explained_by_split(span, noise(z[rows], span), edge)
    share = float(shares.max())
    statistic = (n - 2 * k) * share / max(1 - share, EXACT_FIT)
    p_value = _p_value(statistic, k, n, edge)
    date = series.index[rows].tolist()[edge + shares.argmax()]
    return BreakResult(
        name="Structural break (sup-F)",
        statistic=statistic,
        p_value=p_value,
        df=k,
        conclusion=conclude(
            p_value,
            "a structural break",
            f"the likeliest date for one is {show_date(date)}",
            bound_note(p_value, 1 / (PATHS + 1), np.inf),
        ),
        date=date,
    )


def _explained_by_split(span: np.ndarray, residuals: np.ndarray, edge: int) -> np.ndarray:
    """Return 1 - SSR1 / SSR0 for a first part of ``edge``, ..., ``n - edge`` rows.

    With orthonormal regressors x, and running sums A of x x' and s of x e, the second part has
    I - A and -s. The two fits then gain s' A^-1 s + s' (I - A)^-1 s = s' (A (I - A))^-1 s.
    """
    splits = slice(edge - 1, len(span) - edge)
    moments = np.cumsum(span[:, :, None] * span[:, None, :], axis=0)[splits]
    scores = np.cumsum(span * residuals[:, None], axis=0)[splits]
    sizes, directions = np.linalg.eigh(moments)
    weights = sizes * (1 - sizes)
    weights[weights < 1e-12] = np.inf  # a lag that is flat in one part gains nothing there
    gains = np.einsum("ti,tij->tj", scores, directions) ** 2 / weights
    return gains.sum(axis=1) / (residuals @ residuals)


def _p_value(statistic: float, k: int, n: int, edge: int) -> float:
    from scipy.stats import chi2, f

    # The limit takes the variance as known; matching tail areas corrects for estimating it.
    equivalent = chi2.isf(f.sf(statistic / k, k, n - 2 * k), k)
    return float((1 + np.sum(_null_maxima(k, n, edge) >= equivalent)) / (PATHS + 1))


@lru_cache(maxsize=64)
def _null_maxima(k: int, n: int, edge: int) -> np.ndarray:
    """Draw the maximum of |B(t)|^2 / (t (1 - t)), for a Brownian bridge B in k dimensions.

    The process is Markov with noncentral chi-square steps, so its cost does not grow with k.
    """
    rng = np.random.default_rng(0)
    times = np.linspace(edge, n - edge, min(n - 2 * edge + 1, MAX_STEPS)) / n
    highest = current = rng.chisquare(k, PATHS)
    for earlier, later in pairwise(times / (1 - times)):
        memory = earlier / later  # the squared correlation between the two times
        current = (1 - memory) * rng.noncentral_chisquare(k, current * memory / (1 - memory))
        highest = np.maximum(highest, current)
    return highest
