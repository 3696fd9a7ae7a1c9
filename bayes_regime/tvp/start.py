"""A diffuse start as parameters, which puts a TVP's criteria on the other families' scale.

The diffuse likelihood pays for each coefficient by predicting without it, which costs about
log(n), where AIC charges 2. Given b_0 the filter is a proper one, and its errors are linear in b_0.
"""

from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.kalman import Filtered
from bayes_regime.inference.jit import kernel, pack
from bayes_regime.inference.space import Space
from bayes_regime.tvp.likelihood import VolatileRows
from bayes_regime.tvp.parameters import SCALES
from bayes_regime.tvp.volatile_filter import with_start


@kernel
def _reach(x: Array, gain: Array, season: Array) -> Array:
    """(row, column): how much of b_0, and then of each seasonal effect, is in a prediction."""
    (rows, size), width = x.shape, x.shape[1] + season.shape[1]
    left, out = np.zeros((size, width)), np.zeros((rows, width))
    for i in range(size):
        left[i, i] = 1.0
    for t in range(rows):
        for j in range(size, width):
            out[t, j] = season[t, j - size]
        for i in range(size):
            for j in range(width):
                out[t, j] += x[t, i] * left[i, j]
        for i in range(size):
            for j in range(width):
                left[i, j] -= gain[t, i] * out[t, j]
    return out


def given_start(
    run: Filtered, x: Array, season: Array, used: Array, rng: np.random.Generator | None
) -> tuple[Array, Array]:
    """One-step errors and their scales by row, from a ``run`` that began at exactly zero.

    b_0 is drawn given the ``used`` rows. With no ``rng``, b_0, the seasons and the overall scale
    maximise those rows' likelihood.
    """
    season = np.array(season[:, :0] if rng else season, order="C")
    return less_the_start(run, _reach(x, run.gain, season), used, rng)


def likeliest_start(
    space: Space, theta: Array, rows: VolatileRows, unknown: Array, starts: Array
) -> tuple[Array, Array]:
    """Under a volatile noise: theta and the start with b_0, the seasons and the overall scale at
    their best. ``starts`` are draws of b_0, which say where to look and how far.
    """
    from scipy.optimize import minimize

    starts, seasons = starts[:, unknown], rows.season.shape[1]
    scales = np.concatenate([space.positions(name) for name in SCALES])
    unit = np.r_[starts.std(axis=0), [np.linalg.norm(theta[scales])] * seasons, 1.0]
    unit[starts.shape[1] :] /= np.sqrt(len(rows.z))

    def moved(step: Array) -> tuple[Array, Array]:
        own, start, step = theta.copy(), rows.start.copy(), step * unit
        start[0, unknown] = starts.mean(axis=0) + step[: starts.shape[1]]
        own[:seasons] += step[starts.shape[1] : -1]
        own[scales] *= np.exp(step[-1])
        return own, start

    def loss(step: Array) -> tuple[float, Array]:
        (own, start), score = moved(step), np.empty(len(theta))
        value, in_start = with_start(own, pack(*rows._replace(start=start)), score)
        return -value, -unit * np.r_[
            in_start[unknown], score[:seasons], score[scales] @ own[scales]
        ]

    return moved(minimize(loss, np.zeros(len(unit)), jac=True, options={"gtol": 1e-3}).x)


def less_the_start(
    run: Any, reach: Array, used: Array, rng: np.random.Generator | None
) -> tuple[Array, Array]:
    """`given_start`, for any filter whose errors are linear in the columns of ``reach``."""
    scale = np.sqrt(run.variance)
    reach, error = reach / scale[:, None], run.error / scale
    left, sizes, right = np.linalg.svd(reach[used], full_matrices=False)
    kept = sizes > 1e-6 * np.abs(reach).max()
    white = left.T @ error[used] + (rng.standard_normal(len(sizes)) if rng else 0.0)
    error = error - reach @ (right[kept].T @ (white[kept] / sizes[kept]))
    return error * scale, scale * (1.0 if rng else np.sqrt(np.mean(error[used] ** 2)))
