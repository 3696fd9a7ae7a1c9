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
    basis = diffuse_basis(x, observed)
    columns = np.hstack([basis.x, season])
    width = 3 * columns.shape[1] + 15
    first = rows[:width]
    early = _leverage(x[first], np.ones(len(first))) > _LEVERAGE
    pilot = _pilot(z[first], columns[first], np.flatnonzero(early).max(initial=0))
    # A wild row settles next to nothing, which leaves the work to one after it.
    early |= _leverage(x[first], np.where(early & (pilot[:, 1] > 0), 1e3, 1.0)) > _LEVERAGE
    out[first[early]] = pilot[early]
    for at in np.flatnonzero(basis.diffuse[rows]):
        if at >= width:  # a regressor that begins late
            before = rows[at - width : at]
            out[rows[at]] = _pilot(z[before], columns[before], width)[0, 0], 0.0
    return out


def _leverage(x: Array, noise: Array) -> Array:
    """Each row's prediction variance from those before it, without drift, over its noise's."""
    basis, (rows, size) = diffuse_basis(x, np.ones(len(x), bool)), x.shape
    role = np.where(basis.diffuse, kalman.DIFFUSE, kalman.SCORED).astype(float)
    known = np.zeros(rows), np.array(basis.x), noise, role, basis.rank.astype(float)
    still = np.ones(size), np.zeros(size), np.zeros((size, size)), np.zeros((size + 1, size))
    variance = kalman.forward(kalman.System(*known, *still)).variance
    return np.where(basis.diffuse, np.inf, variance / noise)


def _pilot(z: Array, x: Array, last: int) -> Array:
    """`settling` for each of these rows, with the variance of those to a little past ``last``."""

    def errors(weights: Array) -> Array:
        return z - x @ np.linalg.lstsq(x * weights[:, None], z * weights)[0]

    error, rank = errors(np.ones(len(z))), np.linalg.matrix_rank(x)
    if len(z) < rank + 4 or error.std() <= 1e-9 * np.abs(z).max():
        return np.zeros((len(z), 2))
    least = 1e-3 * error.std()
    for _ in range(20):  # least absolute errors, which fit as many rows as there are columns
        error = errors(np.maximum(np.abs(error), least) ** -0.5)
    tame = np.abs(error) <= _WILD * max(np.median(np.sort(np.abs(error))[rank:]) / 0.6745, least)
    error = errors(tame.astype(float))
    # Differences, which drifting coefficients inflate far less than they do the errors themselves.
    steps = np.diff(error[tame][: last + 10])
    usual = np.mean(steps**2) / 2 * tame.sum() / max(tame.sum() - rank, 1)
    return np.column_stack([np.full(len(z), usual), ~tame * error**2])
