"""The Kalman filter over several series, as the Ops of `DriftingRegression`.

``start`` is b_0's mean, then its covariance. It is read only if ``given``, and is else diffuse.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_regime.arrays import Array
from bayes_regime.filters import kalman, kalman_paths
from bayes_regime.filters.basis import reveal
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.kernel_op import KernelOp, RowsOp, ScoreOp

_INPUTS = (
    "observed(series, time), x(series?, time, coefficient), sigma(series?, time?), "
    "state_sigma(series?, coefficient), mean(series?, coefficient), "
    "covariance(series?, coefficient, coefficient), given(flag)"
)


class Series(NamedTuple):
    system: kalman.System  # in the coordinates of `basis`, if the start is diffuse
    loading: Array
    unloading: Array
    valid: bool  # no scale is negative, and the covariance is one


@kernel
def _own(values: Array, series: int) -> Array:
    return values[min(series, len(values) - 1)]


@kernel
def _series(inputs: tuple[Array, ...], s: int) -> Series:
    y, x, sigma, state_sigma = (
        inputs[0][s],
        _own(inputs[1], s),
        _own(inputs[2], s),
        _own(inputs[3], s),
    )
    (rows, size), valid = x.shape, True
    seen, noise, role = np.empty(rows, np.bool_), np.empty(rows), np.empty(rows)
    for t in range(rows):
        seen[t], noise[t] = y[t] == y[t], _own(sigma, t) ** 2
        role[t] = kalman.SCORED if seen[t] else kalman.MISSING
        valid &= _own(sigma, t) >= 0 or not seen[t]
    start, drift = np.zeros((size + 1, size)), np.zeros((size, size))
    if inputs[6][0]:
        loading, rank = np.zeros((size, size)), np.full(rows, float(size))
        for i in range(size):
            loading[i, i] = 1.0
        unloading = loading
        valid &= _set_start(_own(inputs[4], s), _own(inputs[5], s), start)
    else:
        x, loading, unloading, rank = reveal(x, seen)
        for t in range(rows):
            if rank[t] > (rank[t - 1] if t else 0):
                role[t] = kalman.DIFFUSE
    for c in range(size):
        valid &= state_sigma[c] >= 0
        for i in range(size):
            for j in range(size):
                drift[i, j] += state_sigma[c] ** 2 * (loading[i, c] * loading[j, c])
    system = kalman.System(y, x, noise, role, rank, np.ones(size), np.zeros(size), drift, start)
    return Series(system, loading, unloading, valid)


@kernel
def _set_start(mean: Array, covariance: Array, start: Array) -> bool:
    """Returns whether the covariance has a root."""
    size, valid = len(mean), True
    for i in range(size):
        start[0, i] = mean[i]
        for j in range(size):
            start[i + 1, j] = (covariance[i, j] + covariance[j, i]) / 2
    factor = np.empty((size, size))
    kalman_paths.root(start[1:], size, factor)
    for i in range(size):
        for j in range(size):
            left = start[i + 1, j]
            for c in range(size):
                left -= factor[i, c] * factor[j, c]
            valid &= abs(left) <= 1e-6 * math.sqrt(covariance[i, i] * covariance[j, j])
    return valid


@kernel
def drifting_rows(
    y: Array,
    x: Array,
    sigma: Array,
    state_sigma: Array,
    mean: Array,
    covariance: Array,
    given: Array,
    out: Array,
) -> None:
    for s in range(len(y)):
        one = _series((y, x, sigma, state_sigma, mean, covariance, given), s)
        for t, value in enumerate(
            kalman.log_densities(one.system.role, kalman.forward(one.system))
        ):
            out[s, t] = value if one.valid else -np.inf


@kernel
def drifting_score(
    y: Array,
    x: Array,
    sigma: Array,
    state_sigma: Array,
    mean: Array,
    covariance: Array,
    given: Array,
    weight: Array,
    total: Array,
    in_y: Array,
    in_x: Array,
    in_sigma: Array,
    in_state_sigma: Array,
    in_mean: Array,
    in_covariance: Array,
) -> None:
    value, (_, rows, size) = 0.0, x.shape
    for s in range(len(y)):
        one = _series((y, x, sigma, state_sigma, mean, covariance, given), s)
        if not one.valid:
            value = -np.inf
            break
        run, in_state_x = kalman.forward(one.system), np.zeros((rows, size))
        score = kalman.backward(one.system, run, weight[s], in_state_x)
        own_x, own_sigma, scale = _own(in_x, s), _own(in_sigma, s), _own(sigma, s)
        for t, density in enumerate(kalman.log_densities(one.system.role, run)):
            if one.system.role[t] != kalman.MISSING:
                value += weight[s, t] * density
                in_y[s, t], at = score.y[t], min(t, len(scale) - 1)
                own_sigma[at] += 2 * scale[at] * score.noise[t]
                for c in range(size):
                    for i in range(size):
                        own_x[t, c] += one.unloading[c, i] * in_state_x[t, i]
        for c in range(size):
            in_variance = 0.0
            for i in range(size):
                for j in range(size):
                    in_variance += one.loading[i, c] * score.drift[i, j] * one.loading[j, c]
                _own(in_covariance, s)[c, i] += given[0] * score.start[c + 1, i]
            _own(in_state_sigma, s)[c] += 2 * _own(state_sigma, s)[c] * in_variance
            _own(in_mean, s)[c] += given[0] * score.start[0, c]
    total[()] = value


@kernel
def drifting_path(
    y: Array,
    x: Array,
    sigma: Array,
    state_sigma: Array,
    mean: Array,
    covariance: Array,
    given: Array,
    first_normal: Array,
    normal: Array,
    first: Array,
    path: Array,
) -> None:
    """A draw of b_0 and of the rest, given the rows; NaN if they leave a coefficient diffuse."""
    _, rows, size = x.shape
    for s in range(len(y)):
        one = _series((y, x, sigma, state_sigma, mean, covariance, given), s)
        system, run = one.system, kalman.forward(one.system)
        rank, noise = np.empty(rows + 1, np.int64), np.empty((rows + 1, size))
        for t in range(rows + 1):
            rank[t] = system.rank[t - 1] if t else size * given[0]
            for c in range(size):
                noise[t, c] = normal[s, t - 1, c] if t else first_normal[s, c]
        pull, spread = kalman_paths.look_back(run, system.phi, system.drift, rank)
        states = kalman_paths.walk_back(run, system.phi, system.centre, pull, spread, noise)
        for t in range(rows + 1):
            out = path[s, t - 1] if t else first[s]
            for c in range(size):
                out[c] = 0.0 if one.valid and rank[rows] == size else np.nan
                for i in range(size):
                    out[c] += one.unloading[c, i] * states[t, i]


def _scales(y: Any, x: Any, sigma: Any, state_sigma: Any, mean: Any, covariance: Any) -> list[Any]:
    sd = pt.sqrt(pt.diagonal(covariance, axis1=1, axis2=2))
    typical_x = pt.switch(pt.isnan(x), 0.0, abs(x)).mean(axis=1, keepdims=True)
    # The density is quadratic in y and in the mean, so a long step there does no harm.
    return [
        abs(y) + sigma,
        typical_x,
        sigma,
        state_sigma,
        abs(mean) + sd,
        sd[:, None] * sd[..., None],
    ]


ROWS = RowsOp(
    drifting_rows, ScoreOp(drifting_score, f"{_INPUTS}, weight(series, time)", 6, _scales)
)
PATH = KernelOp(
    drifting_path,
    f"{_INPUTS}, first(series, coefficient), normal(series, time, coefficient) -> "
    "(series, coefficient), (series, time, coefficient)",
)
