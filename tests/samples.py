"""Series that many tests share. They are simulated here, not by the library."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import bayes_regime as br

B_MODEL = br.MSAR(order=1, form="intercept")
B_PARAMS = {
    "level": [-1.0, 2.0],
    "ar": [0.4],
    "sigma": [0.5, 1.5],
    "transition": [[0.95, 0.05], [0.15, 0.85]],
}
QUIET = {"progressbar": False, "random_seed": 1}
BRIEF = QUIET | {"draws": 100, "tune": 150, "chains": 2}  # enough to exercise, not to converge


def monthly(values, start="2000-01-01", name="y"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="MS"), name=name)


def switching(rows=300, seed=0, **changes):
    """Series B, and its regimes."""
    params = {name: np.array(value) for name, value in (B_PARAMS | changes).items()}
    rng, y, regimes = np.random.default_rng(seed), [0.0], [0]
    for _ in range(rows + 50):
        k = rng.choice(len(params["level"]), p=params["transition"][regimes[-1]])
        y.append(params["level"][k] + params["ar"][0] * y[-1] + params["sigma"][k] * rng.normal())
        regimes.append(k)
    return monthly(y[-rows:], "1800-01-01"), np.array(regimes[-rows:])


def threshold(rows=300, seed=0):
    """Two regimes, split where y two rows back is 0.2."""
    rng, y = np.random.default_rng(seed), [0.0, 0.0]
    for _ in range(rows + 50):
        y.append((0.8 + 0.5 * y[-1] if y[-2] <= 0.2 else -0.6 - 0.3 * y[-1]) + 0.5 * rng.normal())
    return monthly(y[-rows:], "1800-01-01")


def drifting(rows=300, seed=0):
    """y, its regressors, and the drifting slope of x1. That of x2 is constant."""
    rng = np.random.default_rng(seed)
    x, slope = rng.normal(size=(rows, 2)), 1 + np.cumsum(0.1 * rng.normal(size=rows))
    y = monthly(slope * x[:, 0] + 2 * x[:, 1] + 0.5 * rng.normal(size=rows), "1800-01-01")
    return y, pd.DataFrame(x, y.index, ["x1", "x2"]), slope


def autoregression(rows=200, seed=0, ar=0.5):
    noise, y = np.random.default_rng(seed).normal(size=rows + 50), [0.0]
    for e in noise:
        y.append(ar * y[-1] + e)
    return monthly(y[-rows:])


def gnp():
    return br.datasets.load("us_gnp")["growth"]


def lynx():
    return np.log10(br.datasets.load("lynx")["lynx"])


@contextmanager
def any_trouble():
    """For tests of mechanics on short runs or ill-suited models, where warnings are right."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.RegimeWarning)
        yield caught


def kinds(result):
    return {type(warning) for warning in result.warnings}
