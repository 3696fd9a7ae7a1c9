"""What a conclusion adds when the series is of a kind on which the test loses its size.

Each function gives a note for `conclude`, which is empty when there is nothing to say.
"""

import numpy as np
import pandas as pd

from bayes_regime.series.calendar import show_date
from bayes_regime.stats.descriptive import autocorrelations

WILD = 6.0  # robust standard deviations: a normal value is that far out once in 500 million


def wild_rows(errors: np.ndarray) -> np.ndarray:
    """Return the positions of wild errors, the wildest first."""
    distance = np.abs(errors - np.nanmedian(errors))
    scale = 1.4826 * np.nanmedian(distance)
    rows = np.flatnonzero((distance > WILD * scale) & (scale > 1e-9 * np.nanmax(distance)))
    return rows[np.argsort(-distance[rows], kind="stable")]


def wild_value(errors: np.ndarray, dates: pd.Index) -> str:
    wild = wild_rows(errors)
    if not len(wild):
        return ""
    return (
        f"the wild value at {show_date(dates[wild[0]])} makes the p-value unreliable, "
        "so test again with it corrected or set to NaN"
    )


def leftover_pattern(errors: np.ndarray) -> str:
    """For a test that takes the errors of its regression to be independent."""
    from scipy.stats import chi2

    n = np.isfinite(errors).sum()
    lags = min(24, n // 4)
    if lags < 2 or not np.nanstd(errors):
        return ""
    r, pairs = autocorrelations(errors, lags)
    q = n * (n + 2) * np.sum(r**2 / np.maximum(pairs, 1))
    if chi2.sf(q, lags) > 0.001:
        return ""
    return (
        "autocorrelation is left in the errors and makes the p-value unreliable, "
        "so remove any season or use more lags"
    )


def persistent(remedy: str, *columns: np.ndarray, above: float = 0.4) -> str:
    """For a test that over-rejects when each of these centred series is autocorrelated."""
    for z in columns:
        (r,), (pairs,) = autocorrelations(z, 1)
        if not pairs or r * np.isfinite(z).sum() / pairs < max(above, 3 / np.sqrt(pairs)):
            return ""
    return f"the test rejects too often on data as persistent as these, so {remedy}"
