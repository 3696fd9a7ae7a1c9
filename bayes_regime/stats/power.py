"""The Box-Cox power that makes a series' errors most nearly normal, with a constant variance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.calendar import show_dates
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.regression import FEWER_LAGS, basis, complete_rows, lagged, noise
from bayes_regime.stats.result import LEVEL, TestResult, conclude

GRID = np.linspace(-2, 2, 17)

Profile = Callable[[float], float]


@dataclass(frozen=True, kw_only=True, repr=False)
class BoxCoxResult(TestResult):
    """The test of lambda = 1, with the estimate ``lmbda`` and its 95% ``interval``."""

    lmbda: float
    interval: tuple[float, float]


def boxcox(y: ArrayLike, *, lags: int = 0) -> BoxCoxResult:
    """Estimate lambda in z = (y^lambda - 1) / lambda, which is log y at zero, from -2 to 2.

    The profile likelihood is that of an AR(``lags``) with intercept for z, Jacobian included::

        l(lambda) = -n/2 log SSR(lambda) + (lambda - 1) sum log y_t

    The statistic is the likelihood ratio against lambda = 1, no transform. Give ``lags`` for a
    trending or persistent series: with none, its values are taken to be independent.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> y = np.random.default_rng(0).lognormal(size=300)
    >>> low, high = stats.boxcox(y).interval
    >>> low < 0 < high
    True
    """
    from scipy.stats import chi2

    lags = whole_number("lags", lags, 0, MAX_COEFFICIENTS)
    profile = _profile(read(y, "y", minimum=5), lags)
    heights = np.array([profile(power) for power in GRID])
    best = _peak(profile, heights)
    top = profile(best)
    low, high = _interval(profile, heights, best, floor=top - chi2.isf(LEVEL, 1) / 2)
    statistic = max(2 * (top - profile(1)), 0.0)
    p_value = float(chi2.sf(statistic, 1))
    return BoxCoxResult(
        name="Box-Cox likelihood ratio",
        statistic=statistic,
        p_value=p_value,
        df=1,
        conclusion=conclude(
            p_value,
            "a need to transform the series",
            f"lambda is {best:.2f} (95% interval {low:.2f} to {high:.2f})",
            "the search stops at -2 and 2" if low == GRID[0] or high == GRID[-1] else "",
        ),
        lmbda=best,
        interval=(low, high),
    )


def _profile(series: pd.Series, lags: int) -> Profile:
    from scipy import special

    if (series <= 0).any():
        raise InputError(
            f"Box-Cox needs positive values, and y is zero or negative at "
            f"{show_dates(series.index[series <= 0])}. Add a constant, or leave it untransformed."
        )
    values = series.to_numpy()
    rows = complete_rows(values, lags)
    require(len(rows), 2 * lags + 5, "complete rows in y", FEWER_LAGS)
    # In units of the geometric mean, sum log y is zero and the Jacobian drops out.
    values = values / np.exp(np.log(values[rows]).mean())

    def profile(power: float) -> float:
        z = special.boxcox(values, power)
        residuals = noise(z[rows], basis(lagged(z, rows, lags)))
        return float(-len(rows) / 2 * np.log(residuals @ residuals))

    return profile


def _peak(profile: Profile, heights: np.ndarray) -> float:
    """Refine the best point of the grid, or keep it where it is on the edge."""
    from scipy.optimize import minimize_scalar

    i = int(heights.argmax())
    around = GRID[max(i - 1, 0) : i + 2]
    found = minimize_scalar(
        lambda power: -profile(power), bounds=(around[0], around[-1]), options={"xatol": 1e-7}
    )
    return float(found.x if -found.fun > heights[i] else GRID[i])


def _interval(
    profile: Profile, heights: np.ndarray, best: float, floor: float
) -> tuple[float, float]:
    """Return the outermost powers at which the profile is still as high as ``floor``."""
    from scipy.optimize import brentq

    def crossing(inside: float, beyond: np.ndarray) -> float:
        if not len(beyond):
            return float(inside)
        return float(brentq(lambda power: profile(power) - floor, inside, beyond[0]))

    inside = np.r_[best, GRID[heights >= floor]]
    low, high = inside.min(), inside.max()
    return crossing(low, GRID[low > GRID][::-1]), crossing(high, GRID[high < GRID])
