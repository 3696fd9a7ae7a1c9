"""Tests of residuals: independence, normality and a constant variance."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.stats.caveats import persistent, wild_value
from bayes_regime.stats.descriptive import autocorrelations
from bayes_regime.stats.inputs import numbers, read, read_beside, require, require_variation
from bayes_regime.stats.regression import (
    EXACT_FIT,
    FEWER_LAGS,
    basis,
    noise,
    standardize,
    with_gaps,
)
from bayes_regime.stats.result import TestResult, bound_note, conclude

USE_RESIDUALS = "test the residuals of an autoregression"
FIRST_ORDER = {
    "two-sided": "first-order autocorrelation",
    "greater": "positive first-order autocorrelation",
    "less": "negative first-order autocorrelation",
}


def ljung_box(e: ArrayLike, *, lags: int = 10, fitted: int = 0) -> TestResult:
    """Ljung-Box test. The null is no autocorrelation at lags 1 to ``lags``.

    Q = n (n + 2) sum(r_k^2 / n_k), where n_k counts the complete pairs at lag k: n - k if there
    are no gaps. It is chi-square on ``lags - fitted`` degrees of freedom, where ``fitted`` is the
    number of AR and MA coefficients that were estimated.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.ljung_box(np.random.default_rng(0).normal(size=200).cumsum()).conclusion
    'There is evidence of autocorrelation up to lag 10 at the 5% level.'
    """
    from scipy.stats import chi2
    from statsmodels.tsa.stattools import q_stat

    lags = whole_number("lags", lags, 1, MAX_HORIZON)
    df = lags - whole_number("fitted", fitted, 0)
    if df < 1:
        raise InputError(
            f"fitted={fitted} leaves no degrees of freedom at lags={lags}. Use more lags."
        )
    z = standardize(read(e, "e", minimum=3))
    n = int(np.isfinite(z).sum())
    require(n, lags + 1, f"values in e for {lags} lags", FEWER_LAGS)
    r, pairs = autocorrelations(z, lags)
    require(pairs.min(), 1, f"complete pairs in e at lag {pairs.argmin() + 1}", FEWER_LAGS)
    # statsmodels divides by n - k, where gaps call for n_k.
    cumulative, _ = q_stat(r * np.sqrt((n - np.arange(1, lags + 1)) / pairs), n)
    q = cumulative[-1]
    return _result("Ljung-Box", q, chi2.sf(q, df), df, f"autocorrelation up to lag {lags}")


def jarque_bera(e: ArrayLike) -> TestResult:
    """Jarque-Bera test. The null is normality: no skewness S and no excess kurtosis K.

    JB = n (S^2 + K^2 / 4) / 6 is chi-square on 2 degrees of freedom in a large sample.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.jarque_bera(np.random.default_rng(0).exponential(size=200)).conclusion
    'There is evidence of non-normal skewness or kurtosis at the 5% level.'
    """
    import scipy.stats

    z = standardize(read(e, "e", minimum=5))
    statistic, p_value = scipy.stats.jarque_bera(z[~np.isnan(z)])
    finding = "non-normal skewness or kurtosis"
    return _result("Jarque-Bera", statistic, p_value, 2, finding, persistent(USE_RESIDUALS, z))


def kolmogorov_smirnov(e: ArrayLike) -> TestResult:
    """Kolmogorov-Smirnov test. The null is normality, with any mean and scale.

    The statistic is the widest gap between the empirical distribution function and the fitted
    normal one. The p-value is Lilliefors', which allows for that fit. Its table runs from 0.001
    to 0.99; beyond it the p-value is a bound, and the conclusion says so.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.kolmogorov_smirnov(np.random.default_rng(0).exponential(size=200)).p_value < 0.05
    True
    """
    from statsmodels.stats.diagnostic import lilliefors

    z = standardize(read(e, "e", minimum=5))
    statistic, p_value = lilliefors(z[~np.isnan(z)], dist="norm", pvalmethod="table")
    notes = bound_note(p_value, 0.001, 0.99), persistent(USE_RESIDUALS, z)
    name = "Kolmogorov-Smirnov (Lilliefors)"
    return _result(name, statistic, p_value, None, "a departure from normality", *notes)


def breusch_pagan(e: ArrayLike, regressors: ArrayLike, *, studentize: bool = True) -> TestResult:
    """Breusch-Pagan test. The null is a variance that does not depend on the regressors.

    The squares of the centred residuals are regressed on a constant and ``regressors``, less any
    that are constant or collinear. The statistic is Koenker's n R^2, or with ``studentize=False``
    the original one, which needs normal errors. Pandas objects are matched by label, anything
    else by position, and only complete rows are used.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> x = np.linspace(1, 5, 200)
    >>> stats.breusch_pagan(x * np.random.default_rng(0).normal(size=200), x).conclusion
    'There is evidence of a variance that moves with the regressors at the 5% level.'
    """
    from statsmodels.stats.diagnostic import het_breuschpagan

    if not isinstance(studentize, bool | np.bool_):
        raise InputError(f"studentize must be True or False; got {studentize!r}.")
    z, span, rows, dates = _with_regressors(e, regressors)
    df = span.shape[1] - 1
    require(df, 1, "regressors that vary", "Give one, such as the fitted values or the time.")
    if np.var(z**2) < EXACT_FIT:
        raise InputError(
            "Every value of e is equally far from its mean, so its squares are constant. "
            "Check that it is the series you meant."
        )
    design = np.column_stack([np.ones(len(z)), span[:, 1:]])
    statistic, p_value, *_ = het_breuschpagan(z, design, robust=studentize)
    finding = "a variance that moves with the regressors"
    doubts = [persistent(USE_RESIDUALS, with_gaps(z, rows))]
    doubts += [] if studentize else [wild_value(z, dates)]
    return _result("Breusch-Pagan", statistic, p_value, df, finding, *doubts)


def durbin_watson(
    e: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
) -> TestResult:
    """Durbin-Watson test. The null is no first-order autocorrelation, and d is then near 2.

    d = sum((e_t - e_{t-1})^2) / sum(e_t^2), once a constant and ``regressors`` are regressed out
    of ``e``, which leaves their least-squares residuals as they are. ``"greater"`` looks for
    positive autocorrelation, a small d. With gaps, the sum over complete pairs is scaled up to
    n - 1 of them.

    The p-value takes d as normal, with its exact mean and variance: without regressors, 2 and
    about 4 / n. Lags of the series among the regressors pull d towards 2, so prefer `ljung_box`
    for an autoregression.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> stats.durbin_watson(walk, alternative="greater").conclusion
    'There is evidence of positive first-order autocorrelation at the 5% level.'
    """
    from scipy.stats import norm

    one_of("alternative", alternative, list(FIRST_ORDER))
    if regressors is None:
        regressors = np.empty((len(numbers(e, "e")), 0))
    z, span, rows, _ = _with_regressors(e, regressors)
    adjacent = np.diff(rows) == 1
    require(adjacent.sum(), 3, "adjacent pairs in e", "Give a longer series with fewer gaps.")
    z = noise(z, span, "e")
    d = np.sum(np.diff(z)[adjacent] ** 2) / (z @ z)
    null = norm(*_durbin_watson_moments(span, adjacent))
    tails = {"greater": null.cdf(d), "less": null.sf(d)}
    p_value = 2 * min(tails.values()) if alternative == "two-sided" else tails[alternative]
    statistic = d * len(adjacent) / adjacent.sum()
    return _result("Durbin-Watson", statistic, p_value, None, FIRST_ORDER[alternative])


def correlation(a: ArrayLike, b: ArrayLike) -> TestResult:
    """Pearson's r, with the two-sided test of t = r sqrt((n - 2) / (1 - r^2)).

    Two Series are matched by label, anything else by position, and only complete pairs are used.
    The p-value takes the pairs as independent, so it is too small for two trending series.

    >>> from bayes_regime import stats
    >>> round(stats.correlation([1, 2, 3, 4, 5], [2, 1, 4, 3, 5]).statistic, 2)
    0.8
    """
    from scipy.stats import pearsonr

    numbers(b, "b")  # one column, where read_beside would take several
    table = read_beside(a, "a", b, "b")
    pairs = table.dropna()
    require(len(pairs), 3, "complete pairs of a and b")
    require_variation(pairs[0], "a")
    require_variation(pairs[1], "b")
    r, p_value = pearsonr(*standardize(pairs).T)
    doubt = persistent("correlate their changes", *standardize(table).T)
    return _result("Pearson correlation", r, p_value, len(pairs) - 2, "correlation", doubt)


def _with_regressors(
    e: ArrayLike, regressors: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray, pd.Index]:
    """Return, for the complete rows: e standardised, the regressors' basis, positions, labels."""
    table = read_beside(e, "e", regressors, "regressors")
    rows = np.flatnonzero(table[0].notna())
    require(len(rows), 5, "complete rows of e")
    require_variation(table[0], "e")
    values = table.to_numpy()[rows]
    span = basis(values[:, 1:])
    remedy = "Use fewer regressors, or give a longer series."
    require(len(rows), span.shape[1] + 3, "complete rows of e for these regressors", remedy)
    return standardize(values[:, 0]), span, rows, table.index[rows]


