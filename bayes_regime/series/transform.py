"""Bending and differencing a series, and undoing both."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.checks import flag, number
from bayes_regime.errors import InputError
from bayes_regime.limits import whole_number
from bayes_regime.series.calendar import show_dates

CEILING = 1e100  # where a path that has run away is held, so that summaries stay finite


@dataclass(frozen=True, kw_only=True)
class Transform:
    """What is modelled in place of y: ``z = (1 - L)^diff (1 - L^seasonal_diff) g(y + shift)``.

    Forecasts and fitted values come back in the units of y, and the likelihood is that of y.

    Parameters
    ----------
    boxcox
        ``g(y) = (y^boxcox - 1) / boxcox``; 0 is the logarithm. ``"auto"`` maximises the
        likelihood of the model that is being fitted.
    power
        ``g(y) = y^power``, in place of Box-Cox.
    diff
        0, 1 or 2 differences. ``"auto"`` chooses by the KPSS and ADF tests.
    seasonal_diff
        The period to difference at, or 0.
    shift
        Added to y before it is bent, so that zeros can be: ``boxcox=0, shift=1`` is ``log1p``.
    diff_exog
        Whether the regressors are differenced with y, so that a relation between levels keeps its
        coefficients. They are never bent, and transition covariates are left as they are.

    Examples
    --------
    >>> import bayes_regime as br
    >>> print(br.Transform(boxcox=0, diff=1))
    log, first difference
    """

    boxcox: float | Literal["auto"] | None = None
    power: float | None = None
    diff: int | Literal["auto"] = 0
    seasonal_diff: int = 0
    shift: float = 0.0
    diff_exog: bool = False

    def __post_init__(self) -> None:
        if self.boxcox is not None and self.power is not None:
            raise InputError("A Transform takes boxcox or power, not both.")
        if self.boxcox not in (None, "auto"):
            object.__setattr__(self, "boxcox", number("boxcox, unless 'auto',", self.boxcox, -5, 5))
        if self.power is not None:
            object.__setattr__(self, "power", number("power", self.power, -5, 5))
        if self.power == 0:
            raise InputError("power=0 would make the series constant. For the log, use boxcox=0.")
        if self.diff != "auto":
            object.__setattr__(self, "diff", whole_number("diff", self.diff, 0, 2))
        period = whole_number("seasonal_diff", self.seasonal_diff, 0)
        if period == 1:
            raise InputError("seasonal_diff is the period to difference at, such as 12 or 4, or 0.")
        object.__setattr__(self, "seasonal_diff", period)
        object.__setattr__(self, "shift", number("shift", self.shift))
        object.__setattr__(self, "diff_exog", flag("diff_exog", self.diff_exog))
        if self.diff_exog and not (self.diff or period):
            raise InputError("diff_exog differences the regressors as y is, so give diff too.")

    def __str__(self) -> str:
        steps = [f"shift by {self.shift:g}"] if self.shift else []
        if self.boxcox is not None:
            value = self.boxcox if self.boxcox == "auto" else f"{self.boxcox:.3g}"
            steps.append("log" if self.boxcox == 0 else f"Box-Cox {value}")
        if self.power is not None:
            steps.append(f"power {self.power:.3g}")
        if self.diff:
            steps.append(f"{ {1: 'first', 2: 'second'}.get(self.diff, 'auto') } difference")  # type: ignore[arg-type]
        if self.seasonal_diff:
            steps.append(f"difference at lag {self.seasonal_diff}")
        if self.diff_exog:
            steps.append("regressors differenced too")
        return ", ".join(steps) or "none"


# The functions below take a transform in which nothing is "auto" any more.


def difference_lags(transform: Transform) -> list[int]:
    seasonal = [transform.seasonal_diff] if transform.seasonal_diff else []
    return seasonal + [1] * int(transform.diff)


def exponent(transform: Transform) -> float:
    """The power of y in g(y); 1 where the series is not bent."""
    return float(next(p for p in (transform.boxcox, transform.power, 1.0) if p is not None))


def require_positive(transform: Transform, y: pd.Series) -> None:
    name = y.name or "the series"
    bad = y.to_numpy() + transform.shift <= 0
    if bad.any() and (transform.boxcox is not None or transform.power not in (None, 1)):
        raise InputError(
            f"The transform ({transform}) needs positive values, but {name} is zero or "
            f"negative at {show_dates(y.index[bad])}. Give a shift above {0 - y.min():g}, "
            "or drop boxcox and power."
        )


def bend(transform: Transform, y: Array) -> Array:
    y = y + transform.shift
    if transform.boxcox is not None:
        return special.boxcox(y, float(transform.boxcox))
    return y ** exponent(transform)


def unbend(transform: Transform, bent: Array) -> tuple[Array, Array]:
    """g's inverse, and where ``bent`` is outside its domain.

    There the result is the limit at the edge: -shift for a positive exponent, else `CEILING`.
    """
    power = exponent(transform)
    if transform.boxcox is None and power == 1:
        return np.clip(bent - transform.shift, -CEILING, CEILING), np.zeros(bent.shape, bool)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # all replaced below
        if transform.boxcox is None:
            outside, y = bent <= 0, bent ** (1 / power)
        else:
            outside, y = power * bent <= -1, special.inv_boxcox(bent, power)
    y = np.where(outside, 0.0 if power > 0 else CEILING, np.minimum(y, CEILING))
    return y - transform.shift, outside


def log_jacobian(transform: Transform, y: Array) -> Array:
    """log |dz/dy| by row; differences add nothing."""
    power = exponent(transform)
    if power == 1:
        return np.zeros(len(y))
    constant = 0.0 if transform.power is None else np.log(abs(power))
    return (power - 1) * np.log(y + transform.shift) + constant


def difference(transform: Transform, bent: Array) -> Array:
    for lag in difference_lags(transform):
        bent = bent[lag:] - bent[:-lag]
    return bent


def difference_regressors(transform: Transform, values: Array) -> Array:
    """(row, regressor) without the leading rows that differencing y uses up."""
    if transform.diff_exog:
        return difference(transform, values)
    return values[sum(difference_lags(transform)) :]


def integrate(transform: Transform, paths: Array, history: Array) -> Array:
    """Undo the differences of ``paths`` (path, step), which carry on from ``history``.

    That is one series, or one for each path.
    """
    tails = []
    for lag in difference_lags(transform):
        tails.append(history[..., -lag:].T)
        history = history[..., lag:] - history[..., :-lag]
    paths = paths.copy()
    for tail in reversed(tails):
        for phase, last in enumerate(tail):
            steps = paths[:, phase :: len(tail)]
            steps[:] = last[..., None] + np.cumsum(steps, axis=1)
    return paths
