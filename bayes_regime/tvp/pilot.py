"""What the filter of a volatile noise is told of the rows beforehand, whatever theta is."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters import kalman
from bayes_regime.filters.basis import diffuse_basis

_FIRST_ROWS = 100
_WILD = 4.0  # robust standard deviations
_LEVERAGE = 2.5  # a prediction's variance, in the noise's, from which a row all but settles it


def ties(z: Array) -> Array:
    """(2, row): whether a value is zero, and whether it repeats the one before."""
    return np.abs([z, np.diff(z, prepend=np.nan)]) <= 1e-9 * np.nanstd(z)


def rounding(z: Array) -> Array:
    """By row: the variance of rounding to the finest step yet seen, for a tied value; else zero.

    Without it one exact zero would let the likelihood grow without bound with the volatility.
    """
    tied, sizes = ties(z), np.abs([z, np.diff(z, prepend=np.nan)])
    finest = np.fmin.accumulate(np.where(tied, np.nan, sizes), axis=1)
    finest[:, :_FIRST_ROWS] = finest[:, :_FIRST_ROWS][:, -1:]
    for own in finest:  # before any step is seen, the first stands in
        own[np.isnan(own)] = np.nanmax(own, initial=0.0)
    return (tied * finest**2).max(axis=0) / 12


def settling(z: Array, x: Array, season: Array, observed: Array) -> Array:
    """(row, 2): for a row that settles the start, the noise's variance near it, and the square of
    its own error if that is wild. The first is zero if rows are too few, and -1 on any other row.

    ``x`` weighs the start. Both come from a robust regression on the rows around.
    """
    out, rows = np.tile([-1.0, 0.0], (len(z), 1)), np.flatnonzero(observed)
    if not x.shape[1]:
        return out
    columns = np.hstack([diffuse_basis(x, observed).x, season])
    width = 3 * columns.shape[1] + 15
    early = _leverage(x[rows[:width]]) > _LEVERAGE
    out[rows[:width][early]] = _pilot(z[rows[:width]], columns[rows[:width]], early)
    for at in np.flatnonzero(diffuse_basis(x, observed).diffuse[rows]):
        if at >= width:  # a regressor that begins late
            before = rows[at - width : at]
            out[rows[at]] = _pilot(z[before], columns[before], np.ones(width, bool))[0, 0], 0.0
    return out


def _leverage(x: Array) -> Array:
    """Each row's prediction variance from those before it, at unit noise and without drift."""
    basis, (rows, size) = diffuse_basis(x, np.ones(len(x), bool)), x.shape
    role = np.where(basis.diffuse, kalman.DIFFUSE, kalman.SCORED).astype(float)
    known = np.zeros(rows), np.array(basis.x), np.ones(rows), role, basis.rank.astype(float)
    still = np.ones(size), np.zeros(size), np.zeros((size, size)), np.zeros((size + 1, size))
    return np.where(basis.diffuse, np.inf, kalman.forward(kalman.System(*known, *still)).variance)


def _pilot(z: Array, x: Array, wanted: Array) -> Array:
    """`settling` for the wanted rows."""

    def errors(weights: Array) -> Array:
        return z - x @ np.linalg.lstsq(x * weights[:, None], z * weights)[0]

    error, rank = errors(np.ones(len(z))), np.linalg.matrix_rank(x)
    if len(z) < rank + 4 or error.std() <= 1e-9 * np.abs(z).max():
        return np.zeros((wanted.sum(), 2))
    least = 1e-3 * error.std()
    for _ in range(20):  # least absolute errors, which fit as many rows as there are columns
        error = errors(np.maximum(np.abs(error), least) ** -0.5)
    tame = np.abs(error) <= _WILD * max(np.median(np.sort(np.abs(error))[rank:]) / 0.6745, least)
    error = errors(tame.astype(float))
    # Differences, which drifting coefficients inflate far less than they do the errors themselves.
    steps = np.diff(error[tame][: np.flatnonzero(wanted)[-1] + 10])
    usual = np.mean(steps**2) / 2 * tame.sum() / max(tame.sum() - rank, 1)
    return np.column_stack([np.full(len(z), usual), ~tame * error**2])[wanted]
