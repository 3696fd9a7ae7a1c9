"""A smooth transition written out row by row, with no code of the library's."""

import numpy as np
from scipy import special, stats

from tests.samples import monthly

PARAMS = {"level": [2.0, -2.0], "ar": [0.9, 0.1], "sigma": 0.5, "threshold": 0.3, "speed": 3.0}


def smooth(rows=300, seed=0, rate=2.5, noise=None):
    """`PARAMS`, with the transition in y two rows back at ``rate`` for each unit of it."""
    rng, y = np.random.default_rng(seed), [0.0, 0.0]
    for e in (noise or np.random.Generator.standard_normal)(rng, rows + 50):
        w = special.expit(rate * (y[-2] - 0.3))
        y.append((1 - w) * (2 + 0.9 * y[-1]) + w * (-2 + 0.1 * y[-1]) + 0.5 * e)
    return monthly(y[-rows:], "1800-01-01")


def log_densities(y, columns, variable, coefficients, params):
    """``columns`` are each regime's regressors, by row."""
    w = special.expit(params["speed"] * (variable - params["threshold"]) / np.std(variable))
    errors = y - (1 - w) * (columns @ coefficients[0]) - w * (columns @ coefficients[1])
    if "nu" in params:
        return stats.t.logpdf(errors, params["nu"], scale=params["sigma"])
    return stats.norm.logpdf(errors, scale=params["sigma"])
