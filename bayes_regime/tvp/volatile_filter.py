"""The likelihood of a TVP whose noise is volatile or heavy-tailed, and its gradient."""

import math

import numpy as np

from bayes_regime.arrays import Array, Vector
from bayes_regime.filters import kalman, volatile
from bayes_regime.filters.variance_grid import Grid, Law
from bayes_regime.inference.jit import keep_small, kernel, matrix, parts, vector
from bayes_regime.tvp import filter as linear

# The data open as those of `tvp.filter` do. LAW is where in theta each field of a `Law` is, or -1.
# ROUNDING is a known variance by row. PILOT is (row, the two of `pilot.settling`).
SETTLE, SLOPE, LAW, ROUNDING, PILOT = parts(13)[8:]
_PILOT_VARIANCE = 0.6  # of a pilot's logarithm about that of the row's own variance


@kernel
def _law(theta: Vector, data: Vector) -> Law:
    at = vector(data, LAW)
    phi, step = (theta[int(at[1])], theta[int(at[2])]) if at[1] >= 0 else (0.0, 0.0)
    return Law(theta[int(at[0])], phi, step, theta[int(at[3])] if at[3] >= 0 else np.inf)


@kernel
def _assumed(law: Law, usual: float, wild: float) -> tuple[float, Law]:
    """A settling row's variance, and its gradient.

    It goes from the model's own towards the pilot's as far as the volatility's spread allows. For a
    wild value it then grows, until a normal error of that size costs what a Student-t one does.
    """
    scale, phi, step, nu = law
    own, spread = scale**2 * (1 + 2 / nu), step**2 / (1 - phi**2)
    if not own > 0:
        return 0.0, Law(0.0, 0.0, 0.0, 0.0)
    usual = max(usual, wild / 4) if nu == np.inf else usual
    pull = spread / (spread + _PILOT_VARIANCE) if usual else 0.0
    gap = math.log(usual / own) if usual else 0.0
    tame = own * math.exp(pull * gap)
    far = wild / ((nu + 1) * tame)
    growth = far / math.log1p(far) if far else 1.0
    in_log = tame * growth**2 / (1 + far)  # in that of the tame variance
    in_spread = in_log * gap * (1 - pull) ** 2 / _PILOT_VARIANCE / (1 - phi**2)
    in_nu = (in_log - tame * growth) / (nu + 1) - in_log * (1 - pull) * 2 / (nu * (nu + 2))
    in_scale = 2 * in_log * (1 - pull) / scale
    return tame * growth, Law(in_scale, 2 * in_spread * spread * phi, 2 * in_spread * step, in_nu)


@kernel
def system_at(theta: Vector, data: Vector) -> volatile.System:
    keep_small()
    phi, centre, drift = linear.dynamics(theta, data)
    y, x, noise, role, rank, _, _, _, start = linear.system_at(theta, data, phi, centre, drift)
    law, slope, pilot = _law(theta, data), int(vector(data, SLOPE)[0]), matrix(data, PILOT)
    assumed, rounding = np.empty(len(y)), vector(data, ROUNDING)
    for t in range(len(y)):
        noise[t] = rounding[t]
        assumed[t] = _assumed(law, pilot[t, 0], pilot[t, 1])[0] if pilot[t, 0] >= 0 else -1.0
        if pilot[t, 1] > 0 and law.nu < np.inf:  # scored at that variance, or it would pay twice
            noise[t], assumed[t] = noise[t] + assumed[t], 0.0
    start = start.copy()
    if slope:  # as in `structural_filter`
        start[slope + 1, slope] = drift[slope, slope] / (1 - phi[slope] ** 2 * (phi[slope] < 1))
    own = kalman.System(y, x, noise, role, rank, phi, centre, drift, start)
    return volatile.System(own, slope, matrix(data, SETTLE), assumed, law)


@kernel
def run_at(theta: Vector, data: Vector) -> tuple[Grid, volatile.Run]:
    return volatile.forward(system_at(theta, data))


@kernel
def with_start(theta: Vector, data: Vector, gradient: Vector) -> tuple[float, Array]:
    """`loglik`, and with a gradient also that in the mean of the start."""
    keep_small()
    system = system_at(theta, data)
    grid, run = volatile.forward(system)
    value, own, slope = (
        volatile.log_likelihood(system.linear.role, run),
        system.linear,
        system.slope,
    )
    if not len(gradient):
        return value, gradient
    score, in_assumed, (in_scale, in_phi, in_step, in_nu) = volatile.backward(system, grid, run)
    if not len(matrix(data, linear.START)):
        linear.add_stationary_start(own, score)
    if slope and own.phi[slope] < 1:
        in_drift = score.start[slope + 1, slope] / (1 - own.phi[slope] ** 2)
        score.drift[slope, slope] += in_drift
        score.phi[slope] += 2 * own.phi[slope] * own.start[slope + 1, slope] * in_drift
    elif slope:
        score.drift[slope, slope] += score.start[slope + 1, slope]
    linear.pull_back(theta, data, score, gradient)
    pilot, at = matrix(data, PILOT), vector(data, LAW)
    for t in range(len(pilot)):
        if pilot[t, 0] >= 0:
            more = _assumed(system.law, pilot[t, 0], pilot[t, 1])[1]
            weight = in_assumed[t] if system.assumed[t] else score.noise[t]
            in_scale += weight * more.scale
            in_phi += weight * more.phi
            in_step += weight * more.step
            in_nu += weight * more.nu
    for i, each in enumerate((in_scale, in_phi, in_step, in_nu)):
        if at[i] >= 0:
            gradient[int(at[i])] = each
    return value, score.start[0]


@kernel
def loglik(theta: Vector, data: Vector, gradient: Vector) -> float:
    return with_start(theta, data, gradient)[0]