def _durbin_watson_moments(span: np.ndarray, adjacent: np.ndarray) -> tuple[float, float]:
    """Return the mean and sd of d = e'Ae / e'e for residuals e = Mu of normal noise u.

    They need only tr(MA) and tr(MAMA). As A = D'D for the differences D of adjacent rows, and
    M = I - XX' for orthonormal X, both follow from DX and AX, with no n x n matrix.
    """
    dx = np.diff(span, axis=0) * adjacent[:, None]
    ax = -np.diff(dx, axis=0, prepend=0, append=0)
    neighbours = np.r_[0, adjacent] + np.r_[adjacent, 0]  # the diagonal of A
    trace = neighbours.sum() - np.sum(dx**2)
    trace_of_square = (
        np.sum(neighbours**2 + neighbours) - 2 * np.sum(ax**2) + np.sum((dx.T @ dx) ** 2)
    )
    free = span.shape[0] - span.shape[1]
    mean = trace / free
    return mean, np.sqrt(2 * (trace_of_square - trace * mean) / (free * (free + 2)))


def _result(
    name: str, statistic: float, p_value: float, df: int | None, finding: str, *notes: str
) -> TestResult:
    return TestResult(
        name=name,
        statistic=float(statistic),
        p_value=float(p_value),
        df=df,
        conclusion=conclude(p_value, finding, *notes),
    )
