"""A switching VAR written out plainly, with no code of the library's."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

PARAMS = {
    "level": np.array([[-1.0, -0.5, 0.4], [0.8, 0.5, 0.0]]),
    "ar": np.array([[[0.4, 0.2, 0.0], [0.1, 0.3, -0.1], [0.0, 0.2, 0.5]]]),
    "covariance": np.array(
        [
            [[2.0, 0.9, -0.4], [0.9, 1.0, 0.1], [-0.4, 0.1, 0.8]],
            [[0.5, 0.1, 0.0], [0.1, 0.3, 0.1], [0.0, 0.1, 0.4]],
        ]
    ),
    "transition": np.array([[0.85, 0.15], [0.06, 0.94]]),
}
SWITCHING_AR = PARAMS | {"ar": np.array([PARAMS["ar"], -PARAMS["ar"].swapaxes(1, 2)])}


def of_regime(params, name, k):
    axes = {"level": 1, "ar": 3, "beta": 2, "covariance": 2}[name]
    value = np.asarray(params[name])
    return value[k] if value.ndim > axes else value


def mean(params, k, past, x=None):
    """``past`` is the rows so far."""
    total = of_regime(params, "level", k) + (0 if x is None else of_regime(params, "beta", k) @ x)
    lags = of_regime(params, "ar", k) if "ar" in params else []
    return total + sum(a @ past[-1 - i] for i, a in enumerate(lags))


def simulate(rows=250, seed=0, params=PARAMS):
    rng, y, regimes = np.random.default_rng(seed), [np.zeros(3)] * 2, [1]
    for _ in range(rows + 30):
        k = rng.choice(len(params["transition"]), p=params["transition"][regimes[-1]])
        y.append(rng.multivariate_normal(mean(params, k, y), of_regime(params, "covariance", k)))
        regimes.append(k)
    dates = pd.date_range("1990-01-01", periods=rows, freq="MS")
    return pd.DataFrame(y[-rows:], dates, ["a", "b", "c"]), np.array(regimes[-rows:])


def row_density(params, k, past, row, x=None):
    centre, seen = mean(params, k, past, x), np.isfinite(row)
    if np.isnan(centre).any() or not seen.any():
        return 0.0
    shape = of_regime(params, "covariance", k)[np.ix_(seen, seen)]
    if "nu" in params:
        return stats.multivariate_t(centre[seen], shape, df=params["nu"]).logpdf(row[seen])
    return stats.multivariate_normal(centre[seen], shape).logpdf(row[seen])


def all_paths(params, y, order, x=None, initial=None):
    """The log-likelihood, and each row's smoothed probabilities."""
    p, rows = params["transition"], range(order, len(y))
    start = np.linalg.matrix_power(p, 2000)[0] if initial is None else np.array(initial)
    logs = np.array(
        [
            [
                row_density(params, k, y[:t], y[t], None if x is None else x[t])
                for k in range(len(p))
            ]
            for t in rows
        ]
    )
    paths = np.array(list(itertools.product(range(len(p)), repeat=len(rows))))
    prior = start[paths[:, 0]] * p[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    heights = logs[np.arange(len(rows)), paths].sum(axis=1)
    total = special.logsumexp(heights, b=prior)
    weights = prior * np.exp(heights - total)
    return total, np.array([weights @ (paths == k) for k in range(len(p))]).T
