"""The recursion of a threshold model, sharp or smooth, run forwards."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def run_thresholds(
    coef: Array,
    sigma: Array,
    threshold: Array,
    rate: Array,
    delay: Array,
    momentum: bool,
    outside: Array,
    lags: Array,
    x: Array,
    season: Array,
    noise: Array,
) -> tuple[Array, Array, Array]:
    """z, its regimes and the upper regime's weights, each (path, step).

    ``coef`` is (path, regime, the columns of x and then the lags); ``lags`` has the latest first.
    If ``outside`` has rows, row ``delay[n]`` of it is path n's threshold variable. If ``rate`` is
    empty the change is sharp, and there are no weights.
    """
    (paths, steps), known, before = noise.shape, x.shape[1], lags.shape[1]
    z, regime = np.empty((paths, steps)), np.empty((paths, steps), np.int64)
    weight, past = np.empty((len(rate), steps)), np.empty(before + steps)
    for n in range(paths):
        for i in range(before):
            past[before - 1 - i] = lags[n, i]
        for t in range(steps):
            now, k = before + t, 0
            if len(outside):
                variable = outside[delay[n], t]
            else:
                variable = past[now - delay[n]] - (past[now - delay[n] - 1] if momentum else 0.0)
            while k < threshold.shape[1] and variable > threshold[n, k]:
                k += 1
            value = season[n, t] + sigma[n, k] * noise[n, t]
            first, last, upper = k, k, 0.0
            if len(rate):
                first, last = 0, 1
                upper = weight[n, t] = 1 / (1 + math.exp(-rate[n] * (variable - threshold[n, 0])))
            for own in range(first, last + 1):
                mean = 0.0
                for j in range(known):
                    mean += coef[n, own, j] * x[t, j]
                for i in range(coef.shape[2] - known):
                    mean += coef[n, own, known + i] * past[now - 1 - i]
                value += mean * (1 - upper if own == first else upper)
            past[now] = z[n, t] = min(max(value, -1e100), 1e100)
            regime[n, t] = k
    return z, regime, weight
