"""The Kalman filter under a noise whose variance is hidden, and its gradient.

The variance is summed out on a `Grid`, and the coefficients by `kalman`'s steps, with a slope as
in `structural`. At a row, with levels r and their predicted chances q,

    density:  f = sum of q N(v; 0, x'P x + r)
    update:   a += M u       P -= M M' w       where u and w are -d log f / dv and du / dv

which gives the coefficients the exact mean and covariance of their mixture. Going on as if they
were normal, and independent of the variance, is the one approximation (an assumed-density filter).
There is none where P is zero, or where the grid has one level.

A row that all but settles a coefficient says nothing of its own noise. It takes an ordinary Kalman
step, at a variance that is ``assumed``.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters import kalman
from bayes_regime.filters.banded import ONLY, Band, add_outer, aligned, product, transposed
from bayes_regime.filters.kalman import DIFFUSE, MISSING, SCORED
from bayes_regime.filters.structural import carry, t_times, times_t
from bayes_regime.filters.variance_grid import Grid, Law, grid_of, pull_back
from bayes_regime.inference.jit import keep_small, kernel
from bayes_regime.inference.lanes import across, exp, spans, sqrt
from bayes_regime.inference.vectormath import LOG_2PI

_REACHES = (5.0, 8.0, 13.0, 20.0)  # a grid is widened until its edges hold less than _EDGE
_EDGE = 1e-4
# Products of the least chance and the least density stay clear of the slow subnormal numbers.
_LEAST_CHANCE, _LEAST_EXPONENT = 1e-100, -300.0


class System(NamedTuple):
    linear: kalman.System  # its ``noise`` is a known variance, added to the hidden one
    slope: int  # the coordinate that is added to the first before phi applies, or 0
    settle: Array  # (diffuse row, coordinate): its gain
    assumed: Array  # (row,): a variance, or -1 on an ordinary row
    law: Law


class Run(NamedTuple):
    mean: Array  # (row + 1, coordinate): before any row, then after each
    covariance: Array
    reach: Array  # (row, coordinate): M
    error: Array  # (row,): v
    variance: Array  # (row,): x'P x and the known noise
    log_density: Array  # (row,): zero on a missing or a diffuse row
    predicted: Array  # (row, point)
    filtered: Array  # (row + 1, point)
    chances: Array  # (row, level): q
    at_level: Array  # (row, level): the row's density there, up to a factor
    at_point: Array  # (row, point): likewise
    moments: Array  # (row, 3): f on that scale, and the means of 1 / F and 1 / F^2 given the row


class Gradient(NamedTuple):
    linear: kalman.Gradient
    assumed: Array
    law: Law


@kernel
def _levels(law: Law, grid: Grid) -> Array:
    keep_small()
    out = aligned(ONLY + 1, len(grid.log_level))
    for j in range(out.shape[1]):
        out[0, j] = law.scale**2 * math.exp(grid.log_level[j])
    return out


@kernel
def forward(system: System) -> tuple[Grid, Run]:
    attempt = 0
    while True:
        grid = grid_of(system.law, _REACHES[attempt])
        attempt += 1
        run, whole = _forward(system, grid, _EDGE if attempt < len(_REACHES) else np.inf)
        if whole:
            return grid, run


@kernel
def _forward(system: System, grid: Grid, edge: float) -> tuple[Run, bool]:
    y, x, noise, role, _, phi, centre, drift, start = system.linear
    (rows, size), slope, levels = x.shape, system.slope, _levels(system.law, grid)
    (points,), count, mixed = grid.points.shape, levels.shape[1], len(grid.mix.values) > 0
    unmix, top = transposed(grid.mix.values), max(levels[0, 0], levels[0, -1])
    a, p, m = np.empty((rows + 1, size)), np.empty((rows + 1, size, size)), np.empty((rows, size))
    error, variance, density = np.zeros(rows), np.empty(rows), np.zeros(rows)
    predicted, filtered = aligned(rows, points), aligned(rows + 1, points)
    at_level, moments, settled = aligned(rows, count), np.empty((rows, 3)), 0
    chances = aligned(rows, count) if mixed else predicted
    at_point = aligned(rows, points) if mixed else at_level
    run = Run(
        a, p, m, error, variance, density, predicted, filtered, chances, at_level, at_point, moments
    )
    for k in range(points):
        filtered[0, k] = grid.start[k]
    for i in range(size):
        a[0, i] = start[0, i]
        for j in range(size):
            p[0, i, j] = start[i + 1, j]
    for t in range(rows):
        for i in range(size):
            a[t + 1, i] = centre[i] + phi[i] * (a[t, i] - centre[i])
            for j in range(size):
                p[t + 1, i, j] = p[t, i, j]
        if slope:
            a[t + 1, 0] += a[t, slope]
            carry(p[t + 1], slope, 1.0)
        v, s = y[t], 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                p[t + 1, i, j] = phi[i] * phi[j] * p[t + 1, i, j] + drift[i, j]
                total += p[t + 1, i, j] * x[t, j]
            m[t, i] = total
            v -= x[t, i] * a[t + 1, i]
            s += x[t, i] * total
        known = s + noise[t]
        error[t], variance[t] = v, known
        product(filtered, t, grid.move, predicted, t)
        if mixed:
            product(predicted, t, grid.mix, chances, t)
        if role[t] <= DIFFUSE:
            for k in range(points):
                filtered[t + 1, k] = predicted[t, k]
            for j in range(count):
                at_level[t, j] = 1.0
            if role[t] == DIFFUSE:
                for i in range(size):
                    gain = system.settle[settled, i]
                    a[t + 1, i] += gain * v
                    excess = (known + system.assumed[t]) * gain - m[t, i]
                    for j in range(size):
                        p[t + 1, i, j] += excess * system.settle[settled, j] - gain * m[t, j]
                settled += 1
            continue
        shift = 0.5 * v * v / (known + top)
        plain = once = twice = 0.0
        for j in spans(count):
            inverse = 1.0 / (known + levels[0, j])
            g = exp(max(shift - 0.5 * v * v * inverse, _LEAST_EXPONENT)) * sqrt(inverse)
            at_level[t, j] = g
            weight = chances[t, j] * g
            plain += weight
            once += weight * inverse
            twice += weight * inverse * inverse
        f = across(plain)
        share = 1 / f
        first, second = across(once) * share, across(twice) * share
        moments[t, 0], moments[t, 1], moments[t, 2] = f, first, second
        density[t] = math.log(f) - shift - 0.5 * LOG_2PI
        if mixed:
            product(at_level, t, unmix, at_point, t)
        for k in spans(points):
            joint = predicted[t, k] * at_point[t, k]
            filtered[t + 1, k] = joint * share + _LEAST_CHANCE
        wild = chances[t, -1] * at_level[t, -1] * share
        if max(filtered[t + 1, 0], filtered[t + 1, -1], wild) > edge:
            return run, False
        u, w = v * first, first - v * v * (second - first * first)
        if system.assumed[t] >= 0:
            u, w = v / (known + system.assumed[t]), 1 / (known + system.assumed[t])
        for i in range(size):
            a[t + 1, i] += m[t, i] * u
            for j in range(size):
                p[t + 1, i, j] -= m[t, i] * m[t, j] * w
    return run, True


@kernel
def log_likelihood(role: Array, run: Run) -> float:
    total = 0.0
    for t in range(len(role)):
        if role[t] == SCORED:
            total += run.log_density[t]
    return total


@kernel
def backward(system: System, grid: Grid, run: Run) -> Gradient:
    """The gradient of `log_likelihood`: the steps of `forward` in reverse."""
    _, x, _, role, _, phi, centre, _, _ = system.linear
    a, p, m, error, variance, _, predicted, filtered, chances, at_level, at_point, moments = run
    (rows, size), slope, levels = x.shape, system.slope, _levels(system.law, grid)
    move, mix, settled = grid.move, grid.mix, len(system.settle)
    back, unmix = transposed(move.values), transposed(mix.values)
    points, count, mixed = len(move.values), levels.shape[1], len(mix.values) > 0
    in_y, in_assumed, in_m, pull = np.zeros(rows), np.zeros(rows), np.empty(size), np.empty(size)
    in_noise, in_a, in_p = np.zeros(rows), np.zeros(size), np.zeros((size, size))
    in_phi, in_centre, in_drift = np.zeros(size), np.zeros(size), np.zeros((size, size))
    in_move = Band(aligned(points, points), move.limits)
    in_mix, one = Band(aligned(len(mix.values), count), mix.limits), ONLY + 1
    in_filtered, in_at_point = aligned(one, points), aligned(one, points)
    in_predicted, in_levels = aligned(one, points), aligned(one, count)
    in_chances = aligned(one, count) if mixed else in_predicted
    in_at_level = aligned(one, count) if mixed else in_at_point
    reverting = False
    for i in range(size):
        reverting |= phi[i] != 1
    for t in range(rows - 1, -1, -1):
        v, known, in_v, in_s = error[t], variance[t], 0.0, 0.0
        if role[t] <= DIFFUSE:
            for k in range(points):
                in_predicted[0, k] = in_filtered[0, k]
        if role[t] == DIFFUSE:
            settled -= 1
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += in_p[i, j] * system.settle[settled, j]
                in_m[i] = -2 * total
                in_v += in_a[i] * system.settle[settled, i]
                in_s += total * system.settle[settled, i]
            in_assumed[t] = in_s
        elif role[t] != MISSING:
            share, first, second = 1 / moments[t, 0], moments[t, 1], moments[t, 2]
            in_u = in_w = in_first = in_second = 0.0
            for i in range(size):
                pull[i] = 0.0
                for j in range(size):
                    pull[i] += in_p[i, j] * m[t, j]
                in_u += in_a[i] * m[t, i]
                in_w -= pull[i] * m[t, i]
            if system.assumed[t] >= 0:
                w = 1 / (known + system.assumed[t])
                u, in_v, in_s = v * w, in_u * w, -(in_u * v + in_w) * w * w
                in_assumed[t] = in_s
            else:
                u, w = v * first, first - v * v * (second - first * first)
                in_first, in_second = in_u * v + in_w * (1 + 2 * v * v * first), -in_w * v * v
                in_v = in_u * first - 2 * in_w * v * (second - first * first)
            for i in range(size):
                in_m[i] = in_a[i] * u - 2 * w * pull[i]
            in_log = (role[t] == SCORED) - in_first * first - in_second * second
            in_norm = in_error = in_known = 0.0
            for k in spans(points):
                own = in_filtered[0, k]
                in_norm += own * filtered[t + 1, k]
                in_at_point[0, k] = own * predicted[t, k] * share
            if mixed:
                product(in_at_point, ONLY, mix, in_at_level, ONLY)
                add_outer(in_at_point, ONLY, at_level, t, in_mix)
            in_f = (in_log - across(in_norm)) * share
            in_first, in_second = in_first * share, in_second * share
            for j in spans(count):
                inverse = 1.0 / (known + levels[0, j])
                q, g = chances[t, j], at_level[t, j]
                in_weight = in_f + inverse * (in_first + in_second * inverse)
                in_chances[0, j] = in_weight * g
                through = (in_weight * q + in_at_level[0, j]) * g * inverse
                direct = q * g * (in_first + 2.0 * in_second * inverse) * inverse * inverse
                in_variance = 0.5 * through * (v * v * inverse - 1.0) - direct
                in_levels[0, j] += in_variance
                in_error += through
                in_known += in_variance
            in_v -= v * across(in_error)
            in_s += across(in_known)
            if mixed:
                product(in_chances, ONLY, unmix, in_predicted, ONLY)
                add_outer(predicted, t, in_chances, ONLY, in_mix)
            for k in spans(points):
                onward = in_filtered[0, k] * at_point[t, k] * share
                in_predicted[0, k] += onward
        add_outer(filtered, t, in_predicted, ONLY, in_move)
        product(in_predicted, ONLY, back, in_filtered, ONLY)
        if role[t] != MISSING:
            in_y[t], in_noise[t] = in_v, in_s
            for i in range(size):
                in_a[i] -= in_v * x[t, i]
                in_m[i] = 0.5 * (in_m[i] + in_s * x[t, i])
            for i in range(size):
                for j in range(size):
                    in_p[i, j] += in_m[i] * x[t, j] + x[t, i] * in_m[j]
        for i in range(size):
            for j in range(size):
                in_drift[i, j] += in_p[i, j]
        if slope:  # of all phi, only the slope's is then a parameter
            in_phi[slope] += 2 * in_p[slope, 0] * p[t, slope, slope]
        for i in range(size if reverting else 0):
            in_phi[i] += in_a[i] * (a[t, i] - centre[i])
            in_centre[i] += in_a[i] * (1 - phi[i])
            in_a[i] *= phi[i]
            for j in range(size):
                in_phi[i] += 2 * in_p[i, j] * phi[j] * p[t, i, j]
                in_p[i, j] *= phi[i] * phi[j]
        if slope:
            in_a[slope] += in_a[0]
            times_t(in_p, slope, 1.0)
            t_times(in_p, slope, 1.0)
    in_start = np.empty((size + 1, size))
    for i in range(size):
        in_start[0, i] = in_a[i]
        for j in range(size):
            in_start[i + 1, j] = in_p[i, j]
    linear = kalman.Gradient(in_y, in_noise, in_phi, in_centre, in_drift, in_start)
    in_grid = in_filtered[0], in_move.values, in_levels[0], in_mix.values
    return Gradient(linear, in_assumed, pull_back(system.law, grid, *in_grid))
