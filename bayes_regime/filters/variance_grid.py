"""The law of a noise's variance, on a grid.

    log variance = log scale^2 + h + log(nu / chi-square)        h_t = phi h_{t-1} + step v_t

The trapezoid rule converges faster than any power of its spacing on such smooth integrands, so
points about one standard deviation of a step apart give five digits. The points of h are multiples
of ``step``, so that the chain depends on phi alone. Spacings change only by jumps, and between them
the gradient is exact. Student-t errors add a second grid, of the whole variance. For normal errors
nu is infinite, and the two grids are one.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.banded import BLOCK, Band, aligned, band
from bayes_regime.inference.jit import keep_small, kernel

_SPACING, _WIDEST_SPACING = 1.2, 0.7  # in steps, and in h
_MOST_POINTS, _MOST_LEVELS = 400, 1000
_HIGHEST = 40.0  # of h, and of what the tails add to it
_NEARLY_NORMAL = 1e5


class Law(NamedTuple):
    scale: float
    phi: float
    step: float
    nu: float


class Grid(NamedTuple):
    points: Array  # (point,): h / step
    start: Array  # (point,): the stationary distribution
    move: Band  # (point, next point)
    log_level: Array  # (level,): log(variance / scale^2)
    mix: Band  # (point, level); without rows if the points are the levels


@kernel
def grid_of(law: Law, reach: float) -> Grid:
    """Out to ``reach`` standard deviations."""
    keep_small()
    spacing, step, left = _SPACING, abs(law.step), 1 - law.phi**2
    while spacing * step > _WIDEST_SPACING and spacing > 0.05:
        spacing /= 1.5
    half = min(reach / math.sqrt(left), _HIGHEST / step) / spacing + 0.5
    size = BLOCK * math.ceil(2 * half / BLOCK) if 0 < 2 * half < _MOST_POINTS else _MOST_POINTS
    points, start, h = np.empty(size), np.empty(size), np.empty(size)
    for k in range(size):
        points[k] = spacing * (k - (size - 1) / 2)
        start[k] = spacing * math.sqrt(left / (2 * math.pi)) * math.exp(-left * points[k] ** 2 / 2)
        h[k] = law.step * points[k]
    move = aligned(size, size)
    for i in range(size):
        for j in range(size):
            shock = points[j] - law.phi * points[i]
            if abs(shock) < reach + 2:
                move[i, j] = math.exp(-(shock**2) / 2)
    _normalize(move)
    if law.nu == np.inf:
        return Grid(points, start, band(move), h, band(np.zeros((0, size))))
    log_level, mix = _tails(h, min(law.nu, _NEARLY_NORMAL) / 2, reach**2 / 2 + 4)
    return Grid(points, start, band(move), log_level, band(mix))


@kernel
def _tails(h: Array, shape: float, depth: float) -> tuple[Array, Array]:
    """The levels, out to where a log density has fallen by ``depth``; and their law given h."""
    keep_small()
    excess, edge = depth / shape, abs(h[0])
    low = -edge - math.log(1 + excess + math.sqrt(2 * excess))
    high = edge + min(excess + min(1.0, math.sqrt(2 * excess)), _HIGHEST)
    spacing = 0.75
    while spacing > max(1.15 / math.sqrt(shape + 1), 1.2 * (high - low) / _MOST_LEVELS):
        spacing /= 1.2
    count = (high - low) / spacing + 2
    size = BLOCK * math.ceil(count / BLOCK) if count < 2 * _MOST_LEVELS else BLOCK
    log_level, mix = np.empty(size), aligned(len(h), size)
    for j in range(size):
        log_level[j] = spacing * (np.floor(low / spacing) + j)
    for k in range(len(h)):
        for j in range(size):
            x = log_level[j] - h[k]
            fall = shape * (x + math.expm1(-x))
            if fall < 3 * depth:  # a wild row must find its way to the top level
                mix[k, j] = math.exp(-fall)
    _normalize(mix)
    return log_level, mix


@kernel
def _normalize(rows: Array) -> None:
    keep_small()
    for i in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j]
        for j in range(rows.shape[1]):
            rows[i, j] /= total


@kernel
def _in_logs(chances: Array, score: Array) -> None:
    """Turn a gradient in normalised rows into one in the logarithms of their weights."""
    keep_small()
    for i in range(len(chances)):
        mean = 0.0
        for j in range(chances.shape[1]):
            mean += chances[i, j] * score[i, j]
        for j in range(chances.shape[1]):
            score[i, j] = chances[i, j] * (score[i, j] - mean)


@kernel
def pull_back(
    law: Law, grid: Grid, in_start: Array, in_move: Array, in_variance: Array, in_mix: Array
) -> Law:
    """The gradient in the law, from those in the grid. It overwrites the two matrices."""
    keep_small()
    points, mix = grid.points, grid.mix.values
    in_scale = in_phi = in_step = in_nu = 0.0
    _in_logs(grid.move.values, in_move)
    for i in range(len(points)):
        in_phi += in_start[i] * grid.start[i] * law.phi * (points[i] ** 2 - 1 / (1 - law.phi**2))
        for j in range(len(points)):
            in_phi += in_move[i, j] * (points[j] - law.phi * points[i]) * points[i]
    for j in range(len(in_variance)):
        per_scale = in_variance[j] * law.scale * math.exp(grid.log_level[j])
        in_scale += 2 * per_scale
        if not len(mix):
            in_step += per_scale * law.scale * points[j]
    _in_logs(mix, in_mix)
    nu = min(law.nu, _NEARLY_NORMAL)
    for k in range(len(mix)):
        for j in range(mix.shape[1]):
            if mix[k, j] > 0:
                x = grid.log_level[j] - law.step * points[k]
                bend = math.expm1(-x)
                in_nu -= in_mix[k, j] * (x + bend) / 2
                in_step -= in_mix[k, j] * nu / 2 * bend * points[k]
    return Law(in_scale, in_phi, in_step, in_nu if nu == law.nu else 0.0)
