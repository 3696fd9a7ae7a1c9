"""Bai and Perron's least-squares dating of several shifts in the mean."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.arrays import Array
from bayes_regime.checks import number
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.limits import whole_number
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.segments import best_cuts

_MOST_STEPS = 3e10  # segments x breaks: about a minute
_MOST_BREAKS = 100


def breaks(y: ArrayLike, *, max_breaks: int = 5, trim: float = 0.15) -> pd.DataFrame:
    """For each number of breaks m from 0, the dates at which the mean of ``y`` best shifts.

    They give the least sum of squares about each segment's mean, exactly, among all the segments
    of at least ``floor(trim * n)`` values. The rows stop at ``max_breaks``, or at as many as fit.
    The columns are ``rss``, ``dates`` (a list of each new segment's first label) and::

        bic = n (1 + log(2 pi rss / n)) + (2 m + 2) log(n)

    The least ``bic`` chooses m if the errors are independent. Persistent ones pass for breaks, and
    a warning says when they may have. It is no test: on short series it finds a break that is not
    there more often than `structural_break` does at 5%. For an interval around each date, with
    lags or a changing variance, use ``MSAR(transition="breaks")``.

    Time grows as n squared, and memory as n.

    >>> import bayes_regime as br
    >>> table = br.stats.breaks(br.datasets.load("nile")["flow"])
    >>> table.loc[table["bic"].idxmin(), "dates"]
    [1899]
    """
    most = whole_number("max_breaks", max_breaks, 0, _MOST_BREAKS)
    trim, series = number("trim", trim, 0, 0.5), read(y, "y", minimum=4)
    values, labels = series.dropna().to_numpy(), series.dropna().index
    n, unit = len(values), np.ptp(values)
    shortest = int(trim * n + 1e-9)
    require(
        shortest, 2, "values in the shortest segment of y", "Give a longer series, or trim more."
    )
    most = min(most, n // shortest - 1)
    if (most + 3) * (n - shortest) ** 2 / 2 > _MOST_STEPS:
        raise InputError(
            f"Dating {most} breaks in {n:,} values would take minutes. Average y over longer "
            "periods, or use MSAR(transition='breaks'), whose time grows only as the rows."
        )
    z = (values - np.median(values)) / unit
    found = best_cuts(z[:, None], most, shortest)
    errors = [np.concatenate([part - part.mean() for part in np.split(z, cuts)]) for cuts in found]
    squares = np.array([e @ e for e in errors])
    # Beyond an exact fit there is only rounding, which must not choose the number.
    misfit = n * np.log(np.maximum(squares, 1e-24 * squares[0]) / n)
    penalty = (2 * np.arange(len(found)) + 2) * np.log(n)
    _warn_of_persistence(misfit, penalty, errors, series.notna().to_numpy())
    table = {
        "rss": squares * unit**2,
        "bic": misfit + n * (1 + np.log(2 * np.pi) + 2 * np.log(unit)) + penalty,
        "dates": [labels[cuts].tolist() for cuts in found],
    }
    return pd.DataFrame(table).rename_axis("breaks")


def _warn_of_persistence(misfit: Array, penalty: Array, errors: list[Array], known: Array) -> None:
    """If fewer breaks are chosen once their gains are set against an AR(1)'s long-run variance."""
    chosen = int((misfit + penalty).argmin())
    e, adjacent = errors[chosen], np.diff(np.flatnonzero(known)) == 1
    if not chosen or not adjacent.any() or e @ e <= 1e-20 * (errors[0] @ errors[0]):
        return
    # Each mean that is taken out lowers the autocorrelation a little.
    rho = np.mean((e[1:] * e[:-1])[adjacent]) / np.mean(e**2)
    rho = min(rho + (chosen + 1) * (1 + 3 * rho) / len(e), 1.0)
    fewer = int((misfit * (1 - rho) / (1 + rho) + penalty).argmin()) if rho > 0 else chosen
    if fewer < chosen and rho > 2 / np.sqrt(len(e)):
        message = (
            f"The least bic is at {chosen} break{'s' * (chosen > 1)}, but bic takes the errors as "
            f"independent, and their autocorrelation is about {rho:.2f}. Allowing for that, it is "
            f"at {fewer}. Use MSAR(order=1, transition='breaks'), or difference a wandering series."
        )
        warnings.warn(RegimeWarning(message), stacklevel=3)
