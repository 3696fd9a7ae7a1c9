"""The autoregression, run forwards along paths of regimes."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def run_autoregression(ar: Array, regime: Array, lags: Array, push: Array) -> Array:
    """w_t = push_t + sum_i ar[regime_t, i] w_{t-i} along each path, from ``lags``."""
    (paths, steps), order = push.shape, ar.shape[2]
    out = np.empty((paths, steps))
    for n in range(paths):
        for t in range(steps):
            w = push[n, t]
            for i in range(order):
                w += ar[n, regime[n, t], i] * (out[n, t - 1 - i] if i < t else lags[n, i - t])
            out[n, t] = min(max(w, -1e100), 1e100)
    return out
