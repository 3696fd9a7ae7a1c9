"""The least squares that the tests share, on rows that no gap touches."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_FILTER_CELLS
from bayes_regime.stats.inputs import is_constant

EXACT_FIT = 1e-16  # a share of the variance so small that only rounding is left
COLLINEAR = 1e-8  # a singular value, relative to the largest
FEWER_LAGS = "Use fewer lags, or give a longer series with fewer gaps."


def standardize(data: ArrayLike) -> np.ndarray:
    """Remove each column's units, so that no result or rounding error depends on them."""
    values = np.asarray(data, dtype=float)
    centred = values - np.nanmean(values, axis=0)
    centred /= np.nanmax(np.abs(centred), axis=0)  # or the squares could overflow
    return centred / np.nanstd(centred, axis=0)


def complete_rows(values: np.ndarray, lags: int) -> np.ndarray:
    """Return the positions t at which ``values[t - lags], ..., values[t]`` are all present."""
    if lags >= len(values):
        return np.empty(0, dtype=int)
    return np.flatnonzero(sliding_window_view(~np.isnan(values), lags + 1).all(axis=1)) + lags


def lagged(values: np.ndarray, rows: np.ndarray, lags: int) -> np.ndarray:
    """Return the columns ``values[t - 1], ..., values[t - lags]`` for t in ``rows``."""
    require_room(len(rows) * lags)
    return values[rows[:, None] - np.arange(1, lags + 1)]


def with_gaps(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the values at those positions, with NaN between them."""
    spaced = np.full(rows[-1] + 1, np.nan)
    spaced[rows] = values
    return spaced


def basis(regressors: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that span a constant, which is first, and the regressors."""
    n = len(regressors)
    constant = np.full((n, 1), n**-0.5)
    varying = [i for i, column in enumerate(regressors.T) if not is_constant(column)]
    if not varying:
        return constant
    directions, sizes, _ = np.linalg.svd(standardize(regressors[:, varying]), full_matrices=False)
    return np.hstack([constant, directions[:, sizes > COLLINEAR * sizes[0]]])


def project_out(target: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Return the residuals of ``target`` on the orthonormal columns of ``span``."""
    return target - span @ (span.T @ target)


def noise(target: np.ndarray, span: np.ndarray, name: str = "y") -> np.ndarray:
    """Return those residuals, refusing a fit that leaves none."""
    residuals = project_out(target, span)
    if is_constant(target) or residuals.var() <= EXACT_FIT * target.var():
        raise InputError(
            f"{name} is fitted exactly by the test's regression, as a straight line would be, "
            "so no noise is left to test. Check that it is the series you meant."
        )
    return residuals


def require_room(cells: int) -> None:
    if cells > MAX_FILTER_CELLS:
        raise InputError(
            f"These lags need {cells:,} numbers in memory, above the limit of "
            f"{MAX_FILTER_CELLS:,}. Use fewer lags, or a part of the series."
        )
