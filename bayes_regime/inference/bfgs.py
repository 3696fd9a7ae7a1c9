"""BFGS, compiled: a step of SciPy's optimiser costs several times what a likelihood does."""

import math

import numpy as np

from bayes_regime.arrays import Array, Matrix, Vector
from bayes_regime.inference.coordinates import evaluate
from bayes_regime.inference.jit import keep_small, kernel

_MOST_STEPS, _LONGEST_STEP, _SMALL_GAIN = 1000, 2.0, 1e-8


@kernel
def maximize(u: Vector, chart: Vector, address: int, data: Vector) -> Array:
    """Move ``u`` to a local maximum. Returns the log-likelihood at each iterate."""
    keep_small()
    size, history = len(u), np.empty(_MOST_STEPS + 1)
    inverse, step, trial = np.zeros((size, size)), np.empty(size), np.empty(size)
    history[0], gradient = evaluate(u, chart, address, data)
    for i in range(size):
        inverse[i, i] = 1.0
    for count in range(_MOST_STEPS):
        slope, longest = 0.0, 1e-300
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                step[i] += inverse[i, j] * gradient[j]
            slope, longest = slope + step[i] * gradient[i], max(longest, abs(step[i]))
        length = min(1.0, (_LONGEST_STEP if count else 0.1) / longest)
        while True:  # Armijo's rule
            if not length * slope > _SMALL_GAIN:
                return history[: count + 1]
            for i in range(size):
                trial[i] = u[i] + length * step[i]
            value, new_gradient = evaluate(trial, chart, address, data)
            if value > history[count] + 1e-4 * length * slope:
                break
            length *= 0.3
        for i in range(size):
            step[i], gradient[i], u[i] = trial[i] - u[i], gradient[i] - new_gradient[i], trial[i]
        _update(inverse, step, gradient, count == 0)
        history[count + 1], gradient = value, new_gradient
    return history


@kernel
def _update(inverse: Matrix, step: Vector, change: Vector, first: bool) -> None:
    """Make the inverse Hessian carry ``change`` in the gradient to ``step``."""
    keep_small()
    size, curvature, reach, bend = len(step), 0.0, 0.0, 0.0
    pulled = np.zeros(size)
    for i in range(size):
        curvature, reach = curvature + step[i] * change[i], reach + change[i] ** 2
    if not curvature > 0 or not math.isfinite(reach):  # convex along this step: try longer ones
        for i in range(size):
            for j in range(size):
                inverse[i, j] *= 2
        return
    for i in range(size):
        if first:
            inverse[i, i] = 10 * curvature / reach
        for j in range(size):
            pulled[i] += inverse[i, j] * change[j]
        bend += pulled[i] * change[i]
    for i in range(size):
        for j in range(size):
            square = step[i] * step[j] * (1 + bend / curvature)
            inverse[i, j] += (square - pulled[i] * step[j] - step[i] * pulled[j]) / curvature
