"""The nonlinear recursion, run forwards."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def run_thresholds(
    coef: Array,
    sigma: Array,
    threshold: Array,
    delay: Array,
    lags: Array,
    x: Array,
    season: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """z and its regimes, each (path, step).

    ``coef`` is (path, regime, the columns of x and then the lags); ``lags`` has the latest first.
    """
    (paths, steps), known = noise.shape, x.shape[1]
    z, regime = np.empty((paths, steps)), np.empty((paths, steps), np.int64)
    for n in range(paths):
        for t in range(steps):
            back = delay[n] - 1
            delayed, k = z[n, t - 1 - back] if back < t else lags[n, back - t], 0
            while k < threshold.shape[1] and delayed > threshold[n, k]:
                k += 1
            value = season[n, t] + sigma[n, k] * noise[n, t]
            for j in range(known):
                value += coef[n, k, j] * x[t, j]
            for i in range(coef.shape[2] - known):
                value += coef[n, k, known + i] * (z[n, t - 1 - i] if i < t else lags[n, i - t])
            z[n, t], regime[n, t] = min(max(value, -1e100), 1e100), k
    return z, regime
