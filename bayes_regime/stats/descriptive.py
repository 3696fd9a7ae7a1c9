"""Summary figures and correlograms."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.regression import FEWER_LAGS, complete_rows, lagged, standardize

Z_95 = NormalDist().inv_cdf(0.975)


def describe(y: ArrayLike) -> pd.Series:
    """Count, centre, spread and shape of a series.

    ``n`` counts the values present and ``missing`` the gaps between them. ``sd`` divides by n - 1.
    ``skewness`` is m3 / m2^1.5 and ``kurtosis`` is m4 / m2^2 - 3, for central moments m, so both
    are zero for a normal distribution.

    >>> from bayes_regime import stats
    >>> stats.describe([1, 2, None, 3, 10])[["n", "missing", "mean", "median"]].to_dict()
    {'n': 4.0, 'missing': 1.0, 'mean': 4.0, 'median': 2.5}
    """
    series = read(y, "y", minimum=2)
    present = series.dropna()
    z = standardize(present)
    return pd.Series(
        {
            "n": len(present),
            "missing": len(series) - len(present),
            "mean": present.mean(),
            "sd": present.std(),
            "min": present.min(),
            "q1": present.quantile(0.25),
            "median": present.median(),
            "q3": present.quantile(0.75),
            "max": present.max(),
            "skewness": np.mean(z**3),
            "kurtosis": np.mean(z**4) - 3,
        },
        name=getattr(y, "name", None),
    )


def acf(y: ArrayLike, *, lags: int | None = None) -> pd.DataFrame:
    """Autocorrelations, corr(y_t, y_{t-k}), for k from 1 to ``lags`` (by default 10 log10 n).

    White noise stays between ``lower`` and ``upper``, +-1.96 / sqrt(n), at 95% of lags. With gaps
    each lag uses its complete pairs and has a wider band; a lag that has none is NaN.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> stats.acf(np.sin(np.arange(100)), lags=2).round(2)
          acf  lower  upper
    lag
    1    0.54   -0.2    0.2
    2   -0.41   -0.2    0.2
    """
    z = standardize(read(y, "y", minimum=4))
    n = np.isfinite(z).sum()
    lags = _lags(lags, n, most=n - 1)
    values, pairs = autocorrelations(z, lags)
    # The pairs that a lag has, as a share of those that n values without gaps would give it.
    kept = np.where(pairs > 0, pairs, np.nan) / (n - np.arange(1, lags + 1))
    return _correlogram("acf", np.clip(values / kept, -1, 1), n * kept)


def pacf(y: ArrayLike, *, lags: int | None = None) -> pd.DataFrame:
    """Partial autocorrelations: the last coefficient of an AR(k), for k from 1 to ``lags``.

    The default lags and the band are those of `acf`. The coefficients solve the Yule-Walker
    equations. Gaps can leave those without a valid solution, so each AR(k) is then fitted by least
    squares to its complete rows, and is NaN where they are too few.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> walk = np.random.default_rng(0).normal(size=500).cumsum()
    >>> table = stats.pacf(walk, lags=3)
    >>> (table["pacf"] > table["upper"]).tolist()
    [True, False, False]
    """
    from statsmodels.tsa.stattools import levinson_durbin

    z = standardize(read(y, "y", minimum=4))
    n = np.isfinite(z).sum()
    lags = _lags(lags, n, most=n // 2)
    if n < len(z):
        values, counts = np.transpose([_last_coefficient(z, k) for k in range(1, lags + 1)])
        return _correlogram("pacf", values, counts)
    correlations = np.r_[1, autocorrelations(z, lags)[0]]
    partial = levinson_durbin(correlations, nlags=lags, isacov=True)[2]
    return _correlogram("pacf", partial[1:], np.full(lags, n))


def autocorrelations(z: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sum(z_t z_{t-k}) / sum(z_t^2) over complete pairs, and their count, from lag 1."""
    from statsmodels.tsa.stattools import acovf

    sums = acovf(np.nan_to_num(z), demean=False, fft=True, nlag=lags)
    present = np.isfinite(z)
    pairs = [np.count_nonzero(present[k:] & present[:-k]) for k in range(1, lags + 1)]
    return sums[1:] / sums[0], np.array(pairs)


def _lags(lags: int | None, n: int, most: int) -> int:
    if lags is None:
        return int(min(10 * np.log10(n), most))
    lags = whole_number("lags", lags, 1, MAX_COEFFICIENTS)
    require(most, lags, f"lags that {n} values can support", FEWER_LAGS)
    return lags


def _last_coefficient(z: np.ndarray, lags: int) -> tuple[float, float]:
    """Return an AR's last coefficient, and the degrees of freedom behind it."""
    rows = complete_rows(z, lags)
    if len(rows) < 2 * (lags + 1):
        return np.nan, np.nan
    design = np.column_stack([np.ones(len(rows)), lagged(z, rows, lags)])
    return np.clip(np.linalg.lstsq(design, z[rows])[0][-1], -1, 1), len(rows) - lags


def _correlogram(name: str, values: np.ndarray, counts: np.ndarray) -> pd.DataFrame:
    band = Z_95 / np.sqrt(counts)
    index = pd.RangeIndex(1, len(values) + 1, name="lag")
    return pd.DataFrame({name: values, "lower": -band, "upper": band}, index=index)
