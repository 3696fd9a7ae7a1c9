"""Sup-F's search over dates, and its distribution on series like the one tested."""

import numpy as np

from bayes_regime.inference.jit import kernel
from bayes_regime.stats.regression import EXACT_FIT, lagged

MAX_ROWS = 1_000  # a finer grid of dates hardly raises the maximum
_ENOUGH, _BATCH, _WORK = 100, 100, 1e8


def simulated_p_value(
    statistic: float, z: np.ndarray, rows: np.ndarray, lags: int, trim: float
) -> tuple[float, float]:
    """Return the p-value, and the least that it could have been.

    Each series comes from the fitted AR, with the residuals in a new order. Drawing stops once
    enough of them exceed the statistic, which keeps the p-value valid (Besag and Clifford's rule).
    """
    from scipy.stats import f

    rng, n, k = np.random.default_rng(0), len(rows), lags + 1
    m = min(n, max(MAX_ROWS, int((k + 2) / trim)))
    past = lagged(z, rows, lags)
    roots = _roots(past, z[rows])
    errors = z[rows] - past @ _coefficients(roots)
    # Fewer rows stand in for a long or broken series. Each is a longer step, so that the memory
    # and the drift are the same share of the whole.
    step = (rows[-1] - rows[0] + 1) / m
    ar = _coefficients(roots * np.abs(roots) ** (step - 1))
    shocks = rng.choice(errors, m, replace=False)
    shocks = (shocks - shocks.mean() + errors.mean() * np.sqrt(step)) / errors.std()
    start = past[0] / errors.std() / np.sqrt(step)
    if m < n and (tail := f.sf(statistic / k, k, n - 2 * k)) > 1e-12:
        statistic = k * f.isf(tail, k, m - 2 * k)
    share = statistic / (statistic + m - 2 * k) * (1 - 1e-9)  # so that a tie counts

    most = next((size for size in (9_999, 999) if size * m * k**2 <= _WORK), 199)
    above = np.empty(0, dtype=int)
    for done in range(0, most, _BATCH):
        shuffled = rng.permuted(np.tile(shocks, (min(_BATCH, most - done), 1)), axis=1)
        shares = _best_shares(shuffled, ar, start, int(trim * m))
        above = np.r_[above, done + 1 + np.flatnonzero(~(shares < share))]
        if len(above) >= _ENOUGH:
            return _ENOUGH / float(above[_ENOUGH - 1]), 1 / (most + 1)
    return (1 + len(above)) / (most + 1), 1 / (most + 1)


def _roots(past: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the AR's inverse roots, none explosive, with the most persistent freed of its bias."""
    ar = np.linalg.lstsq(past - past.mean(axis=0), target - target.mean())[0]
    roots = np.roots(np.r_[1, -ar]).astype(complex)
    real = np.flatnonzero(roots.imag == 0)
    if len(real):
        slowest = real[roots[real].real.argmax()]
        roots[slowest] += (1 + 3 * roots[slowest]) / len(target)  # Kendall's approximation
    return roots / np.maximum(np.abs(roots), 1)


def _coefficients(roots: np.ndarray) -> np.ndarray:
    return -np.atleast_1d(np.poly(roots)).real[1:]


@kernel
def explained_by_split(table: np.ndarray, edge: int) -> np.ndarray:
    """Return 1 - SSR1 / SSR0 for a first part of ``edge``, ..., ``n - edge`` rows.

    The last column of ``table`` is regressed on the others. All should be near unit size.
    """
    n = len(table)
    before, after = _running_squares(table, 0, 1), _running_squares(table, n - 1, -1)
    shares = np.empty(n - 2 * edge + 1)
    for i in range(len(shares)):
        shares[i] = 1 - (before[edge + i] + after[n - edge - i]) / before[n]
    return shares


@kernel
def _running_squares(table: np.ndarray, first: int, direction: int) -> np.ndarray:
    """Return the SSR on 0, ..., n rows, by Givens rotations without square roots."""
    n, k = len(table), table.shape[1] - 1
    # A touch of ridge: a lag that is flat in these rows explains nothing.
    pivots, upper = np.full(k, EXACT_FIT), np.zeros((k, k + 1))
    squares, row = np.zeros(n + 1), np.empty(k + 1)
    for t in range(n):
        weight = 1.0
        for j in range(k + 1):
            row[j] = table[first + direction * t, j]
        for i in range(k):
            pivot = pivots[i] + weight * row[i] ** 2
            cosine, sine = pivots[i] / pivot, weight * row[i] / pivot
            weight, pivots[i] = weight * cosine, pivot
            for j in range(i + 1, k + 1):
                entry = row[j]
                row[j] -= row[i] * upper[i, j]
                upper[i, j] = cosine * upper[i, j] + sine * entry
        squares[t + 1] = squares[t] + weight * row[k] ** 2
    return squares


@kernel
def _best_shares(shocks: np.ndarray, ar: np.ndarray, start: np.ndarray, edge: int) -> np.ndarray:
    """Return the largest share for the AR driven by each row of ``shocks``."""
    n, lags = shocks.shape[1], len(ar)
    table, best = np.ones((n, lags + 2)), np.zeros(len(shocks))  # a constant, the lags, the shock
    for path in range(len(shocks)):
        for j in range(lags):
            table[0, j + 1] = start[j]
        for t in range(n):
            value = table[t, lags + 1] = shocks[path, t]
            for j in range(lags):
                value += ar[j] * table[t, j + 1]
            for j in range(lags if t + 1 < n else 0):
                table[t + 1, j + 1] = table[t, j] if j else value
        for share in explained_by_split(table, edge):
            best[path] = max(best[path], share)
    return best
