"""The vector autoregression, run forwards along paths of regimes."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def run_vector_autoregression(
    ar: Array, root: Array, regime: Array, lags: Array, push: Array, noise: Array
) -> Array:
    """z_t = push_t + root[regime_t] noise_t + sum_i ar[regime_t, i] z_{t-i}, from ``lags``.

    Paths are the first axis of each. A part that does not switch has a regime axis of one.
    """
    (paths, steps, series), order = push.shape, ar.shape[2]
    out = np.empty(push.shape)
    for n in range(paths):
        for t in range(steps):
            a, r = min(regime[n, t], ar.shape[1] - 1), min(regime[n, t], root.shape[1] - 1)
            for i in range(series):
                z = push[n, t, i]
                for j in range(series):
                    z += root[n, r, i, j] * noise[n, t, j]
                    for lag in range(order):
                        past = out[n, t - 1 - lag, j] if lag < t else lags[n, lag - t, j]
                        z += ar[n, a, lag, i, j] * past
                out[n, t, i] = min(max(z, -1e100), 1e100)
    return out
